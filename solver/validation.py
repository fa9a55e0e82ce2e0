"""Finds what would make a model meaningless, whether it came from a file or from code."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from solver.errors import BadValueError, Problem
from solver.model import (
    Control,
    Curve,
    Junction,
    Model,
    Pipe,
    Premise,
    Pump,
    Tank,
    Valve,
    ValveKind,
)
from solver.pump_curves import fit_head_curve

# In m. This allows for the round-off of a change of units, and is far below any real level.
LEVEL_TOLERANCE = 1e-9


def find_problems(model: Model, fit_three_points: bool = False) -> Iterator[Problem]:
    """Yield each problem of a model, with its section and element but without its line."""
    if not model.tanks and not model.reservoirs:
        yield Problem("the model has no source of water", remedy="add a reservoir or a tank")
    yield from _settings(model)
    yield from _references(model)
    for junction in model.junctions.values():
        yield from _located(_junction(junction), "JUNCTIONS", junction.id)
    for tank in model.tanks.values():
        yield from _located(_tank(tank), "TANKS", tank.id)
    regulated: dict[str, str] = {}
    for link in model.links.values():
        problems: Iterable[Problem]
        if isinstance(link, Pipe):
            section, problems = "PIPES", _pipe(link, model)
        elif isinstance(link, Pump):
            section, problems = "PUMPS", _pump(link, model, fit_three_points)
        else:
            section, problems = "VALVES", _valve(link, model, regulated)
        if link.start == link.end:
            problems = [Problem(f"both ends are '{link.start}'", remedy="join two different nodes")]
        elif link.start not in model.nodes or link.end not in model.nodes:
            problems = [Problem("an end is not a node of the model", remedy="add the node")]
        yield from _located(problems, section, link.id)


def _located(problems: Iterable[Problem], section: str, element: str) -> Iterator[Problem]:
    return (replace(problem, section=section, element=element) for problem in problems)


def _settings(model: Model) -> Iterator[Problem]:
    options, times = model.options, model.times
    positive = {
        ("OPTIONS", "Viscosity"): options.viscosity,
        ("OPTIONS", "Trials"): options.trials,
        ("OPTIONS", "Accuracy"): options.accuracy,
        ("OPTIONS", "Checkfreq"): options.check_frequency,
        ("OPTIONS", "Emitter Exponent"): options.emitter_exponent,
        ("OPTIONS", "Pressure Exponent"): options.pressure_exponent,
        ("ENERGY", "Global Efficiency"): model.energy.efficiency,
        ("TIMES", "Hydraulic Timestep"): times.hydraulic_step,
        ("TIMES", "Pattern Timestep"): times.pattern_step,
        ("TIMES", "Report Timestep"): times.report_step,
    }
    for (section, name), value in positive.items():
        if not value > 0:
            yield Problem(
                "the value must be above 0",
                remedy="correct it, or remove the line",
                section=section,
                element=name,
            )
    if options.demand_multiplier < 0:
        yield Problem(
            "the value is negative",
            remedy="1 leaves demands as they are",
            section="OPTIONS",
            element="Demand",
        )
    if options.pressure_driven and options.required_pressure <= options.minimum_pressure:
        yield Problem(
            "it must be above the minimum pressure",
            remedy="raise it",
            section="OPTIONS",
            element="Required Pressure",
        )


def _references(model: Model) -> Iterator[Problem]:
    """Find unknown names. The reader has checked these, but a model made in code may have some."""
    premises = [p for rule in model.rules for group in rule.premises for p in group]
    actions = [a for rule in model.rules for a in (*rule.then_actions, *rule.else_actions)]
    patterns = {d.pattern for junction in model.junctions.values() for d in junction.demands}
    patterns |= {reservoir.pattern for reservoir in model.reservoirs.values()}
    patterns |= {name for p in model.pumps.values() for name in (p.pattern, p.price_pattern)}
    watchers: list[Control | Premise] = [*model.controls, *premises]
    unknown = {
        "pattern": {*patterns, model.energy.price_pattern} - model.patterns.keys(),
        "node": {each.node for each in watchers} - model.nodes.keys(),
        "link": {*(each.link for each in watchers), *(a.link for a in actions)}
        - model.links.keys(),
    }
    for kind, names in unknown.items():
        for name in sorted(filter(None, names)):
            yield Problem(f"the {kind} '{name}' is used but is not in the model", remedy="add it")
    for name, multipliers in model.patterns.items():
        if not multipliers:
            yield Problem(
                "the pattern is empty",
                remedy="give it a multiplier",
                section="PATTERNS",
                element=name,
            )


def _junction(junction: Junction) -> Iterator[Problem]:
    if not 0 <= junction.emitter < math.inf:
        yield Problem("the emitter coefficient is negative", remedy="use 0 for no emitter")


def _tank(tank: Tank) -> Iterator[Problem]:
    if not tank.min_level <= tank.initial_level <= tank.max_level:
        yield Problem(
            "the levels must rise from minimum to initial to maximum", remedy="correct them"
        )
    curve = tank.volume_curve
    if not tank.diameter > 0:
        yield Problem("the diameter must be above 0, even with a volume curve", remedy="correct it")
    if curve is None:
        return
    if len(curve.points) < 2 or not _rises(curve, 0) or not _rises(curve, 1):
        yield (
            Problem(
                f"on its volume curve '{curve.id}', depth and volume must both rise from each "
                "point to the next",
                remedy="correct the curve",
            )
        )
    elif not (
        curve.points[0][0] - LEVEL_TOLERANCE <= tank.min_level
        and tank.max_level <= curve.points[-1][0] + LEVEL_TOLERANCE
    ):
        yield Problem(
            f"its volume curve '{curve.id}' does not span its levels",
            remedy="add points to the curve",
        )


def _pipe(pipe: Pipe, model: Model) -> Iterator[Problem]:
    if not (pipe.length > 0 and pipe.diameter > 0):
        yield Problem("length and diameter must be above 0", remedy="correct them")
    if not (pipe.roughness > 0 or (pipe.roughness == 0 and model.options.headloss == "D-W")):
        yield Problem("the roughness must be above 0", remedy="correct it")
    if min(pipe.minor_loss, pipe.leak_area, pipe.leak_expansion) < 0:
        yield Problem("minor loss and leakage cannot be negative", remedy="use 0 for none")


def _pump(pump: Pump, model: Model, fit_three_points: bool) -> Iterator[Problem]:
    if pump.head_curve:
        try:
            fit_head_curve(pump.head_curve, fit_three_points)
        except BadValueError as error:
            yield Problem(
                f"its head curve '{pump.head_curve.id}' {error.problem}", remedy=error.remedy
            )
    elif pump.power is None:
        yield Problem(
            "the pump has neither HEAD nor POWER",
            remedy="add HEAD and a curve's id, or POWER and a value",
        )
    elif not pump.power > 0:
        yield Problem("the power must be above 0", remedy="correct it")
    if pump.speed < 0 or min(model.patterns.get(pump.pattern or "", (0,))) < 0:
        yield Problem("its speed or speed pattern is negative", remedy="use 0 for off")
    if pump.efficiency_curve and not _rises(pump.efficiency_curve, 0):
        yield Problem(
            f"flow must rise along its efficiency curve '{pump.efficiency_curve.id}'",
            remedy="sort it",
        )


def _valve(valve: Valve, model: Model, regulated: dict[str, str]) -> Iterator[Problem]:
    """Check a valve. `regulated` collects each node whose pressure is set, with its valve."""
    if not valve.diameter > 0 or valve.minor_loss < 0:
        yield Problem(
            "the diameter must be above 0 and the minor loss not negative", remedy="correct them"
        )
    if valve.kind is ValveKind.GPV and (valve.curve is None or len(valve.curve.points) < 2):
        yield Problem("a GPV needs a head-loss curve of two points or more", remedy="add them")
    elif valve.curve and not _rises(valve.curve, 0):
        yield Problem(f"x must rise along its curve '{valve.curve.id}'", remedy="sort the points")
    node = {ValveKind.PRV: valve.end, ValveKind.PSV: valve.start}.get(valve.kind)
    if node is None:
        return
    if node not in model.junctions:
        yield Problem(
            f"a {valve.kind} cannot set the pressure in '{node}'",
            remedy="put a short pipe between them",
        )
    elif regulated.setdefault(node, valve.id) != valve.id:
        yield Problem(
            f"'{regulated[node]}' sets the pressure at '{node}' too",
            remedy="put a pipe between them",
        )


def _rises(curve: Curve, axis: int) -> bool:
    return all(a[axis] < b[axis] for a, b in pairwise(curve.points))
