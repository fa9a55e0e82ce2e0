"""Finds faults: of the twin itself, of pumps and valves, and those that are diagnosed."""

from collections.abc import Iterator

from solver import Pump
from twin.site.alarm_kinds import PUMP_WARNINGS
from twin.text import listed
from twin.tick.alarms.finding import Finding, place_of
from twin.tick.context import Scene

# Between ticks further apart, as in an hourly replay, a level may reach its mark and leave unseen.
BLIND = 600.0
_OF_THE_DISK = ("history_failed", "disk_low")


def own_health(scene: Scene) -> Iterator[Finding]:
    inputs = scene.inputs
    if failure := scene.solve_failure:
        yield Finding("solve_failed", "twin", f"the network cannot be solved: {failure}")
    if failure := inputs.journal_failure:
        yield Finding(
            "journal_failed", "twin", f"nothing is sent, for the journal fails: {failure}"
        )
    if failure := inputs.forecast_failure:
        yield Finding("forecast_failed", "twin", f"there is no forecast: {failure}")
    if (following := scene.memory.following) and following.reason:
        yield Finding("plan_not_followed", "plan", f"no plan is followed, for {following.reason}")
    if losses := scene.memory.losses:
        waiting = [name for name, link in scene.memory.links.items() if link.unconfirmed]
        words = listed(losses, 5, "; ")
        words += f"; nothing commands {listed(waiting)} until an operator says so" * bool(waiting)
        yield Finding("record_lost", "twin", words, is_urgent=bool(waiting))
    for kind, subject, message in inputs.troubles:
        is_told = inputs.journal_failure and kind in _OF_THE_DISK
        yield Finding(kind, subject, None if is_told else message)


def not_yet_tried(scene: Scene) -> Iterator[Finding]:
    """After a restart, a part that was failing has to be tried before it is known to work."""
    untried = {"approval_needed", "unsafe_command"} if scene.is_starting else set()
    if not scene.memory.live:
        untried.add("solve_failed")
    if scene.inputs.forecast is None:
        untried.add("forecast_failed")
    if scene.inputs.plan is None and scene.site.planning:
        untried.add("planner_failed")
    for alarm in scene.memory.alarms:
        if alarm.kind in untried and alarm.raised < (scene.memory.started_at or 0.0):
            yield Finding(alarm.kind, alarm.subject, None)


def diagnoses(scene: Scene) -> Iterator[Finding]:
    for each in scene.memory.diagnoses:
        place: tuple[str | None, str | None] = (None, None)
        if each.kind == "sensor_fault":
            place = place_of(scene.site, each.subject) if each.subject in scene.site.tags else place
        elif each.kind != "burst":
            place = None, each.subject
        # A sensor has one fault, whatever it is taken for. A pump can lose head and efficiency.
        cause = each.cause if each.kind == "pump_degraded" else ""
        yield Finding(each.kind, each.subject, each.message, *place, cause, each.since)


def links(scene: Scene) -> Iterator[Finding]:
    for name, link_tags in scene.tag_map.links.items():
        memory, found = scene.memory.links[name], {}
        if memory.unfollowed:
            found["not_following"] = f"{name} did not follow: {memory.unfollowed}"
        if (refusal := memory.refusal) and refusal.guard == "look_ahead":
            found["unsafe_command"] = f"will not {refusal.change}: {refusal.reason}"
        elif scene.estimate is None or scene.doubt(link_tags):
            yield Finding("unsafe_command", name, None)
        disagreement, patience = memory.disagreement, scene.site.commands.confirm_within
        if disagreement and disagreement.unasked and scene.now - scene.memory.time > BLIND:
            disagreement = None
        if disagreement and scene.now - disagreement.since >= patience:
            found["control_disagreement"] = disagreement.message
        is_faulted = scene.flag(link_tags.fault) if link_tags.fault else False
        if is_faulted is not False:
            message = f"{name} reports a fault" if is_faulted else None
            yield Finding("link_fault", name, message, link=name)
        for kind, message in found.items():  # A trip explains why a pump does not do as it should.
            yield Finding(kind, name, None if is_faulted else message, link=name)


def pumps(scene: Scene) -> Iterator[Finding]:
    warnings = scene.estimate.snapshot.warnings if scene.estimate else ()
    warned = {(kind, name) for _, kind, name in warnings}
    for name, pump in scene.site.model.pumps.items():
        can_tell = _is_settled(scene, pump)
        for kind, words in PUMP_WARNINGS.items():
            if not can_tell or (kind, name) in warned:
                yield Finding(kind, name, f"{name} {words}" if can_tell else None, link=name)


def _is_settled(scene: Scene, pump: Pump) -> bool:
    """Whether the pump's solved working point means anything: not assumed, and not changing."""
    estimate, memory, zones = scene.estimate, scene.memory.links.get(pump.id), scene.tag_map.zones
    if estimate is None or pump.id in estimate.unknown_links:
        return False
    if memory and memory.command and memory.command.is_out:
        return False
    return all(
        estimate.unknown_tanks.isdisjoint(zones[end].tanks) for end in (pump.start, pump.end)
    )
