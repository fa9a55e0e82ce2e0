"""Finds what is wrong in a tick, and raises and clears alarms to match."""

from collections.abc import Iterator
from dataclasses import replace

from solver import Pump
from twin.memory import Alarm
from twin.scene import Scene
from twin.wall_clock import local_time

PUMP_WARNINGS = {
    "pump_cannot_deliver_head": "cannot deliver the head asked of it",
    "pump_exceeds_max_flow": "runs beyond the end of its curve",
}
TANK_WARNINGS = {"tank_will_empty": "run empty", "tank_will_overflow": "reach its top"}

# An alarm's kind, its subject, and its message. With no message it cannot be judged now, and stays
# as it is. Whatever is not found at all is in order.
Finding = tuple[str, str, str | None]
Findings = dict[tuple[str, str], str | None]


def find(scene: Scene) -> Findings:
    finders = (_own_health, _field, _links, _pumps, _tanks, _diagnoses)
    return {(kind, subject): text for each in finders for kind, subject, text in each(scene)}


def update_alarms(scene: Scene, findings: Findings) -> None:
    memory, fresh, standing = scene.memory, dict(findings), []
    for alarm in memory.alarms:
        key = alarm.kind, alarm.subject
        if key in fresh:
            message = fresh.pop(key) or alarm.message
            standing.append(alarm if message == alarm.message else replace(alarm, message=message))
        else:
            _record(scene, "alarm_cleared", alarm, f"no longer: {alarm.message}")
    for (kind, subject), text in fresh.items():
        if text is not None:
            standing.append(Alarm(memory.next_id(), kind, subject, text, scene.now))
            _record(scene, "alarm_raised", standing[-1], text)
    memory.alarms = tuple(standing)


def _record(scene: Scene, kind: str, alarm: Alarm, message: str) -> None:
    scene.record(kind, alarm.subject, message, alarm=alarm.id, alarm_kind=alarm.kind)


def _own_health(scene: Scene) -> Iterator[Finding]:
    if failure := scene.solve_failure:
        yield "solve_failed", "twin", f"the network cannot be solved: {failure}"
    if failure := scene.inputs.journal_failure:
        yield "journal_failed", "twin", f"nothing is sent, for the journal fails: {failure}"
    if failure := scene.inputs.forecast_failure:
        yield "forecast_failed", "twin", f"there is no forecast: {failure}"


def _field(scene: Scene) -> Iterator[Finding]:
    for name, health in scene.inputs.sources.items():
        if not health.connected:
            message = f"{name} is not connected: {health.reason}"
            is_early = scene.is_starting and not health.connections
            yield "source_lost", name, None if is_early else message
    for name, fault in scene.readings.faults.items():
        if name in scene.readings.suspects:
            continue  # Its diagnosis is the alarm.
        tag, sample = scene.site.tags[name], scene.inputs.readings.get(name)
        has_spoken = sample is not None and sample.time is not None
        is_due = has_spoken or scene.running_for > tag.max_age
        # A lost source is one alarm, not one for each of its tags.
        can_tell = is_due and scene.inputs.is_up(tag.source)
        yield "bad_reading", name, f"{name} cannot be used: {fault}" if can_tell else None


def _diagnoses(scene: Scene) -> Iterator[Finding]:
    for diagnosis in scene.memory.diagnoses:
        yield diagnosis.kind, diagnosis.subject, diagnosis.message


def _links(scene: Scene) -> Iterator[Finding]:
    for name, wired in scene.wiring.links.items():
        memory = scene.memory.links[name]
        if wired.fault and (is_faulted := scene.flag(wired.fault)) is not False:
            yield "link_fault", name, f"{name} reports a fault" if is_faulted else None
        if memory.unfollowed:
            yield "not_following", name, f"{name} did not follow: {memory.unfollowed}"
        if (refusal := memory.refusal) and refusal.guard == "look_ahead":
            yield "unsafe_command", name, f"will not {refusal.change}: {refusal.reason}"
        disagreement, patience = memory.disagreement, scene.site.commands.confirm_within
        if disagreement and scene.now - disagreement.since >= patience:
            yield "control_disagreement", name, disagreement.message


def _pumps(scene: Scene) -> Iterator[Finding]:
    warnings = scene.estimate.snapshot.warnings if scene.estimate else ()
    warned = {(kind, name) for _, kind, name in warnings}
    for name, pump in scene.site.model.pumps.items():
        can_tell = _is_settled(scene, pump)
        for kind, words in PUMP_WARNINGS.items():
            if not can_tell or (kind, name) in warned:
                yield kind, name, f"{name} {words}" if can_tell else None


def _is_settled(scene: Scene, pump: Pump) -> bool:
    """Whether the pump's solved working point means anything: not assumed, and not changing."""
    estimate, memory, zones = scene.estimate, scene.memory.links.get(pump.id), scene.wiring.zones
    if estimate is None or pump.id in estimate.unknown_links:
        return False
    if memory and memory.command and memory.command.is_out:
        return False
    return all(
        estimate.unknown_tanks.isdisjoint(zones[end].tanks) for end in (pump.start, pump.end)
    )


def _tanks(scene: Scene) -> Iterator[Finding]:
    forecast = scene.inputs.forecast
    soonest = (forecast.empties, forecast.overflows) if forecast else ({}, {})
    for (kind, words), times in zip(TANK_WARNINGS.items(), soonest, strict=True):
        for name in scene.site.model.tanks:
            if forecast is None or name in forecast.unknown_tanks:
                yield kind, name, None
            elif name in times:
                when = local_time(scene.site, times[name])
                yield kind, name, f"{name} is forecast to {words} on {when:%a at %H:%M}"
