"""Whether each heartbeat may beat. A beat tells a PLC that the twin is running its links."""

from dataclasses import replace

from twin.site import Mode
from twin.site.tag_map import HeartbeatGroup
from twin.tick.context import Scene
from twin.tick.state.control import Interruptions
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Write

TOP = 32_767  # It fits a PLC's 16-bit integer.
# This many stops within `hand_back_after` are flapping. The PLC is then left in charge until as
# long has passed with none.
MAX_INTERRUPTIONS = 3


def why_stopped(scene: Scene, group: HeartbeatGroup) -> str | None:
    """Why the group's heartbeats must not beat now, if that is so."""
    if scene.site.mode is Mode.MONITOR:
        return "the twin is in monitor mode"
    for name in group.members:
        link = scene.memory.links[name]
        if link.hand_back:
            return link.hand_back.why
        if link.unconfirmed and not link.held_by:
            return f"{name} waits for an operator, since {link.unconfirmed}"
    return group.defect or flapping(scene.memory, group) or fault(scene, group)


def why_not_running(scene: Scene, group: HeartbeatGroup) -> str | None:
    """Why the twin may not count on the PLC to obey it, if that is so."""
    unproven = (tag for tag in group.heartbeats if scene.inputs.heartbeats.get(tag, "") is None)
    waiting = (f"{tag} has not been written yet" for tag in unproven)
    return why_stopped(scene, group) or next(waiting, None)


def is_taking_over(scene: Scene, link: str) -> bool:
    """Whether the link's heartbeat has begun, and its first write has yet to be answered."""
    group = scene.tag_map.group_of.get(link)
    return bool(group and not why_stopped(scene, group) and why_not_running(scene, group))


def fault(scene: Scene, group: HeartbeatGroup) -> str | None:
    failures = (write_failure(scene, tag) for tag in group.heartbeats)
    return _inability(scene, group) or next(filter(None, failures), None)


def write_failure(scene: Scene, tag: str) -> str | None:
    reason = scene.inputs.heartbeats.get(tag)
    return f"{tag} cannot be written: {reason}" if reason else None


def flapping(memory: Memory, group: HeartbeatGroup) -> str | None:
    record = memory.interruptions.get(group.heartbeats[0])
    if record is None or not record.is_flapping:
        return None
    return f"{group.heartbeats[0]} keeps being interrupted, last because {record.last_fault}"


def count_interruptions(scene: Scene) -> None:
    records, window = scene.memory.interruptions, scene.site.commands.hand_back_after
    for group in scene.tag_map.groups:
        record = records.get(group.heartbeats[0], Interruptions())
        times = tuple(time for time in record.times if scene.now - time < window)
        if (reason := fault(scene, group)) and record.is_sound:
            record = replace(record, last_fault=reason)
            times = (*times, scene.now)[-MAX_INTERRUPTIONS:]
        is_flapping = len(times) >= (1 if record.is_flapping else MAX_INTERRUPTIONS)
        records[group.heartbeats[0]] = replace(
            record, times=times, is_sound=reason is None, is_flapping=is_flapping
        )


def beat(scene: Scene) -> None:
    counts, written = scene.memory.heartbeats, {write.tag for write in scene.writes}
    for group in scene.tag_map.groups:
        reason = why_stopped(scene, group)
        hand_backs = filter(None, (scene.memory.links[name].hand_back for name in group.members))
        is_new = {each.since for each in hand_backs if not each.operator} == {scene.now}
        commands = (tag for name in group.links for tag in scene.tag_map.links[name].commands)
        # A command of this tick still goes out under a beat, though a hand-back came after it.
        if is_new and written.intersection(commands):
            reason = None
        for tag in group.heartbeats:
            if reason is None:
                if tag not in counts:
                    scene.record("heartbeat_started", tag, f"{tag} is beating")
                counts[tag] = counts.get(tag, 0) % TOP + 1
                scene.writes.append(Write(tag, float(counts[tag])))
                continue
            if counts.pop(tag, None):
                scene.record("heartbeat_stopped", tag, f"{tag} has stopped: {reason}")
            if reason == write_failure(scene, tag):
                # A failed write may have arrived. One value, repeated, is no beat to a PLC.
                scene.writes.append(Write(tag, 0.0))


def _inability(scene: Scene, group: HeartbeatGroup) -> str | None:
    links = [scene.tag_map.links[name] for name in group.links]
    tags = (*group.heartbeats, *(tag for link_tags in links for tag in link_tags.commands))
    return (
        scene.disconnection(tags)
        or next(filter(None, map(scene.blindness, links)), None)
        or scene.unhealthy()
    )
