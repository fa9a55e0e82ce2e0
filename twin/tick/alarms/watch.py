"""Looks over one tick for everything that is wrong."""

from collections.abc import Sequence
from functools import cached_property

from solver import Simulator
from twin.estimation.zones import Zone
from twin.site.ordinary_days import OrdinaryDays
from twin.site.tag_map import TagMap
from twin.tick.alarms import faults
from twin.tick.alarms import predictive as outlook
from twin.tick.alarms.control import control
from twin.tick.alarms.field import FieldWatch
from twin.tick.alarms.finding import Findings
from twin.tick.alarms.limits import Limits
from twin.tick.context import Scene

# A later finding replaces an earlier one of the same alarm.
_FAULTS = (
    faults.not_yet_tried,
    faults.own_health,
    faults.links,
    control,
    faults.pumps,
    faults.diagnoses,
)


class Watch:
    def __init__(self, tag_map: TagMap, simulator: Simulator, zones: Sequence[Zone]) -> None:
        self._model, self._simulator = tag_map.site.model, simulator
        self._field, self._limits = FieldWatch(tag_map), Limits(tag_map.site, zones)

    @cached_property
    def filled_by_design(self) -> frozenset[str]:
        return OrdinaryDays(self._simulator).filled_by_design

    def find(self, scene: Scene) -> Findings:
        findings = {
            finding.key: finding
            for finder in (self._field.find, *_FAULTS, self._limits.find)
            for finding in finder(scene)
        }
        by_design = self.filled_by_design if scene.inputs.forecast else frozenset()
        return findings | {each.key: each for each in outlook.ahead(scene, findings, by_design)}
