"""From the options of `schedule`, in the model's own units, to a problem."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from connectors.duration import parse_duration
from solver import DAY, LinkState, Model, State, Status, controlled_links, suggest
from twin.errors import InputError
from twin.planning.problem import PumpingProblem
from twin.planning.timetable import PumpRules

Limits = dict[str, tuple[float, float]]

CLEARANCE = 0.01  # m above empty, and above no pressure: at them, solvers may disagree.
NEARLY_FULL = 0.001  # m. A full tank cannot be asked to end fuller than this.
ROUND_OFF = 1e-9  # m. A tank that begins at a limit is not past it.
TOP_SPEED = 2.0


def seconds(option: str, text: str) -> float:
    try:
        value = parse_duration(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if value > DAY:
        raise InputError(f"{option}: {text} is over a day; give 24h or less")
    return value


def searching_time(limit: float) -> float:
    """The rest is for Python to start, the last round to end, and the plan to be printed."""
    return limit - min(2.0, limit / 5)


def pump_rules(
    model: Model, max_starts: int, min_run: str, min_off: str, variable: Sequence[str]
) -> dict[str, PumpRules]:
    times = round(seconds("--min-run", min_run)), round(seconds("--min-off", min_off))
    rules = dict.fromkeys(model.pumps, PumpRules(max_starts, *times))
    for pump, (low, high) in _pairs("--variable", variable, model.pumps, "PUMP=MIN:MAX"):
        if not 0 < low <= high <= TOP_SPEED:
            raise InputError(f"--variable {pump}: speeds are shares of full; write like 0.7:1")
        rules[pump] = replace(rules[pump], min_speed=low, max_speed=high)
    return rules


def pressure_limits(model: Model, lows: Sequence[str], highs: Sequence[str]) -> Limits:
    sides = []
    for option, given in (("--min-pressure", lows), ("--max-pressure", highs)):
        side = {}
        for text in given:
            if "=" not in text:
                side = dict.fromkeys(model.customers, _number(option, text, text, "NODE=P"))
        named = [text for text in given if "=" in text]
        side |= {node: p for node, (p,) in _pairs(option, named, model.junctions, "NODE=P")}
        sides.append({node: pressure * model.units.pressure for node, pressure in side.items()})
    low, high = dict.fromkeys(model.customers, CLEARANCE) | sides[0], sides[1]
    limits = {node: (low.get(node, -math.inf), high.get(node, math.inf)) for node in low | high}
    for node, (least, most) in limits.items():
        if least > most:
            raise InputError(f"--max-pressure: at {node} it is below the least; raise it")
    return limits


def bands(model: Model, given: Sequence[str]) -> Limits:
    limits = {
        name: (
            min(tank.min_level + CLEARANCE, tank.initial_level - ROUND_OFF),
            max(tank.max_level - CLEARANCE, tank.initial_level + ROUND_OFF)
            if tank.can_overflow
            else math.inf,
        )
        for name, tank in model.tanks.items()
    }
    for name, levels in _pairs("--band", given, model.tanks, "TANK=LOW:HIGH"):
        low, high = (level * model.units.length for level in levels)
        if not low <= (first := model.tanks[name].initial_level) <= high:
            begins = f"{first / model.units.length:g}"
            raise InputError(f"--band {name}: the tank begins at {begins}; give a band around that")
        limits[name] = max(low - ROUND_OFF, limits[name][0]), min(high + ROUND_OFF, limits[name][1])
    return limits


def problem(
    model: Model,
    rules: Mapping[str, PumpRules],
    out_of_service: Sequence[str],
    keep_valve_controls: bool,
    limits: Limits,
    given_targets: Sequence[str],
) -> PumpingProblem:
    for pump in out_of_service:
        _check_name("--out-of-service", pump, model.pumps, "pump")
    if not (planned := {pump: each for pump, each in rules.items() if pump not in out_of_service}):
        raise InputError("--out-of-service: no pump is left to plan; leave one in service")
    targets = {name: tank.initial_level for name, tank in model.tanks.items()}
    for name, (level,) in _pairs("--target", given_targets, model.tanks, "TANK=LEVEL"):
        targets[name] = level * model.units.length
        if targets[name] > min(limits[name][1], model.tanks[name].max_level):
            raise InputError(f"--target {name}: {level:g} is above the tank's band; lower it")
    targets = {
        n: min(level, model.tanks[n].max_level - NEARLY_FULL) for n, level in targets.items()
    }
    closed = dict.fromkeys(out_of_service, LinkState(Status.CLOSED))
    start = State(
        links=closed, held_links=(*closed, *([] if keep_valve_controls else valves(model)))
    )
    return PumpingProblem(model, planned, limits, targets, start=start)


def valves(model: Model) -> list[str]:
    """The valves and pipes that a control or rule acts on."""
    return [link for link in controlled_links(model) if link not in model.pumps]


def _pairs(
    option: str, given: Sequence[str], known: Collection[str], form: str
) -> Iterator[tuple[str, list[float]]]:
    for text in given:
        name, _, values = text.rpartition("=")
        if not name or values.count(":") != form.count(":"):
            raise InputError(f"{option} {text}: write it as {form}")
        kind = form.partition("=")[0].lower().replace("node", "junction")
        _check_name(option, name, known, kind)
        yield name, [_number(option, text, value, form) for value in values.split(":")]


def _check_name(option: str, name: str, known: Collection[str], kind: str) -> None:
    if name not in known:
        remedy = suggest(name, known, "use an id from the model")
        raise InputError(f"{option}: the model has no {kind} {name!r}; {remedy}")


def _number(option: str, text: str, value: str, form: str) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except ValueError:
        pass
    raise InputError(
        f"{option} {text}: {value!r} is not a number; write it as {form}, with a point"
    )
