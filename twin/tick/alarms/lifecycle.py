"""Turns findings into alarms after their delays, and journals every change of an alarm."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from twin.site import Site
from twin.site.alarm_kinds import KINDS, Priority
from twin.site.wall_clock import iso_time
from twin.tick.alarms.finding import Finding, Findings
from twin.tick.state.alarms import Alarm, AlarmKey, AlarmState, Transition
from twin.tick.state.memory import AlarmList, Memory
from twin.tick.state.messages import JournalEntry, Request
from twin.tick.telemetry import TickTime

_ONE_HIGHER = {Priority.LOW: Priority.MEDIUM}


def update_alarms(
    site: Site, findings: Findings, before: AlarmList, time: TickTime
) -> tuple[AlarmList, list[JournalEntry]]:
    """Return the alarm list after this tick's findings, and the journal's entries."""
    alarms = {alarm.key: alarm for alarm in before.alarms if alarm.kind in KINDS}
    log, last_id, now = _AlarmLog(site, time.now), before.last_id, time.now
    timers: dict[str, float] = {}

    def has_lasted(key: AlarmKey, delay: float) -> bool:
        """Whether a delay is over. If it is not, its timer is kept for the next tick."""
        # A finding counts from the previous tick. Otherwise hourly rows would always be one late.
        began = before.timers.get(_timer_name(key), max(time.previous, time.started_at))
        if now - began < delay:
            timers[_timer_name(key)] = began
        return now - began >= delay

    for key in dict.fromkeys([*alarms, *findings]):
        settings, alarm = site.alarm(key.kind), alarms.get(key)
        finding = findings.get(key) if settings.enabled else None
        if finding is None:
            if alarm and alarm.active and has_lasted(key, settings.off_delay):
                message = f"no longer: {alarm.message}"
                alarms[key] = log.move(alarm, Transition.CLEAR, message, returned=now)
        elif finding.message is None:
            continue
        elif alarm and alarm.active:
            alarms[key] = _refreshed(log, alarm, finding, _priority(site, finding))
        elif has_lasted(key, settings.on_delay):
            last_id += 1
            began = before.timers.get(_timer_name(key), now)
            alarm = _carried_on(_new_alarm(site, finding, last_id, began, now), alarm)
            alarms[key] = log.move(alarm, Transition.RAISE, alarm.message)
    kept = _on_the_list(_unshelved_if_due(log, alarm) for alarm in alarms.values())
    return AlarmList(kept, timers, last_id), log.events


def operate_alarm(
    site: Site, alarms: Sequence[Alarm], request: Request, transition: Transition, now: float
) -> tuple[tuple[Alarm, ...], list[JournalEntry], str | None]:
    """Acknowledge, shelve or unshelve. Return the alarms, the entries, and why it was refused."""
    alarm = next((each for each in alarms if str(each.id) == request.subject), None)
    if alarm is None:
        return tuple(alarms), [], "no such alarm is standing"
    if transition is Transition.ACKNOWLEDGE and alarm.acknowledged:
        return tuple(alarms), [], None  # Two operators may answer one alarm.
    if not alarm.may(transition):
        refusal = "the alarm is shelved" if alarm.shelved_until else "the alarm is not shelved"
        return tuple(alarms), [], refusal
    log, operator = _AlarmLog(site, now), request.operator
    changes: dict[Transition, dict[str, Any]] = {
        Transition.ACKNOWLEDGE: {"acknowledged_by": operator},
        Transition.SHELVE: {"shelved_by": operator, "shelved_until": now + request.duration},
        Transition.UNSHELVE: {"raised": now},
    }
    message = f"{operator} {request.action}s: {alarm.message}"
    moved = log.move(alarm, transition, message, operator, **changes[transition])
    return _on_the_list(moved if each is alarm else each for each in alarms), log.events, None


def raise_without_tick(
    site: Site, memory: Memory, kind: str, message: str, now: float
) -> list[JournalEntry]:
    """Put an alarm about the twin into `memory`. The first tick that does not find it clears it."""
    finding, log = Finding(kind, "twin", message), _AlarmLog(site, now)
    is_standing = any(each.key == finding.key and each.active for each in memory.alarms)
    if is_standing or not site.alarm(kind).enabled:
        return []
    alarm = _new_alarm(site, finding, memory.next_id(), began=now, now=now)
    others = (each for each in memory.alarms if each.key != finding.key)
    memory.alarms = (*others, log.move(alarm, Transition.RAISE, message))
    return log.events


class _AlarmLog:
    """Every change of an alarm's state goes through here, so that each has a journal entry."""

    def __init__(self, site: Site, now: float) -> None:
        self.now, self._site = now, site
        self.events: list[JournalEntry] = []

    def move(
        self, alarm: Alarm, transition: Transition, message: str, operator: str = "", **changes: Any
    ) -> Alarm:
        moved = alarm.after(transition, **changes)
        details = {"alarm": moved.id, "alarm_kind": moved.kind, "priority": moved.priority}
        if operator:
            details["operator"] = operator
        if moved.shelved_until:
            details["shelved_until"] = iso_time(self._site, moved.shelved_until)
        self.events.append(
            JournalEntry(self.now, f"alarm_{transition}", moved.subject, message, details)
        )
        return moved


def _timer_name(key: AlarmKey) -> str:
    return "\n".join(key)


def _priority(site: Site, finding: Finding) -> Priority:
    usual = site.alarm(finding.kind).priority
    return _ONE_HIGHER.get(usual, Priority.HIGH) if finding.is_urgent else usual


def _new_alarm(site: Site, finding: Finding, number: int, began: float, now: float) -> Alarm:
    return Alarm(
        id=number,
        kind=finding.kind,
        subject=finding.subject,
        message=finding.message or "",
        since=began if finding.since is None else finding.since,
        raised=now,
        priority=_priority(site, finding),
        cause=finding.cause,
        node=finding.node,
        link=finding.link,
        due=finding.due,
    )


def _carried_on(alarm: Alarm, earlier: Alarm | None) -> Alarm:
    """An alarm that comes back while it is still listed keeps its count, and stays shelved."""
    if earlier is None:
        return alarm
    return replace(
        alarm,
        state=earlier.state,
        count=earlier.count + 1,
        shelved_by=earlier.shelved_by,
        shelved_until=earlier.shelved_until,
    )


def _refreshed(log: _AlarmLog, alarm: Alarm, finding: Finding, priority: Priority) -> Alarm:
    alarm = replace(alarm, message=finding.message or "", node=finding.node, due=finding.due)
    # A priority never falls while its alarm stands, so that it cannot chatter.
    if priority.rank > alarm.priority.rank:
        return log.move(alarm, Transition.WORSEN, alarm.message, priority=priority, raised=log.now)
    return alarm


def _unshelved_if_due(log: _AlarmLog, alarm: Alarm) -> Alarm:
    if alarm.shelved_until is None or log.now < alarm.shelved_until:
        return alarm
    message = f"its time on the shelf is over: {alarm.message}"
    return log.move(alarm, Transition.UNSHELVE, message, raised=log.now)


def _on_the_list(alarms: Iterable[Alarm]) -> tuple[Alarm, ...]:
    return tuple(alarm for alarm in alarms if alarm.state is not AlarmState.NORMAL)
