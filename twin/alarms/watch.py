"""Looks over one tick for everything that is wrong."""

from collections.abc import Sequence
from functools import cached_property

from solver import Simulator
from twin.alarms import faults, outlook
from twin.alarms.control import control
from twin.alarms.field import FieldWatch
from twin.alarms.finding import Findings
from twin.alarms.limits import Limits
from twin.estimation.zones import Zone
from twin.scene import Scene
from twin.wiring import Wiring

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
    def __init__(self, wiring: Wiring, simulator: Simulator, zones: Sequence[Zone]) -> None:
        self._model, self._simulator = wiring.site.model, simulator
        self._field, self._limits = FieldWatch(wiring), Limits(wiring.site, zones)

    @cached_property
    def filled_by_design(self) -> frozenset[str]:
        return outlook.filled_by_design(self._model, self._simulator)

    def find(self, scene: Scene) -> Findings:
        findings = {
            finding.key: finding
            for finder in (self._field.find, *_FAULTS, self._limits.find)
            for finding in finder(scene)
        }
        by_design = self.filled_by_design if scene.inputs.forecast else frozenset()
        return findings | {each.key: each for each in outlook.ahead(scene, findings, by_design)}
