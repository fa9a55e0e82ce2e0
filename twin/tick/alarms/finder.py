"""Looks over one tick for everything that is wrong."""

from collections.abc import Sequence
from typing import NamedTuple

from twin.estimation.zones import Zone
from twin.site.limits import Limits
from twin.site.ordinary_days import OrdinaryDays
from twin.site.tag_map import TagMap
from twin.tick.alarms import control, faults
from twin.tick.alarms.connections import ConnectionAlarms
from twin.tick.alarms.finding import Findings
from twin.tick.alarms.limits import LimitAlarms
from twin.tick.alarms.predictive import PredictiveAlarms
from twin.tick.estimate import Estimate
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs
from twin.tick.telemetry import Telemetry


class Found(NamedTuple):
    findings: Findings
    sources_lost: dict[str, float]  # When each source, and each tag of a station, was last lost.
    tags_lost: dict[str, float]


class AlarmFinder:
    def __init__(
        self, tag_map: TagMap, limits: Limits, zones: Sequence[Zone], ordinary_days: OrdinaryDays
    ) -> None:
        self._connections = ConnectionAlarms(tag_map)
        self._limits = LimitAlarms(tag_map, limits, zones)
        self._predictive = PredictiveAlarms(tag_map.site, limits, zones, ordinary_days)

    def find(
        self,
        telemetry: Telemetry,
        estimate: Estimate | None,
        solve_failure: str,
        memory: Memory,
        inputs: Inputs,
    ) -> Found:
        """Return the findings. Anything in the memory or the inputs can be cause for one."""
        tag_map, time, links = telemetry.tag_map, telemetry.time, memory.links
        standing = {alarm.key for alarm in memory.alarms if alarm.active}
        lost = self._connections.find(telemetry, standing, memory.sources_lost, memory.tags_lost)
        # A later finding replaces an earlier one of the same alarm.
        present = [
            *lost.findings,
            *faults.not_yet_retried(telemetry, inputs, memory.alarms, has_solved=memory.live),
            *faults.own_health(inputs, solve_failure, memory.following, memory.losses, links),
            *faults.links(telemetry, estimate, links),
            *control.control_findings(telemetry, links, memory.interruptions),
            *faults.pumps(tag_map, estimate, links),
            *faults.diagnoses(tag_map.site, memory.diagnoses),
            *self._limits.find(telemetry.readings, estimate, standing),
        ]
        findings = {finding.key: finding for finding in present}
        ahead = self._predictive.find(inputs.forecast, estimate, findings, standing, time.now)
        findings = findings | {finding.key: finding for finding in ahead}
        return Found(findings, lost.sources, lost.tags)
