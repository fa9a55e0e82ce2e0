"""Finds what the forecast says will go wrong, and how soon."""

from collections.abc import Iterator

from solver import HOUR
from twin.site.alarm_kinds import TANK_WARNINGS
from twin.site.wall_clock import local_time
from twin.tick.alarms.finding import Finding, Findings
from twin.tick.context import Scene
from twin.tick.state.alarms import AlarmKey

RAISING_CHANCE, CLEARING_CHANCE = 0.5, 0.2
URGENT = 2 * HOUR
FULL = 0.02  # Of its range: a tank this near its top has reached it.

_TANK_RISKS = {"tank_will_empty": "tank_empty", "tank_will_overflow": "tank_full"}
_PRESSURE_RISKS = {"pressure_will_be_low": "pressure_low", "pressure_will_be_high": "pressure_high"}
_WORDS = TANK_WARNINGS | {
    "pressure_will_be_low": "fall below its pressure limit",
    "pressure_will_be_high": "rise above its pressure limit",
}


def ahead(scene: Scene, present: Findings, by_design: frozenset[str]) -> Iterator[Finding]:
    forecast, site = scene.inputs.forecast, scene.site
    subjects = [(kind, tank) for kind in _TANK_RISKS for tank in site.model.tanks]
    subjects += [(kind, node) for kind in _PRESSURE_RISKS for node in site.pressure_limits]
    if forecast is None:
        yield from (Finding(kind, subject, None) for kind, subject in subjects)
        return
    standing = {alarm.key for alarm in scene.memory.alarms if alarm.active}
    risks = {(risk.kind, risk.subject): risk for risk in forecast.risks}
    central = {"tank_will_empty": forecast.empties, "tank_will_overflow": forecast.overflows}
    for kind, subject in subjects:
        if kind == "tank_will_overflow" and subject in by_design:
            continue
        if _is_moot(scene, present, kind, subject) or subject in forecast.unknown_tanks:
            yield Finding(kind, subject, None)
            continue
        risk = risks.get((_TANK_RISKS.get(kind) or _PRESSURE_RISKS[kind], subject))
        due = central.get(kind, {}).get(subject)
        enough = CLEARING_CHANCE if AlarmKey(kind, subject) in standing else RAISING_CHANCE
        if due is None and risk and risk.chance >= enough:
            due = float(risk.time.p50)
        if due is not None:
            message = (
                f"{subject} is forecast to {_WORDS[kind]} on {local_time(site, due):%a at %H:%M}"
            )
            if risk and risk.chance < 1:
                message += f" (chance {risk.chance:.0%})"
            is_urgent = due - scene.now <= URGENT
            yield Finding(kind, subject, message, subject, due=due, is_urgent=is_urgent)


def _is_moot(scene: Scene, present: Findings, kind: str, subject: str) -> bool:
    """What has already come about is no forecast. An alarm that foretold it stays."""
    if kind in _PRESSURE_RISKS:
        return AlarmKey(_PRESSURE_RISKS[kind], subject) in present
    tank = scene.site.model.tanks[subject]
    if kind != "tank_will_overflow" or scene.estimate is None or tank.can_overflow:
        return False
    top = tank.max_level - FULL * (tank.max_level - tank.min_level)
    return scene.estimate.snapshot.level(subject) >= top
