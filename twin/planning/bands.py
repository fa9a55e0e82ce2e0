"""Each tank's band and each node's limits, from the site file and the model's own habits."""

import math
from collections.abc import Iterator

from solver import Simulator
from solver.units import DAY
from twin.site import Quantity, unit_size
from twin.site.planning import RESERVE, TOP, Band, PlannedTank
from twin.wiring import Wiring

ORDINARY_DAYS = 7
# Shares of a tank's range.
BEYOND_HABIT = 0.02
LEAST_RESERVE, HIGHEST_TOP = 0.06, 0.96  # Just inside the default alarms.


def tank_bands(wiring: Wiring, simulator: Simulator) -> dict[str, Band]:
    """Where the model's own controls take a tank, a plan may too, unless the site says not."""
    model, settings = wiring.site.model, wiring.site.planning
    watched = dict.fromkeys(model.tanks, (-math.inf, math.inf))
    habits = simulator.run(ORDINARY_DAYS * DAY, report_step=DAY, limits=watched).extremes
    bands = {}
    for index, (name, tank) in enumerate(model.tanks.items()):
        span = tank.max_level - tank.min_level or 1.0
        lowest = (habits.lowest[:, index].min() - tank.min_level) / span - BEYOND_HABIT
        highest = (habits.highest[:, index].max() - tank.min_level) / span + BEYOND_HABIT
        reserve = max(min(lowest, RESERVE), LEAST_RESERVE)
        top = min(max(highest, TOP), HIGHEST_TOP if tank.can_overflow else 1.0)
        given = (settings.tanks.get(name) if settings else None) or PlannedTank()
        band = given.band(model, tank, float(reserve), float(top))
        if given.max is None and top == 1:
            band = band._replace(high=math.inf)  # It is meant to fill until it shuts.
        bands[name] = _within_alarms(band, *_alarm_limits(wiring, name))
    return bands


def _within_alarms(band: Band, least: float, most: float) -> Band:
    low, high = max(band.low, least), min(band.high, most)
    if low >= high:
        return band
    return Band(low, high, (low + high) / 2 if band.target >= high else max(band.target, low))


def pressure_limits(wiring: Wiring) -> Iterator[tuple[str, tuple[float, float]]]:
    site = wiring.site
    gauged = [node for node, _ in wiring.heads.values() if node in site.model.junctions]
    for node in dict.fromkeys([*site.pressure_limits, *gauged]):
        low, high = _alarm_limits(wiring, node)
        if limit := site.pressure_limits.get(node):
            size = unit_size(site.model, Quantity.PRESSURE, node, limit.unit)
            low = low if limit.min is None else limit.min * size
            high = high if limit.max is None else limit.max * size
        if low <= high and (low, high) != (-math.inf, math.inf):
            yield node, (low, high)


def _alarm_limits(wiring: Wiring, node: str) -> tuple[float, float]:
    """A plan that set off the node's own alarms would be no use."""
    low, high = -math.inf, math.inf
    for name, (measured, base) in wiring.heads.items():
        if measured == node:
            tag, size = wiring.site.tags[name], wiring.sizes[name]
            shift = base - wiring.site.model.nodes[node].elevation
            low = low if tag.alarm_low is None else max(low, tag.alarm_low * size + shift)
            high = high if tag.alarm_high is None else min(high, tag.alarm_high * size + shift)
    return low, high
