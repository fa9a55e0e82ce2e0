"""Turns findings into alarms, after their delays, and journals every move of an alarm."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from twin.site import Site
from twin.site.alarm_kinds import KINDS, Priority
from twin.site.wall_clock import iso_time
from twin.tick.alarms.finding import Finding, Findings
from twin.tick.context import Scene
from twin.tick.state.alarms import Alarm, AlarmKey, AlarmState, Transition
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Event

_ONE_HIGHER = {Priority.LOW: Priority.MEDIUM}


def update_alarms(scene: Scene, findings: Findings) -> None:
    memory = scene.memory
    listed = {alarm.key: alarm for alarm in memory.alarms if alarm.kind in KINDS}
    timers, memory.alarm_timers = memory.alarm_timers, {}
    # A finding speaks for the time since the last tick, or hourly rows would always be one late.
    last_tick = max(memory.time, memory.started_at or scene.now)

    def has_lasted(key: AlarmKey, delay: float) -> bool:
        name = "\n".join(key)
        began = memory.alarm_timers[name] = timers.get(name, last_tick)
        if scene.now - began >= delay:
            del memory.alarm_timers[name]
        return name not in memory.alarm_timers

    for key in dict.fromkeys([*listed, *findings]):
        settings, alarm = scene.site.alarm(key.kind), listed.get(key)
        finding = findings.get(key) if settings.enabled else None
        if finding is None:
            if alarm and alarm.active and has_lasted(key, settings.off_delay):
                message = f"no longer: {alarm.message}"
                listed[key] = _move(scene, alarm, Transition.CLEAR, message, returned=scene.now)
        elif finding.message is None:
            continue
        elif alarm and alarm.active:
            listed[key] = _refresh(scene, alarm, finding)
        elif has_lasted(key, settings.on_delay):
            began = timers.get("\n".join(key), scene.now)
            listed[key] = _raise(scene, alarm, finding, began)
    _keep(scene, (_off_the_shelf(scene, alarm) for alarm in listed.values()))


def raise_without_tick(
    site: Site, memory: Memory, kind: str, message: str, now: float
) -> list[Event]:
    """Put an alarm about the twin on the list. The first tick that does not find it clears it."""
    key, settings = AlarmKey(kind, "twin"), site.alarm(kind)
    if not settings.enabled or any(each.key == key and each.active for each in memory.alarms):
        return []
    alarm = Alarm(memory.next_id(), kind, key.subject, message, now, now, settings.priority)
    alarm = alarm.after(Transition.RAISE)
    memory.alarms = (*(each for each in memory.alarms if each.key != key), alarm)
    return [Event(now, f"alarm_{Transition.RAISE}", key.subject, message, _details(alarm))]


def _priority(scene: Scene, finding: Finding) -> Priority:
    usual = scene.site.alarm(finding.kind).priority
    return _ONE_HIGHER.get(usual, Priority.HIGH) if finding.is_urgent else usual


def _raise(scene: Scene, earlier: Alarm | None, finding: Finding, began: float) -> Alarm:
    alarm = Alarm(
        scene.memory.next_id(),
        finding.kind,
        finding.subject,
        finding.message or "",
        since=began if finding.since is None else finding.since,
        raised=scene.now,
        priority=_priority(scene, finding),
        cause=finding.cause,
        node=finding.node,
        link=finding.link,
        due=finding.due,
    )
    if earlier:
        shelf: dict[str, Any] = {
            "shelved_by": earlier.shelved_by,
            "shelved_until": earlier.shelved_until,
        }
        alarm = replace(alarm, state=earlier.state, count=earlier.count + 1, **shelf)
    return _move(scene, alarm, Transition.RAISE, alarm.message)


def _refresh(scene: Scene, alarm: Alarm, finding: Finding) -> Alarm:
    alarm = replace(alarm, message=finding.message or "", node=finding.node, due=finding.due)
    # A priority never falls while its alarm stands, so that it cannot chatter.
    if (priority := _priority(scene, finding)).rank > alarm.priority.rank:
        return _move(
            scene, alarm, Transition.WORSEN, alarm.message, priority=priority, raised=scene.now
        )
    return alarm


def _off_the_shelf(scene: Scene, alarm: Alarm) -> Alarm:
    if alarm.shelved_until is None or scene.now < alarm.shelved_until:
        return alarm
    message = f"its time on the shelf is over: {alarm.message}"
    return _move(scene, alarm, Transition.UNSHELVE, message, raised=scene.now)


def operate(
    scene: Scene, number: str, move: Transition, operator: str, duration: float
) -> str | None:
    """Acknowledge, shelve or unshelve. Returns why not, or None when it is done."""
    alarm = next((each for each in scene.memory.alarms if str(each.id) == number), None)
    if alarm is None:
        return "no such alarm is standing"
    if move is Transition.ACKNOWLEDGE and alarm.acknowledged:
        return None  # Two operators may answer one alarm.
    if not alarm.may(move):
        return "the alarm is shelved" if alarm.shelved_until else "the alarm is not shelved"
    changes: dict[Transition, dict[str, Any]] = {
        Transition.ACKNOWLEDGE: {"acknowledged_by": operator},
        Transition.SHELVE: {"shelved_by": operator, "shelved_until": scene.now + duration},
        Transition.UNSHELVE: {"raised": scene.now},
    }
    message = f"{operator} {move.name.lower()}s: {alarm.message}"
    moved = _move(scene, alarm, move, message, operator, **changes[move])
    _keep(scene, (moved if each is alarm else each for each in scene.memory.alarms))
    return None


def _move(
    scene: Scene, alarm: Alarm, move: Transition, message: str, operator: str = "", **changes: Any
) -> Alarm:
    moved = alarm.after(move, **changes)
    details = _details(moved)
    if operator:
        details["operator"] = operator
    if moved.shelved_until:
        details["shelved_until"] = iso_time(scene.site, moved.shelved_until)
    scene.record(f"alarm_{move}", moved.subject, message, **details)
    return moved


def _details(alarm: Alarm) -> dict[str, Any]:
    return {"alarm": alarm.id, "alarm_kind": alarm.kind, "priority": alarm.priority}


def _keep(scene: Scene, alarms: Iterable[Alarm]) -> None:
    scene.memory.alarms = tuple(alarm for alarm in alarms if alarm.state is not AlarmState.NORMAL)
