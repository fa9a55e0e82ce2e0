"""Looks over one tick for everything that is wrong."""

from collections.abc import Sequence
from functools import cached_property

from solver import Simulator
from twin.alarms import faults, outlook
from twin.alarms.field import field
from twin.alarms.finding import Findings
from twin.alarms.limits import Limits
from twin.estimation.zones import Zone
from twin.scene import Scene
from twin.site import Site

_FAULTS = (faults.own_health, field, faults.links, faults.pumps, faults.diagnoses)


class Watch:
    def __init__(self, site: Site, simulator: Simulator, zones: Sequence[Zone]) -> None:
        self._model, self._simulator = site.model, simulator
        self._limits = Limits(site, zones)

    @cached_property
    def filled_by_design(self) -> frozenset[str]:
        return outlook.filled_by_design(self._model, self._simulator)

    def find(self, scene: Scene) -> Findings:
        findings = {
            finding.key: finding
            for finder in (*_FAULTS, self._limits.find)
            for finding in finder(scene)
        }
        by_design = self.filled_by_design if scene.inputs.forecast else frozenset()
        return findings | {each.key: each for each in outlook.ahead(scene, findings, by_design)}
