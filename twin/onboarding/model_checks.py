"""Faults in a model that it can be run with: parts cut off, odd curves, and EPANET's surprises."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from solver import Junction, Link, Model, ModelError, Pipe, Pump, Status, Valve, as_number
from twin.onboarding.control_checks import check_controls, orders
from twin.onboarding.findings import Finding
from twin.onboarding.model_file import ModelFile
from twin.text import listed

LONGEST_ID = 31
TOKEN_POWER = 10.0  # In W: what an import gives a pump of which nothing is known.


def check_model(path: Path) -> tuple[Model | None, list[Finding]]:
    """The model if it can be used, and all that is found in it."""
    file: ModelFile | None
    model, findings = None, []
    try:
        file = ModelFile.read(path)
        model = file.model
    except ModelError as error:
        findings = [Finding("error", line) for line in str(error).splitlines()]
        file = ModelFile.salvage(path)
    if file:
        for check in (_cut_off, _pumps, check_controls, _replaced_demands, _settings, _ids):
            findings += check(file)
    return model, findings


def _cut_off(file: ModelFile) -> Iterator[Finding]:
    model = file.model
    if not model.tanks and not model.reservoirs:
        return
    sources = [*model.tanks, *model.reservoirs]
    any_way = _neighbours((link, True) for link in model.links.values())
    joined = _reach(any_way, sources)
    seen = set(joined)
    for name, junction in model.junctions.items():
        if name not in seen:
            seen |= (part := _reach(any_way, [name])).keys()
            has_demand = any(_demand(model.junctions[each]) for each in part)
            message = (
                f"no link joins {listed(part)} to a tank or reservoir; add one, or remove them"
            )
            yield file.finding("error" if has_demand else "warning", junction, message)

    opened = {link for link, state, _ in orders(model) if state.status is not Status.CLOSED}
    usable = [link for link in model.links.values() if link.id in opened or not _is_shut(link)]
    sources += [name for name, junction in model.junctions.items() if _demand(junction) < 0]
    supplied = _reach(_neighbours((link, not _is_one_way(link)) for link in usable), sources)
    dry = [link for link in model.links.values() if not {link.start, link.end} & supplied.keys()]
    within = _neighbours((link, True) for link in dry)
    seen = set(supplied)
    for name, junction in model.junctions.items():
        if name in joined and name not in seen and _demand(junction) > 0:
            seen |= (part := _reach(within, [name])).keys()
            bounds = [
                f"{link.id} ({'closed' if _is_shut(link) else 'facing away'})"
                for link in model.links.values()
                if (link.start in part) != (link.end in part)
            ]
            message = f"no water can reach {listed(part)} past {listed(bounds)}; open or turn one"
            yield file.finding("warning", junction, message)


def _demand(junction: Junction) -> float:
    return sum(demand.base for demand in junction.demands)


def _is_shut(link: Link) -> bool:
    if isinstance(link, Pump):
        return not link.pattern and (link.status is Status.CLOSED or link.speed == 0)
    return link.status is Status.CLOSED


def _is_one_way(link: Link) -> bool:
    if isinstance(link, Valve):
        return link.kind in ("PRV", "PSV") and link.status is not Status.OPEN
    return not isinstance(link, Pipe) or link.check_valve


def _neighbours(links: Iterable[tuple[Link, bool]]) -> defaultdict[str, list[str]]:
    neighbours = defaultdict(list)
    for link, both_ways in links:
        neighbours[link.start].append(link.end)
        if both_ways:
            neighbours[link.end].append(link.start)
    return neighbours


def _reach(neighbours: defaultdict[str, list[str]], starts: list[str]) -> dict[str, None]:
    reached, waiting = dict.fromkeys(starts), list(starts)
    while waiting:
        for node in neighbours[waiting.pop()]:
            if node not in reached:
                reached[node] = None
                waiting.append(node)
    return reached


def _pumps(file: ModelFile) -> Iterator[Finding]:
    model = file.model
    unfitted, constant = [], []
    for pump in model.pumps.values():
        if pump.head_curve:
            if len(pump.head_curve.points) == 3 and pump.head_curve.points[0][0] > 0:
                unfitted.append(pump)
        elif pump.power and pump.power <= TOKEN_POWER * 1.001:
            message = f"{pump.power / 1000:g} kW moves next to no water; give it its head curve"
            yield file.finding("warning", pump, message)
        elif pump.power and model.units.metric:
            constant.append(pump)
        if curve := pump.efficiency_curve:
            best = max(efficiency for _, efficiency in curve.points)
            if not 1 < best <= 100:
                message = f"its efficiency curve '{curve.id}' peaks at {best:g}; give per cent"
                yield file.finding("warning", pump, message)
    notes = (
        (
            unfitted,
            "three points that do not begin at zero flow are joined by straight lines, not by a "
            "smooth curve; begin at zero flow for that",
        ),
        (
            constant,
            "in SI units EPANET 2.3.5 makes a constant-power pump 1.34 times too strong, and "
            "hydrotwin does not; if the power was calibrated there, multiply it by that",
        ),
    )
    for pumps, message in notes:
        if pumps:
            names = listed(pump.id for pump in pumps)
            yield file.at("note", file.line(pumps[0]), f"[PUMPS] {names}: {message}")


def _replaced_demands(file: ModelFile) -> Iterator[Finding]:
    """Editors repeat a junction's first demand, or their sum, on its own row; that is no fault."""
    model = file.model
    in_demands = {row.words[0] for row in file.rows["DEMANDS"]} & model.junctions.keys()
    replaced = []
    for row in file.rows["JUNCTIONS"]:
        if row.words[0] in in_demands and (own := as_number(row.optional(2) or "0")):
            kept = [demand.base for demand in model.junctions[row.words[0]].demands]
            bases = (base / model.units.flow for base in (*kept, sum(kept)))
            if not any(math.isclose(own, base, rel_tol=0.01, abs_tol=1e-3) for base in bases):
                replaced.append(row)
    if replaced:
        names = listed(row.words[0] for row in replaced)
        message = "rows in [DEMANDS] replace the demand given here; to keep it, add it there"
        yield file.at("warning", replaced[0].line, f"[JUNCTIONS] {names}: {message}")


def _settings(file: ModelFile) -> Iterator[Finding]:
    model = file.model
    lines = {r.words[0].upper()[:4]: r.line for r in file.rows["OPTIONS"] if len(r.words) > 1}
    if "UNIT" not in lines:
        message = "[OPTIONS] names no Units, so numbers are in gpm, feet and inches; add Units"
        yield file.at("warning", None, message)
    default = model.options.default_pattern
    demands = (demand for junction in model.junctions.values() for demand in junction.demands)
    follows_it = any(demand.base and demand.pattern is None for demand in demands)
    if follows_it and default not in model.patterns and model.patterns and default != "1":
        message = f"there is no pattern '{default}', so demands that name none are constant"
        yield file.at("warning", lines.get("PATT"), f"[OPTIONS] Pattern: {message}; name one")
    elif follows_it and default in model.patterns and "PATT" not in lines:
        message = "demands that name no pattern follow the pattern '1'; name another in [OPTIONS]"
        yield file.at("note", None, message)


def _ids(file: ModelFile) -> Iterator[Finding]:
    model = file.model
    elements = [*model.nodes.values(), *model.links.values()]
    if long := [e for e in elements if len(e.id.encode(model.encoding, "replace")) > LONGEST_ID]:
        message = f"EPANET cannot open a model with ids of over {LONGEST_ID} bytes; shorten them"
        yield file.at("warning", file.line(long[0]), f"{listed(e.id for e in long)}: {message}")
    accented = [element.id for element in elements if not element.id.isascii()]
    if accented and model.encoding != "utf-8":
        message = f"the file is not UTF-8 and is read as {model.encoding}; if ids such as "
        yield file.at("note", None, f"{message}{accented[0]} look wrong, save it as UTF-8")
