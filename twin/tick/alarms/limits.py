"""Finds the levels, pressures and readings that are beyond their limits now."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from twin.estimation.zones import Zone
from twin.site.limits import Limit, Limits
from twin.site.readings import Readings
from twin.site.tag_map import TagMap
from twin.tick.alarms.finding import Finding, place_of
from twin.tick.estimate import Estimate
from twin.tick.state.alarms import AlarmKey

ZONE = "zone"  # The cause in the key of an alarm that stands for all of a zone's customers.


class LimitAlarms:
    def __init__(self, tag_map: TagMap, limits: Limits, zones: Sequence[Zone]) -> None:
        self._tag_map, self._limits = tag_map, limits
        self._nodes = list(tag_map.site.model.nodes)
        self._customers_by_zone = {
            zone.name: columns
            for zone in zones
            if len(columns := limits.columns_of_other_customers(zone.junctions))
        }

    def find(
        self, readings: Readings, estimate: Estimate | None, standing: Collection[AlarmKey]
    ) -> Iterator[Finding]:
        limits = self._limits
        for family, by_node in (("tank", limits.tanks), ("pressure", limits.junctions)):
            for node, limit in by_node.items():
                value, is_measured = self._height_at(node, readings, estimate)
                verb = "is at" if is_measured else "is estimated at"
                for finding in _beyond(family, node, limit, value, verb, standing):
                    yield finding._replace(node=node)
        for tag, limit in limits.readings.items():
            value = readings.values.get(tag)
            for finding in _beyond("reading", tag, limit, value, "is at", standing):
                at_node, at_link = place_of(self._tag_map.site, tag)
                yield finding._replace(node=at_node, link=at_link)
        yield from self._zones_short_of_pressure(estimate, standing)

    def _zones_short_of_pressure(
        self, estimate: Estimate | None, standing: Collection[AlarmKey]
    ) -> Iterator[Finding]:
        """A zone has one alarm, however many of its customers lack pressure."""
        supply = self._limits.supply
        for zone, columns in self._customers_by_zone.items():
            finding = Finding("pressure_low", zone, None, cause=ZONE)
            if estimate is None:
                yield finding
                continue
            pressures = estimate.snapshot.pressures[columns]
            least = supply.range[0] + supply.deadband * (finding.key in standing)
            if count := np.count_nonzero(~(pressures >= least)):
                worst = int(np.argmin(pressures))  # NaN, for one that is cut off, comes first.
                node, lowest = self._nodes[columns[worst]], float(pressures[worst])
                state = "is cut off" if math.isnan(lowest) else f"is at {supply.show(lowest)}"
                message = f"zone {zone} lacks pressure at {count} of its junctions; {node} {state}"
                can_tell = self._can_estimate(estimate, node)
                yield finding._replace(message=message if can_tell else None, node=node)

    def _height_at(
        self, node: str, readings: Readings, estimate: Estimate | None
    ) -> tuple[float | None, bool]:
        """Return a node's level or pressure if it is known, and whether it is measured."""
        elevation = self._tag_map.site.model.nodes[node].elevation
        if estimate is None:  # A failed solve must not hide a tank that is running dry.
            for tag, (measured, datum) in self._tag_map.heads.items():
                if measured == node and tag in readings.values:
                    return readings.values[tag] + datum - elevation, True
            return None, False
        if node in estimate.heads:
            return estimate.heads[node] - elevation, True
        if not self._can_estimate(estimate, node):
            return None, False
        pressure = estimate.snapshot.pressure(node)
        return 0.0 if math.isnan(pressure) else pressure, False  # A main that is cut off drains.

    def _can_estimate(self, estimate: Estimate, node: str) -> bool:
        return not any(map(estimate.is_lost, self._tag_map.zones[node].tanks))


def _beyond(
    family: str,
    subject: str,
    limit: Limit,
    value: float | None,
    verb: str,
    standing: Collection[AlarmKey],
) -> Iterator[Finding]:
    for side, bound, sign in (("low", limit.low, -1), ("high", limit.high, 1)):
        if bound is None:
            continue
        kind = f"{family}_{side}"
        if value is None:
            yield Finding(kind, subject, None)
        elif sign * (value - bound.value) > -limit.deadband * (AlarmKey(kind, subject) in standing):
            message = f"{subject} {verb} {limit.show(value)}; its {side} limit is "
            yield Finding(kind, subject, message + limit.show(bound.value))
