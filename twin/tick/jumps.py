"""Sets aside a level or a pressure that has jumped, until the new value has lasted.

A tank's level can move only as fast as its pipes can carry water. A pressure can jump, but one that
jumps back is a surge or a glitch, and no reason to switch a pump.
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

MAX_VELOCITY = 10.0  # In m/s. Mains are built for 1 to 3, and few bursts reach this.
# A level may always move by this share of its tank's range. It is a judgement, which allows for
# waves and for the deadband of a sender that reports only changes.
LEVEL_STEP = 0.02
DEVIATIONS = 6  # Two readings of a steady level differ by six times its noise very rarely.


class _MaxChange(NamedTuple):
    """How far a reading can truly move: a step at once, and then a rate."""

    step: float  # m
    rate: float  # m/s

    def allows(self, change: float, seconds: float) -> bool:
        return abs(change) <= self.step + self.rate * abs(seconds)


# This is a judgement. It is more than a gauge's noise, and faster than any change of demand.
PRESSURE_BOUND = _MaxChange(step=3.0, rate=0.5)


class JumpFilter:
    """It acts only where the twin commands. Otherwise every reading is shown as it comes."""

    def __init__(self, tag_map: TagMap) -> None:
        site, model = tag_map.site, tag_map.site.model
        self._must_last = site.commands.believe_jumps_after
        self._max_changes = {}
        if site.mode is Mode.MONITOR or not tag_map.commanded or not self._must_last:
            return
        flows = _max_flows(model)
        inputs = {tag for link_tags in tag_map.commanded.values() for tag in link_tags.inputs}
        for tag, (node, _) in tag_map.heads.items():
            if (tank := model.tanks.get(node)) is None:
                if tag in inputs:
                    self._max_changes[tag] = PRESSURE_BOUND
            elif (area := _smallest_area(tank)) > 0:
                accuracy = (site.tags[tag].accuracy or 0) * tag_map.sizes[tag] or LEVEL_ACCURACY
                step = max(LEVEL_STEP * (tank.max_level - tank.min_level), DEVIATIONS * accuracy)
                self._max_changes[tag] = _MaxChange(step, flows[node] / area)

    def apply(
        self,
        readings: Readings,
        samples: Mapping[str, Sample],
        last_readings: Mapping[str, LastReading],
    ) -> tuple[Readings, dict[str, LastReading]]:
        """Return the readings without the jumps, and the last believed reading of each tag."""
        kept, jumps, unsteady = {}, {}, {}
        for tag, max_change in self._max_changes.items():
            last = last_readings.get(tag)
            if tag in readings.values:
                time = samples[tag].time or 0.0
                last = self._next(max_change, last, readings.values[tag], time)
                if last.jump is not None:
                    jump = f"it has jumped by {last.jump - last.value:+.3g} m"
                    # A jump that has not settled in twice the time is a faulty sensor.
                    if time - last.doubted_since <= 2 * self._must_last:
                        jumps[tag] = f"{jump}, and that has yet to last"
                    else:
                        unsteady[tag] = f"{jump}, and no steady reading has followed"
            if last:
                kept[tag] = last
        if not (jumps or unsteady):
            return readings, kept
        readings = readings.without(jumps)
        values = {tag: value for tag, value in readings.values.items() if tag not in unsteady}
        faults = {**readings.faults, **unsteady}
        return replace(readings, values=values, faults=faults, jumps=frozenset(jumps)), kept

    def _next(
        self, max_change: _MaxChange, last: LastReading | None, value: float, time: float
    ) -> LastReading:
        if last is None:
            return LastReading(value, time)
        if last.jump is not None and max_change.allows(value - last.jump, time - last.jumped_at):
            is_nearer_the_jump = abs(value - last.jump) < abs(value - last.value)
            if is_nearer_the_jump:
                return (
                    LastReading(value, time) if time - last.jumped_at >= self._must_last else last
                )
        if max_change.allows(value - last.value, min(time - last.time, self._time_allowed(last))):
            return LastReading(value, time)
        since = time if last.jump is None else last.doubted_since
        return replace(last, jump=value, jumped_at=time, doubted_since=since)

    def _time_allowed(self, last: LastReading) -> float:
        """A sensor that keeps jumping about must not earn a wider bound with time."""
        return math.inf if last.jump is None else last.doubted_since - last.time + self._must_last


def _max_flows(model: Model) -> dict[str, float]:
    """Return each tank's largest flow in m³/s. A pump counts as the widest pipe."""
    widest = max((pipe.diameter for pipe in model.pipes.values()), default=1.0)
    flows = dict.fromkeys(model.tanks, 0.0)
    for link in model.links.values():
        bore = widest if isinstance(link, Pump) else link.diameter
        for tank in flows.keys() & {link.start, link.end}:
            flows[tank] += MAX_VELOCITY * math.pi / 4 * bore**2
    return flows


def _smallest_area(tank: Tank) -> float:
    """Return the smallest mean area of a tenth of a tank. A cone's tip would allow any jump."""
    step = (tank.max_level - tank.min_level) / 10
    if step <= 0:
        return 0.0
    lows = (tank.min_level + number * step for number in range(10))
    return min(tank.volume(low + step) - tank.volume(low) for low in lows) / step
