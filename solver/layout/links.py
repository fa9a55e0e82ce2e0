"""Works out the coefficients of pipes, pumps, valves and tanks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solver.engine import network as codes
from solver.engine.network import Network
from solver.engine.pipes import HAZEN_WILLIAMS_EXPONENT
from solver.engine.table import PACK
from solver.model import Curve, Link, Model, Pipe, Pump, Tank, Valve, ValveKind
from solver.pump_curves import fit_head_curve
from solver.units import FOOT, GRAVITY, WATER_VISCOSITY, WATER_WEIGHT

FORMULAS = {"H-W": codes.HAZEN_WILLIAMS, "D-W": codes.DARCY_WEISBACH, "C-M": codes.CHEZY_MANNING}
# These are the coefficients of EPANET's manual, converted from feet and cubic feet a second.
HAZEN_WILLIAMS = 4.727 * FOOT ** (4.871 - 3 * HAZEN_WILLIAMS_EXPONENT)
MANNING = (4 / (1.49 * math.pi)) ** 2 * 4**1.333 * FOOT ** (5.333 - 6)
VELOCITY_HEAD = 0.02517 / FOOT  # This is 8 / (g π²), as EPANET rounds it.
FIRST_VELOCITY = FOOT  # As in EPANET, the first guess at each flow is 1 ft/s.
# The first guess at a constant-power pump's flow is the one at this head, in m. It is a judgement
# of a usual lift, and only sets where the iteration starts.
FIRST_POWER_PUMP_HEAD = 50.0


class CurvePoints:
    """This gathers the points of all curves in one list."""

    def __init__(self) -> None:
        self.points: list[tuple[float, float]] = []

    def add(self, points: Iterable[tuple[float, float]]) -> tuple[int, int]:
        """Append a curve, and return the range of its points in the list."""
        first = len(self.points)
        self.points += points
        return first, len(self.points)


def lay_out_pipes(model: Model, links: list[Link], network: Network) -> None:
    table = np.ones((len(links) + PACK, 4))
    table[network.first_pipe : len(links)] = np.reshape(
        [(p.length, p.diameter, p.roughness, p.minor_loss) for p in links if isinstance(p, Pipe)],
        (-1, 4),
    )
    length, diameter, roughness, minor_loss = table.T
    area = math.pi / 4 * diameter**2
    network.headloss_formula = FORMULAS[model.options.headloss]
    if model.options.headloss == "H-W":
        resistance = HAZEN_WILLIAMS / (roughness**HAZEN_WILLIAMS_EXPONENT * diameter**4.871)
    elif model.options.headloss == "D-W":
        resistance = 1 / (2 * GRAVITY * diameter * area**2)
    else:
        resistance = MANNING * roughness**2 / diameter**5.333
    network.resistance = resistance * length
    network.resistance[: network.first_pipe] = 1.0
    network.minor_loss = VELOCITY_HEAD * minor_loss / diameter**4
    network.relative_roughness = roughness / diameter
    network.reynolds_per_flow = diameter / (area * WATER_VISCOSITY * model.options.viscosity)
    network.first_flow = FIRST_VELOCITY * area


def lay_out_equipment(
    model: Model,
    switchables: list[Link],
    patterns: Mapping[str | None, int],
    fit_three_points: bool,
    network: Network,
) -> None:
    points = CurvePoints()
    rows, pumps = [], []
    for index, link in enumerate(switchables):
        if isinstance(link, Pump):
            row, network.first_flow[index] = _pump(link, model, patterns, fit_three_points, points)
            pumps.append(row)
            rows.append((codes.PUMP, 0.0, 0.0, *points.add(_points(link.head_curve)), 0.0))
        elif isinstance(link, Valve):
            network.first_flow[index] = FIRST_VELOCITY * math.pi / 4 * link.diameter**2
            rows.append(_valve(link, model, points))
        else:
            rows.append(
                (codes.CHECK_VALVE if link.check_valve else codes.PIPE, 0.0, 0.0, 0, 0, 0.0)
            )
    network.switchables, network.pumps = rows, pumps
    network.tanks = [_tank(tank, points) for tank in model.tanks.values()]
    network.reservoirs = [(r.head, patterns[r.pattern]) for r in model.reservoirs.values()]
    network.point_x, network.point_y = np.reshape(points.points, (-1, 2)).T

    kinds = network.switchables["kind"]
    network.self_acting = np.flatnonzero(np.isin(kinds, (codes.PUMP, codes.CHECK_VALVE, codes.FCV)))
    network.regulators = np.flatnonzero(np.isin(kinds, (codes.PRV, codes.PSV)))
    network.tank_links = np.flatnonzero(
        [link.start in model.tanks or link.end in model.tanks for link in switchables]
    )
    network.efficiency = model.energy.efficiency
    network.specific_weight = WATER_WEIGHT * model.options.specific_gravity


def _points(curve: Curve | None) -> tuple[tuple[float, float], ...]:
    return curve.points if curve else ()


def _pump(
    pump: Pump,
    model: Model,
    patterns: Mapping[str | None, int],
    fit_three_points: bool,
    points: CurvePoints,
) -> tuple[tuple[Any, ...], float]:
    """Return the pump's record, and a first guess at its flow."""
    if pump.head_curve:
        curve = fit_head_curve(pump.head_curve, fit_three_points)
        shape = codes.POWER_FUNCTION if curve.exponent else codes.PIECEWISE
        hydraulics = (
            shape,
            curve.shutoff_head,
            curve.max_flow,
            curve.resistance,
            curve.exponent or 0,
        )
        flow = curve.design_flow
    else:
        head_times_flow = (pump.power or 0) / WATER_WEIGHT
        hydraulics = codes.CONSTANT_POWER, math.inf, math.inf, head_times_flow, 0
        flow = head_times_flow / FIRST_POWER_PUMP_HEAD
    efficiency = points.add(_points(pump.efficiency_curve))
    price = pump.price or model.energy.price  # As in EPANET, a price of 0 means none is given.
    price_pattern = patterns[pump.price_pattern or model.energy.price_pattern]
    return (*hydraulics, patterns[pump.pattern], *efficiency, price, price_pattern), flow


def _valve(
    valve: Valve, model: Model, points: CurvePoints
) -> tuple[int, float, float, int, int, float]:
    curve = _points(valve.curve)
    if valve.kind is ValveKind.PCV:
        curve = tuple(sorted(({0.0: 0.0, 100.0: 100.0} | dict(curve)).items()))
    velocity_head = VELOCITY_HEAD / valve.diameter**4
    regulated = model.nodes[valve.start if valve.kind is ValveKind.PSV else valve.end]
    kind = getattr(codes, valve.kind)
    minor_loss = valve.minor_loss * velocity_head
    return kind, minor_loss, velocity_head, *points.add(curve), regulated.elevation


def engine_volume(tank: Tank, level: float) -> float:
    """Return a tank's volume at a level, worked out by head as the engine does it.

    The engine compares this with volumes of its own, so the two must round alike.
    """
    return replace(tank, volume_curve=_volume_by_head(tank)).volume(tank.elevation + level)


def _volume_by_head(tank: Tank) -> Curve:
    points = tuple((tank.elevation + level, volume) for level, volume in tank.volume_points)
    return Curve(tank.id, points)


def _tank(tank: Tank, points: CurvePoints) -> tuple[float, float, bool, int, int]:
    limits = engine_volume(tank, tank.min_level), engine_volume(tank, tank.max_level)
    return *limits, tank.can_overflow, *points.add(_volume_by_head(tank).points)
