"""Checks a model for faults that do not stop it running, such as parts that are cut off."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from solver import Junction, Link, Model, ModelError, Pipe, Pump, Status, Valve, as_number
from twin.onboarding.control_checks import actions, check_controls
from twin.onboarding.findings import CheckFinding, Severity
from twin.onboarding.model_file import CheckedFile
from twin.site.problems import as_input_error
from twin.text import listed

MAX_ID_BYTES = 31  # This is EPANET's own limit.
# In W. The GIS import gives 10 W to a pump of which nothing is known. The rest allows for the
# rounding of a model that is written in horsepower.
MAX_PLACEHOLDER_POWER = 10.0 * 1.001
# Two demands count as the same within this share, or this many of the model's flow units. These
# are judgements, which allow for an editor that rounds what it writes.
SAME_DEMAND_SHARE, SAME_DEMAND_FLOW = 0.01, 1e-3


def check_model(path: Path) -> tuple[Model | None, list[CheckFinding]]:
    """Return the model, or None if it cannot be used, and all that is found in it."""
    file: CheckedFile | None
    model, findings = None, []
    try:
        file = CheckedFile.read(path)
        model = file.model
    except ModelError as error:
        findings = [CheckFinding.from_error(each) for each in as_input_error(error).errors]
        file = CheckedFile.salvage(path)
    if file:
        for check in (_cut_off, _pumps, check_controls, _replaced_demands, _options, _ids):
            findings += check(file)
    return model, findings


def _cut_off(file: CheckedFile) -> Iterator[CheckFinding]:
    """Find the parts that no link joins to a source, and then those that no water can reach."""
    model = file.model
    if not model.tanks and not model.reservoirs:
        return
    sources = [*model.tanks, *model.reservoirs]
    any_way = _neighbours((link, True) for link in model.links.values())
    joined = _reachable(any_way, sources)
    seen = set(joined)
    for name, junction in model.junctions.items():
        if name not in seen:
            seen |= (part := _reachable(any_way, [name])).keys()
            has_demand = any(_demand(model.junctions[each]) for each in part)
            problem = f"no link joins {listed(part)} to a tank or reservoir"
            severity: Severity = "error" if has_demand else "warning"
            yield file.finding(severity, junction, problem, "add one, or remove them")

    opened = {link for link, state, _ in actions(model) if state.status is not Status.CLOSED}
    usable = [link for link in model.links.values() if link.id in opened or not _is_closed(link)]
    sources += [name for name, junction in model.junctions.items() if _demand(junction) < 0]
    supplied = _reachable(_neighbours((link, not _is_one_way(link)) for link in usable), sources)
    dry = [link for link in model.links.values() if not {link.start, link.end} & supplied.keys()]
    within = _neighbours((link, True) for link in dry)
    seen = set(supplied)
    for name, junction in model.junctions.items():
        if name in joined and name not in seen and _demand(junction) > 0:
            seen |= (part := _reachable(within, [name])).keys()
            bounds = [
                f"{link.id} ({'closed' if _is_closed(link) else 'facing away'})"
                for link in model.links.values()
                if (link.start in part) != (link.end in part)
            ]
            problem = f"no water can reach {listed(part)} past {listed(bounds)}"
            yield file.finding("warning", junction, problem, "open or turn one")


def _demand(junction: Junction) -> float:
    return sum(demand.base for demand in junction.demands)


def _is_closed(link: Link) -> bool:
    if isinstance(link, Pump):
        return not link.pattern and (link.status is Status.CLOSED or link.speed == 0)
    return link.status is Status.CLOSED


def _is_one_way(link: Link) -> bool:
    if isinstance(link, Valve):
        return link.kind in ("PRV", "PSV") and link.status is not Status.OPEN
    return not isinstance(link, Pipe) or link.check_valve


def _neighbours(links: Iterable[tuple[Link, bool]]) -> defaultdict[str, list[str]]:
    """Return the nodes that each node leads to. Each link comes with whether it is two-way."""
    neighbours = defaultdict(list)
    for link, both_ways in links:
        neighbours[link.start].append(link.end)
        if both_ways:
            neighbours[link.end].append(link.start)
    return neighbours


def _reachable(neighbours: defaultdict[str, list[str]], starts: list[str]) -> dict[str, None]:
    """Return the nodes that can be reached from `starts`, in the order of finding."""
    reached, waiting = dict.fromkeys(starts), list(starts)
    while waiting:
        for node in neighbours[waiting.pop()]:
            if node not in reached:
                reached[node] = None
                waiting.append(node)
    return reached


def _pumps(file: CheckedFile) -> Iterator[CheckFinding]:
    model = file.model
    unfitted, constant = [], []
    for pump in model.pumps.values():
        if pump.head_curve:
            if len(pump.head_curve.points) == 3 and pump.head_curve.points[0][0] > 0:
                unfitted.append(pump)
        elif pump.power and pump.power <= MAX_PLACEHOLDER_POWER:
            problem = f"{pump.power / 1000:g} kW moves next to no water"
            yield file.finding("warning", pump, problem, "give it its head curve")
        elif pump.power and model.units.metric:
            constant.append(pump)
        if curve := pump.efficiency_curve:
            best = max(efficiency for _, efficiency in curve.points)
            if not 1 < best <= 100:  # A curve that stays below 1 is in shares, not in per cent.
                problem = f"its efficiency curve '{curve.id}' peaks at {best:g}"
                yield file.finding("warning", pump, problem, "give per cent")
    notes = (
        (
            unfitted,
            "three points that do not begin at zero flow are joined by straight lines, not by a "
            "smooth curve",
            "begin at zero flow for that",
        ),
        (
            constant,
            "in SI units EPANET 2.3.5 makes a constant-power pump 1.34 times too strong, and "
            "hydrotwin does not",
            "if the power was calibrated there, multiply it by that",
        ),
    )
    for pumps, problem, remedy in notes:
        if pumps:
            about = f"[PUMPS] {listed(pump.id for pump in pumps)}"
            yield file.finding_at("note", problem, remedy, line=file.line(pumps[0]), about=about)


def _replaced_demands(file: CheckedFile) -> Iterator[CheckFinding]:
    """Find the demands in [JUNCTIONS] that are lost, because [DEMANDS] has others.

    Editors repeat one of a junction's demands, or their sum, on its own row. That is no fault.
    """
    model = file.model
    in_demands = {row.words[0] for row in file.rows["DEMANDS"]} & model.junctions.keys()
    replaced = []
    for row in file.rows["JUNCTIONS"]:
        if row.words[0] in in_demands and (own := as_number(row.optional(2) or "0")):
            kept = [demand.base for demand in model.junctions[row.words[0]].demands]
            bases = (base / model.units.flow for base in (*kept, sum(kept)))
            if not any(
                math.isclose(own, base, rel_tol=SAME_DEMAND_SHARE, abs_tol=SAME_DEMAND_FLOW)
                for base in bases
            ):
                replaced.append(row)
    if replaced:
        yield file.finding_at(
            "warning",
            "rows in [DEMANDS] replace the demand given here",
            "to keep it, add it there",
            line=replaced[0].line,
            about=f"[JUNCTIONS] {listed(row.words[0] for row in replaced)}",
        )


def _options(file: CheckedFile) -> Iterator[CheckFinding]:
    model = file.model
    # EPANET knows an option by its first four letters.
    lines = {r.words[0].upper()[:4]: r.line for r in file.rows["OPTIONS"] if len(r.words) > 1}
    if "UNIT" not in lines:
        problem = "[OPTIONS] names no Units, so numbers are in gpm, feet and inches"
        yield file.finding_at("warning", problem, "add Units")
    default = model.options.default_pattern
    demands = (demand for junction in model.junctions.values() for demand in junction.demands)
    follows_it = any(demand.base and demand.pattern is None for demand in demands)
    if follows_it and default not in model.patterns and model.patterns and default != "1":
        problem = f"there is no pattern '{default}', so demands that name none are constant"
        yield file.finding_at(
            "warning", problem, "name one", line=lines.get("PATT"), about="[OPTIONS] Pattern"
        )
    elif follows_it and default in model.patterns and "PATT" not in lines:
        problem = "demands that name no pattern follow the pattern '1'"
        yield file.finding_at("note", problem, "name another in [OPTIONS]")


def _ids(file: CheckedFile) -> Iterator[CheckFinding]:
    model = file.model
    elements = [*model.nodes.values(), *model.links.values()]
    if long := [e for e in elements if len(e.id.encode(model.encoding, "replace")) > MAX_ID_BYTES]:
        yield file.finding_at(
            "warning",
            f"EPANET cannot open a model with ids of over {MAX_ID_BYTES} bytes",
            "shorten them",
            line=file.line(long[0]),
            about=listed(element.id for element in long),
        )
    accented = [element.id for element in elements if not element.id.isascii()]
    if accented and model.encoding != "utf-8":
        problem = f"the file is not UTF-8 and is read as {model.encoding}"
        remedy = f"if ids such as {accented[0]} look wrong, save it as UTF-8"
        yield file.finding_at("note", problem, remedy)
