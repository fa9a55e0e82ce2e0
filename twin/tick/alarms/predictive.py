"""Finds what the forecast says will go wrong, and how soon."""

from collections.abc import Collection, Iterator, Sequence

from solver import HOUR
from twin.estimation.zones import Zone
from twin.forecast import Forecast, Risk
from twin.site import Site
from twin.site.alarm_kinds import TANK_WARNINGS
from twin.site.limits import Limits
from twin.site.ordinary_days import OrdinaryDays
from twin.site.wall_clock import local_time
from twin.tick.alarms.finding import Finding, Findings
from twin.tick.alarms.limits import ZONE
from twin.tick.estimate import Estimate
from twin.tick.state.alarms import AlarmKey

# An alarm is raised when its event is more likely than not. It clears only at a much lower chance,
# so that a few members of the ensemble cannot make it chatter. The second value is a judgement.
RAISING_CHANCE, CLEARING_CHANCE = 0.5, 0.2
URGENT = 2 * HOUR  # A judgement of how long an operator who is on call may take to act.
# A tank within this share of its range from the top has reached it, for all that a sensor can tell.
FULL = 0.02

# The kind of risk in the forecast that each kind of alarm is about.
_RISKS = {
    "tank_will_empty": "tank_empty",
    "tank_will_overflow": "tank_full",
    "pressure_will_be_low": "pressure_low",
    "pressure_will_be_high": "pressure_high",
}
_WORDS = TANK_WARNINGS | {
    "pressure_will_be_low": "fall below its pressure limit",
    "pressure_will_be_high": "rise above its pressure limit",
}


class PredictiveAlarms:
    def __init__(
        self, site: Site, limits: Limits, zones: Sequence[Zone], ordinary_days: OrdinaryDays
    ) -> None:
        self._site, self._ordinary_days = site, ordinary_days
        self._keys = [AlarmKey(kind, tank) for kind in TANK_WARNINGS for tank in site.model.tanks]
        self._keys += [
            AlarmKey(kind, node)
            for kind in ("pressure_will_be_low", "pressure_will_be_high")
            for node in limits.junctions
        ]
        # As with the present pressures, a zone has one alarm for the service pressure.
        served = set(limits.other_customers) if limits.service else set()
        self._zone_of = {
            node: zone.name for zone in zones for node in zone.junctions if node in served
        }
        self._keys += [
            AlarmKey("pressure_will_be_low", zone, ZONE)
            for zone in dict.fromkeys(self._zone_of.values())
        ]

    def find(
        self,
        forecast: Forecast | None,
        estimate: Estimate | None,
        present: Findings,
        standing: Collection[AlarmKey],
        now: float,
    ) -> Iterator[Finding]:
        """Yield the findings. `present` is what has been found wrong already at this tick."""
        if forecast is None:
            yield from (Finding(key.kind, key.subject, None, cause=key.cause) for key in self._keys)
            return
        risks = {self._key_of(risk): risk for risk in forecast.risks}
        central = {"tank_will_empty": forecast.empties, "tank_will_overflow": forecast.overflows}
        for key in self._keys:
            kind, subject, cause = key
            if kind == "tank_will_overflow" and subject in self._ordinary_days.filled_by_design:
                continue
            is_unknown = kind in TANK_WARNINGS and subject in forecast.unknown_tanks
            if is_unknown or self._has_happened(key, estimate, present):
                yield Finding(kind, subject, None, cause=cause)
                continue
            risk = risks.get(key._replace(kind=_RISKS[kind]))
            due = central.get(kind, {}).get(subject)
            enough = CLEARING_CHANCE if key in standing else RAISING_CHANCE
            if due is None and risk and risk.chance >= enough:
                due = float(risk.time.p50)
            if due is not None:
                yield self._finding(key, risk, due, now)

    def _key_of(self, risk: Risk) -> AlarmKey:
        if risk.kind == "pressure_low" and (zone := self._zone_of.get(risk.subject)):
            return AlarmKey(risk.kind, zone, ZONE)
        return AlarmKey(risk.kind, risk.subject)

    def _has_happened(self, key: AlarmKey, estimate: Estimate | None, present: Findings) -> bool:
        """What has already come about raises no forecast alarm, but one that foretold it stays."""
        if key.kind not in TANK_WARNINGS:
            return key._replace(kind=_RISKS[key.kind]) in present
        tank = self._site.model.tanks[key.subject]
        if key.kind != "tank_will_overflow" or estimate is None or tank.can_overflow:
            return False
        top = tank.max_level - FULL * (tank.max_level - tank.min_level)
        return estimate.snapshot.level(key.subject) >= top

    def _finding(self, key: AlarmKey, risk: Risk | None, due: float, now: float) -> Finding:
        node, when = risk.subject if risk else key.subject, local_time(self._site, due)
        message = f"{node} is forecast to {_WORDS[key.kind]} on {when:%a at %H:%M}"
        if risk and risk.chance < 1:
            message += f" (chance {risk.chance:.0%})"
        return Finding(
            kind=key.kind,
            subject=key.subject,
            message=message,
            node=node,
            cause=key.cause,
            due=due,
            is_urgent=due - now <= URGENT,
        )
