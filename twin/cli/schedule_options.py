"""Turns the options of `schedule`, which are in the model's own units, into a pumping problem."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from solver import DAY, LinkState, Model, State, Status, controlled_links, suggest
from twin.cli.options import parse_seconds
from twin.errors import ErrorKind, InputError
from twin.planning.problem import PumpingProblem
from twin.planning.timetable import PumpRules
from twin.site.schema import MAX_SPEED

Ranges = dict[str, tuple[float, float]]  # Each node has a low and a high limit, in m.

# These three are in m. They are judgements, each too small to matter to a real plant.
# A plan stays this far from an empty tank, an overflow and zero pressure, where solvers may differ.
CLEARANCE = 0.01
NEARLY_FULL = 0.001  # A target is this far below a tank's top, which a run may never quite reach.
ROUND_OFF = 1e-9  # A limit is widened by this, so that a tank which begins at it is not past it.
# These are judgements too. Some of the time limit is kept for Python to start, for the last round
# to end and for the plan to be printed: this many seconds, or this fraction if that is less.
RESERVED_SECONDS, RESERVED_FRACTION = 2.0, 0.2
# If compiling the engine has used the time up, the search still gets the lesser of these.
MIN_SEARCH_SECONDS, MIN_SEARCH_FRACTION = 5.0, 0.5


def seconds(option: str, text: str) -> float:
    """Return the seconds in a duration, which may be at most a day."""
    if (value := parse_seconds(option, text)) > DAY:
        raise InputError(
            f"{text} is over a day",
            remedy="give 24h or less",
            place=option,
            kind=ErrorKind.TOO_LARGE,
        )
    return value


def search_deadline(limit: float, *, began: float, now: float) -> float:
    """Return when the search must end, for a command that has a time limit in seconds."""
    reserved = min(RESERVED_SECONDS, RESERVED_FRACTION * limit)
    shortest = min(MIN_SEARCH_SECONDS, MIN_SEARCH_FRACTION * limit)
    return max(began + limit - reserved, now + shortest)


def pump_rules(
    model: Model, *, max_starts: int, min_run: str, min_off: str, variable: Sequence[str]
) -> dict[str, PumpRules]:
    fixed_speed = PumpRules(
        max_starts=max_starts,
        min_run=round(seconds("--min-run", min_run)),
        min_off=round(seconds("--min-off", min_off)),
    )
    rules = dict.fromkeys(model.pumps, fixed_speed)
    for pump, (low, high) in _assignments("--variable", variable, model.pumps, "PUMP=MIN:MAX"):
        if not 0 < low <= high <= MAX_SPEED:
            raise InputError(
                "speeds are fractions of full speed",
                remedy="write them like 0.7:1",
                place=f"--variable {pump}",
            )
        rules[pump] = replace(rules[pump], min_speed=low, max_speed=high)
    return rules


def pressure_limits(model: Model, *, lows: Sequence[str], highs: Sequence[str]) -> Ranges:
    low = dict.fromkeys(model.customers, CLEARANCE) | _pressures(model, "--min-pressure", lows)
    high = _pressures(model, "--max-pressure", highs)
    limits = {node: (low.get(node, -math.inf), high.get(node, math.inf)) for node in low | high}
    for node, (minimum, maximum) in limits.items():
        if minimum > maximum:
            raise InputError(
                f"at {node} it is below the minimum",
                remedy="raise it",
                place="--max-pressure",
                kind=ErrorKind.CONFLICT,
            )
    return limits


def _pressures(model: Model, option: str, given: Sequence[str]) -> dict[str, float]:
    """Return one option's pressures in m. One for a named node overrides one for all customers."""
    pressures = {}
    for text in given:
        if "=" not in text:
            pressure = _number(text, place=f"{option} {text}", form="NODE=P")
            pressures = dict.fromkeys(model.customers, pressure)
    named = [text for text in given if "=" in text]
    for node, (pressure,) in _assignments(option, named, model.junctions, "NODE=P"):
        pressures[node] = pressure
    return {node: pressure * model.units.pressure for node, pressure in pressures.items()}


def level_limits(model: Model, bands: Sequence[str]) -> Ranges:
    """Return each tank's range, narrowed to its band if one is given."""
    limits = {}
    for name, tank in model.tanks.items():
        low = min(tank.min_level + CLEARANCE, tank.initial_level - ROUND_OFF)
        high = max(tank.max_level - CLEARANCE, tank.initial_level + ROUND_OFF)
        # A tank that cannot overflow may fill until its inlets shut.
        limits[name] = low, high if tank.can_overflow else math.inf
    for name, levels in _assignments("--band", bands, model.tanks, "TANK=LOW:HIGH"):
        low, high = (level * model.units.length for level in levels)
        if not low <= (initial := model.tanks[name].initial_level) <= high:
            raise InputError(
                f"the tank begins at {initial / model.units.length:g}",
                remedy="give a band around that",
                place=f"--band {name}",
                kind=ErrorKind.CONFLICT,
            )
        limits[name] = max(low - ROUND_OFF, limits[name][0]), min(high + ROUND_OFF, limits[name][1])
    return limits


def pumping_problem(
    model: Model,
    *,
    rules: Mapping[str, PumpRules],
    out_of_service: Sequence[str],
    keep_valve_controls: bool,
    limits: Ranges,
    targets: Sequence[str],
) -> PumpingProblem:
    for pump in out_of_service:
        _check_name("--out-of-service", pump, model.pumps, noun="pump")
    if not (planned := {pump: each for pump, each in rules.items() if pump not in out_of_service}):
        raise InputError(
            "no pump is left to plan", remedy="leave one in service", place="--out-of-service"
        )
    closed = dict.fromkeys(out_of_service, LinkState(Status.CLOSED))
    held = (*closed, *([] if keep_valve_controls else controlled_valves(model)))
    return PumpingProblem(
        model=model,
        pumps=planned,
        limits=limits,
        targets=_target_levels(model, targets, limits),
        start=State(links=closed, held_links=held),
    )


def controlled_valves(model: Model) -> list[str]:
    """Return the valves and pipes that a control or a rule acts on."""
    return [link for link in controlled_links(model) if link not in model.pumps]


def _target_levels(model: Model, given: Sequence[str], limits: Ranges) -> dict[str, float]:
    tanks = model.tanks
    targets = {name: tank.initial_level for name, tank in tanks.items()}
    for name, (level,) in _assignments("--target", given, tanks, "TANK=LEVEL"):
        targets[name] = level * model.units.length
        if targets[name] > min(limits[name][1], tanks[name].max_level):
            raise InputError(
                f"{level:g} is above the tank's band",
                remedy="lower it",
                place=f"--target {name}",
                kind=ErrorKind.CONFLICT,
            )
    return {
        name: min(level, tanks[name].max_level - NEARLY_FULL) for name, level in targets.items()
    }


def _assignments(
    option: str, given: Sequence[str], known: Collection[str], form: str
) -> Iterator[tuple[str, list[float]]]:
    """Yield the name and the numbers of each text, which has a `form` such as "TANK=LOW:HIGH"."""
    for text in given:
        name, _, values = text.rpartition("=")
        place = f"{option} {text}"
        if not name or values.count(":") != form.count(":"):
            raise InputError("it cannot be read", remedy=f"write it as {form}", place=place)
        noun = form.partition("=")[0].lower().replace("node", "junction")
        _check_name(option, name, known, noun=noun)
        yield name, [_number(value, place=place, form=form) for value in values.split(":")]


def _check_name(option: str, name: str, known: Collection[str], *, noun: str) -> None:
    if name not in known:
        remedy = suggest(name, known, "use an id from the model")
        raise InputError(f"the model has no {noun} {name!r}", remedy=remedy, place=option)


def _number(text: str, *, place: str, form: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    remedy = f"write it as {form}, with a decimal point"
    raise InputError(f"{text!r} is not a number", remedy=remedy, place=place)
