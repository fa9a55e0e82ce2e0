"""Finds levels, pressures and readings beyond their limits: the model's, or the site file's."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver import Model
from twin.estimation.zones import Zone
from twin.site import Quantity, Site, unit_size
from twin.tick.alarms.finding import Finding, place_of
from twin.tick.context import Scene
from twin.tick.state.alarms import AlarmKey

# Shares of a tank's range.
TANK_LOW, TANK_HIGH, TANK_DEADBAND = 0.05, 0.03, 0.02
PRESSURE_DEADBAND = 1.0  # m
READING_DEADBAND = 0.02  # Of the limit.


@dataclass(frozen=True, slots=True)
class Limit:
    """In SI. At a node it bounds the height of water above the node; elsewhere, a tag's reading."""

    family: str  # tank, pressure or reading
    subject: str
    low: float | None
    high: float | None
    deadband: float
    unit: str
    size: float
    base: float = 0.0  # Added for showing, where the limit was given as a head.

    def show(self, value: float) -> str:
        return f"{(value + self.base) / self.size:.4g} {self.unit}".rstrip()


class Limits:
    def __init__(self, site: Site, zones: Sequence[Zone]) -> None:
        model = site.model
        limits = [*_of_tanks(model), *_of_pressure_limits(site)]
        self._limits = {(each.family, each.subject): each for each in limits}
        for name, tag in site.tags.items():
            if tag.alarm_low is not None or tag.alarm_high is not None:
                self._add_tag(site, name)
        self._names = list(model.nodes)
        index = {
            name: number
            for number, name in enumerate(self._names)
            if name in model.customers
            and getattr(self._limits.get(("pressure", name)), "low", None) is None
        }
        self._customers = {
            zone.name: np.array(numbers)
            for zone in zones
            if (numbers := [index[name] for name in zone.junctions if name in index])
        }
        unit = model.units.pressure_symbol
        least = model.options.minimum_pressure
        self._supply = Limit(
            "pressure", "", least, None, PRESSURE_DEADBAND, unit, model.units.pressure
        )

    def _add_tag(self, site: Site, name: str) -> None:
        tag, model = site.tags[name], site.model
        node, _ = place_of(site, name)
        size = unit_size(model, tag.quantity, tag.element, tag.unit)
        family, subject, base = "reading", name, 0.0
        if node is not None and node not in model.reservoirs:
            family, subject = "tank" if node in model.tanks else "pressure", node
            base = model.nodes[node].elevation if tag.quantity is Quantity.HEAD else 0.0
        largest = max(abs(tag.alarm_low or 0), abs(tag.alarm_high or 0)) * size
        deadband = PRESSURE_DEADBAND if family == "pressure" else READING_DEADBAND * largest
        usual = self._limits.get((family, subject)) or Limit(
            family, subject, None, None, deadband, "", 1.0
        )
        self._limits[family, subject] = replace(
            usual,
            low=usual.low if tag.alarm_low is None else tag.alarm_low * size - base,
            high=usual.high if tag.alarm_high is None else tag.alarm_high * size - base,
            deadband=usual.deadband if tag.deadband is None else tag.deadband * size,
            unit=tag.unit or "",
            size=size,
            base=base,
        )

    def find(self, scene: Scene) -> Iterator[Finding]:
        standing = {alarm.key for alarm in scene.memory.alarms if alarm.active}
        for limit in self._limits.values():
            yield from _beyond(scene, limit, standing)
        yield from self._unsupplied(scene, standing)

    def _unsupplied(self, scene: Scene, standing: set[AlarmKey]) -> Iterator[Finding]:
        """One alarm for a zone, however many of its customers lack the model's least pressure."""
        estimate, supply = scene.estimate, self._supply
        for zone, numbers in self._customers.items():
            key = AlarmKey("pressure_low", zone, "zone")
            if estimate is None:
                yield Finding(key.kind, zone, None, cause=key.cause)
                continue
            pressures = estimate.snapshot.pressures[numbers]
            least = (supply.low or 0.0) + supply.deadband * (key in standing)
            if count := np.count_nonzero(~(pressures >= least)):
                worst = int(np.argmin(pressures))  # NaN, for one that is cut off, comes first.
                node, lowest = self._names[numbers[worst]], float(pressures[worst])
                state = "is cut off" if math.isnan(lowest) else f"is at {supply.show(lowest)}"
                message = f"zone {zone} lacks pressure at {count} of its junctions; {node} {state}"
                can_tell = _can_estimate(scene, node)
                yield Finding(key.kind, zone, message if can_tell else None, node, cause=key.cause)


def _of_tanks(model: Model) -> Iterator[Limit]:
    for name, tank in model.tanks.items():
        span = tank.max_level - tank.min_level
        # A tank that shuts when full may rest there. Only water above its top is news.
        high = tank.max_level + TANK_HIGH * span * (-1 if tank.can_overflow else 1)
        low, deadband = tank.min_level + TANK_LOW * span, TANK_DEADBAND * span
        yield Limit("tank", name, low, high, deadband, model.units.length_name, model.units.length)


def _of_pressure_limits(site: Site) -> Iterator[Limit]:
    for node, given in site.pressure_limits.items():
        size = unit_size(site.model, Quantity.PRESSURE, node, given.unit)
        low, high = (None if each is None else each * size for each in (given.min, given.max))
        deadband = PRESSURE_DEADBAND if given.deadband is None else given.deadband * size
        yield Limit("pressure", node, low, high, deadband, given.unit, size)


def _beyond(scene: Scene, limit: Limit, standing: set[AlarmKey]) -> Iterator[Finding]:
    value, is_measured = _value(scene, limit)
    subject = limit.subject
    for side, bound, sign in (("low", limit.low, -1), ("high", limit.high, 1)):
        if bound is None:
            continue
        kind = f"{limit.family}_{side}"
        if value is None:
            yield Finding(kind, subject, None)
        elif sign * (value - bound) > -limit.deadband * (AlarmKey(kind, subject) in standing):
            verb = "is at" if is_measured else "is estimated at"
            message = f"{subject} {verb} {limit.show(value)}; its {side} limit is "
            place = place_of(scene.site, subject) if limit.family == "reading" else (subject, None)
            yield Finding(kind, subject, message + limit.show(bound), *place)


def _value(scene: Scene, limit: Limit) -> tuple[float | None, bool]:
    """The value if it is known, and whether it is measured."""
    subject, estimate, values = limit.subject, scene.estimate, scene.readings.values
    if limit.family == "reading":
        return values.get(subject), True
    elevation = scene.site.model.nodes[subject].elevation
    if estimate is None:  # A failed solve must not hide a tank that is running dry.
        for tag, (node, base) in scene.tag_map.heads.items():
            if node == subject and tag in values:
                return values[tag] + base - elevation, True
        return None, False
    if subject in estimate.heads:
        return estimate.heads[subject] - elevation, True
    if not _can_estimate(scene, subject):
        return None, False
    pressure = estimate.snapshot.pressure(subject)
    return 0.0 if math.isnan(pressure) else pressure, False  # A main that is cut off drains.


def _can_estimate(scene: Scene, node: str) -> bool:
    if (estimate := scene.estimate) is None:
        return False
    tanks = {node} if node in scene.site.model.tanks else scene.tag_map.zones[node].tanks
    return not any(map(estimate.fit.is_lost, estimate.unknown_tanks & tanks))
