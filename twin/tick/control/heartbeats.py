"""Decides whether each heartbeat beats. A beat tells a PLC that the twin is running its links."""

from collections.abc import Mapping
from dataclasses import replace

from twin.site import Mode
from twin.site.tag_map import HeartbeatGroup
from twin.tick.control.link_update import LinkUpdate
from twin.tick.control.plant_state import PlantState
from twin.tick.state.control import Interruptions
from twin.tick.state.memory import Links
from twin.tick.state.messages import Write
from twin.tick.telemetry import Telemetry

MAX_COUNT = 32_767  # This is the largest value of a PLC's 16-bit integer.
# This many stops within `hand_back_after` count as flapping. The PLC then stays in charge until as
# long has passed with none. It is a judgement: one or two stops can be bad luck.
MAX_INTERRUPTIONS = 3


def find_faults(
    telemetry: Telemetry, inhibit: str | None, interruptions: Mapping[str, Interruptions]
) -> tuple[dict[HeartbeatGroup, str | None], dict[str, Interruptions]]:
    """Return the fault that keeps each group from beating, and the groups' updated records."""
    faults, records = {}, {}
    now, window = telemetry.time.now, telemetry.site.commands.hand_back_after
    for group in telemetry.tag_map.groups:
        fault = _present_fault(telemetry, inhibit, group)
        record = interruptions.get(group.name, Interruptions())
        times = tuple(time for time in record.times if now - time < window)
        if fault and record.is_sound:
            record = replace(record, last_fault=fault)
            times = (*times, now)[-MAX_INTERRUPTIONS:]
        is_flapping = len(times) >= (1 if record.is_flapping else MAX_INTERRUPTIONS)
        records[group.name] = replace(
            record, times=times, is_sound=fault is None, is_flapping=is_flapping
        )
        faults[group] = group.defect or why_flapping(records, group) or fault
    return faults, records


def _present_fault(telemetry: Telemetry, inhibit: str | None, group: HeartbeatGroup) -> str | None:
    links = [telemetry.tag_map.links[name] for name in group.links]
    tags = (*group.heartbeats, *(tag for link_tags in links for tag in link_tags.commands))
    return (
        telemetry.disconnection(tags)
        or next(filter(None, map(telemetry.lost_input, links)), None)
        or inhibit
        or next(filter(None, map(telemetry.heartbeat_failure, group.heartbeats)), None)
    )


def why_flapping(interruptions: Mapping[str, Interruptions], group: HeartbeatGroup) -> str | None:
    record = interruptions.get(group.name)
    if record is None or not record.is_flapping:
        return None
    return f"{group.name} keeps being interrupted, last because {record.last_fault}"


def why_stopped(plant: PlantState, links: Links, group: HeartbeatGroup) -> str | None:
    """Say why the group's heartbeats must not beat now, if that is so."""
    if plant.site.mode is Mode.MONITOR:
        return "the twin is in monitor mode"
    for name in group.members:
        link = links[name]
        if link.hand_back:
            return link.hand_back.why
        if link.unconfirmed and not link.held_by:
            return f"{name} waits for an operator, since {link.unconfirmed}"
    return plant.heartbeat_faults[group]


def why_not_running(plant: PlantState, links: Links, group: HeartbeatGroup | None) -> str | None:
    """Say why the twin cannot count on the PLC to obey it, if that is so.

    A link with no heartbeat has no group, and its PLC always obeys.
    """
    if group is None:
        return None
    unanswered = filter(plant.telemetry.is_heartbeat_unanswered, group.heartbeats)
    waiting = (f"{tag} has not been written yet" for tag in unanswered)
    return why_stopped(plant, links, group) or next(waiting, None)


def is_taking_over(plant: PlantState, links: Links, name: str) -> bool:
    """Whether a link's heartbeat has begun, and its first write has yet to be answered."""
    if (group := plant.tag_map.group_of.get(name)) is None:
        return False
    return not why_stopped(plant, links, group) and bool(why_not_running(plant, links, group))


def beat(plant: PlantState, update: LinkUpdate, counts: Mapping[str, int]) -> dict[str, int]:
    """Add the heartbeats' writes, and return the new count of each one that beats."""
    new_counts = {}
    for group in plant.tag_map.groups:
        reason = why_stopped(plant, update.links, group)
        if reason and _has_last_command(plant, update, group):
            reason = None
        for tag in group.heartbeats:
            if reason is None:
                if tag not in counts:
                    update.record("heartbeat_started", tag, f"{tag} is beating")
                new_counts[tag] = counts.get(tag, 0) % MAX_COUNT + 1
                update.writes.append(Write(tag, float(new_counts[tag])))
                continue
            if tag in counts:
                update.record("heartbeat_stopped", tag, f"{tag} has stopped: {reason}")
            if reason == plant.telemetry.heartbeat_failure(tag):
                # Only a write can show that writes work again. A PLC takes a value that does not
                # change for no beat, so it does no harm if these writes do arrive.
                update.writes.append(Write(tag, 0.0))
    return new_counts


def _has_last_command(plant: PlantState, update: LinkUpdate, group: HeartbeatGroup) -> bool:
    """Whether this tick sent a command and then handed back. The command still needs its beat."""
    hand_backs = filter(None, (update.links[name].hand_back for name in group.members))
    if {each.since for each in hand_backs if not each.operator} != {plant.now}:
        return False
    commands = {tag for name in group.links for tag in plant.tag_map.links[name].commands}
    return any(write.tag in commands for write in update.writes)
