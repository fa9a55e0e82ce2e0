"""Sets aside a level or pressure that has leapt, until it has lasted.

A tank's level can move only as fast as its pipes can carry water. A pressure can leap, but one that
leaps back is a surge or a glitch, and no reason to switch a pump.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from solver import Model, Pump, Tank
from twin.estimation.sensors import LEVEL_ACCURACY
from twin.site import Mode
from twin.site.readings import Readings, Sample
from twin.site.tag_map import TagMap
from twin.tick.state.control import LastReading

MAX_VELOCITY = 10.0  # m/s. Mains are built for 1 to 3, and few bursts reach this.
STEP = 0.02  # Of a tank's range: waves, and the deadband of a sender that reports by exception.
DEVIATIONS = 6  # Of the sensor's accuracy.


class _Bound(NamedTuple):
    step: float  # m
    rate: float  # m/s

    def allows(self, change: float, seconds: float) -> bool:
        return abs(change) <= self.step + self.rate * abs(seconds)


_OF_PRESSURES = _Bound(step=3.0, rate=0.5)  # Beyond a gauge's noise, and any change of demand.


class JumpFilter:
    """It looks only at a twin that commands. A level that is only watched is shown as it comes."""

    def __init__(self, tag_map: TagMap) -> None:
        site, model = tag_map.site, tag_map.site.model
        self._lasting = site.commands.believe_jumps_after
        self._bounds = {}
        if site.mode is Mode.MONITOR or not tag_map.commanded or not self._lasting:
            return
        flows = _greatest_flows(model)
        inputs = {tag for link_tags in tag_map.commanded.values() for tag in link_tags.inputs}
        for tag, (node, _) in tag_map.heads.items():
            if (tank := model.tanks.get(node)) is None:
                if tag in inputs:
                    self._bounds[tag] = _OF_PRESSURES
            elif (area := _least_area(tank)) > 0:
                accuracy = (site.tags[tag].accuracy or 0) * tag_map.sizes[tag] or LEVEL_ACCURACY
                step = max(STEP * (tank.max_level - tank.min_level), DEVIATIONS * accuracy)
                self._bounds[tag] = _Bound(step, flows[node] / area)

    def apply(
        self,
        readings: Readings,
        samples: Mapping[str, Sample],
        levels: Mapping[str, LastReading],
    ) -> tuple[Readings, dict[str, LastReading]]:
        """Gives the readings without the jumps, and the levels to remember."""
        kept, jumps, unsteady = {}, {}, {}
        for tag, bound in self._bounds.items():
            level = levels.get(tag)
            if tag in readings.values:
                time = samples[tag].time or 0.0
                level = self._next(bound, level, readings.values[tag], time)
                if level.jump is not None:
                    jump = f"it has jumped by {level.jump - level.value:+.3g} m"
                    if time - level.doubted_since <= 2 * self._lasting:
                        jumps[tag] = f"{jump}, and that has yet to last"
                    else:
                        unsteady[tag] = f"{jump}, and no steady reading has followed"
            if level:
                kept[tag] = level
        if not (jumps or unsteady):
            return readings, kept
        readings = readings.without(jumps)
        values = {tag: value for tag, value in readings.values.items() if tag not in unsteady}
        faults = {**readings.faults, **unsteady}
        return replace(readings, values=values, faults=faults, jumps=frozenset(jumps)), kept

    def _next(
        self, bound: _Bound, level: LastReading | None, value: float, time: float
    ) -> LastReading:
        if level is None:
            return LastReading(value, time)
        if level.jump is not None and bound.allows(value - level.jump, time - level.jumped_at):
            is_nearer_the_jump = abs(value - level.jump) < abs(value - level.value)
            if is_nearer_the_jump:
                return (
                    LastReading(value, time) if time - level.jumped_at >= self._lasting else level
                )
        if bound.allows(value - level.value, min(time - level.time, self._span(level))):
            return LastReading(value, time)
        since = time if level.jump is None else level.doubted_since
        return replace(level, jump=value, jumped_at=time, doubted_since=since)

    def _span(self, level: LastReading) -> float:
        """A sensor that keeps leaping about does not become right by doing so for long."""
        return math.inf if level.jump is None else level.doubted_since - level.time + self._lasting


def _greatest_flows(model: Model) -> dict[str, float]:
    """In m³/s, for each tank. A pump has no bore in a model, so it gets the widest pipe's."""
    widest = max((pipe.diameter for pipe in model.pipes.values()), default=1.0)
    flows = dict.fromkeys(model.tanks, 0.0)
    for link in model.links.values():
        bore = widest if isinstance(link, Pump) else link.diameter
        for tank in flows.keys() & {link.start, link.end}:
            flows[tank] += MAX_VELOCITY * math.pi / 4 * bore**2
    return flows


def _least_area(tank: Tank) -> float:
    """Over tenths of its range, so that the tip of a cone does not allow every jump."""
    step = (tank.max_level - tank.min_level) / 10
    if step <= 0:
        return 0.0
    lows = (tank.min_level + number * step for number in range(10))
    return min(tank.volume(low + step) - tank.volume(low) for low in lows) / step
