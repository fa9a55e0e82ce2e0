"""Finds what keeps a commanded link from being run as it should be."""

from collections.abc import Iterable, Iterator

from twin.site import Mode
from twin.text import listed
from twin.tick.alarms.finding import Finding
from twin.tick.context import Scene
from twin.tick.control import heartbeats
from twin.tick.control.waits import unmet_words
from twin.tick.state.commands import Stage
from twin.tick.state.control import Master


def control(scene: Scene) -> Iterator[Finding]:
    if scene.site.mode is Mode.MONITOR:
        return
    for name, memory in scene.memory.links.items():
        if (command := memory.command) and command.stage is Stage.PROPOSED:
            message = f"the twin asks for approval to {command.change}: {command.cause}"
            due = command.time + scene.site.commands.expiry
            yield Finding("approval_needed", name, message, link=name, due=due)
        if memory.unasked:
            yield Finding("unasked_switch", name, memory.unasked.cause, link=name)
        if memory.held_by and memory.mastership and memory.master is Master.PLC:
            message = (
                f"{name} is held by {memory.held_by}, but its PLC runs it: {memory.mastership.why}"
            )
            yield Finding("hold_overruled", name, None if scene.is_starting else message, link=name)
        yield from _unmet(scene, name)
    yield from _heartbeats(scene)


def consequence(scene: Scene, tags: Iterable[str]) -> tuple[str, bool]:
    """What losing these tags does to control, to end a message; and whether a link is left idle."""
    tag_map, lost = scene.tag_map, set(tags)
    if scene.site.mode is Mode.MONITOR:
        return "", False
    blind = [n for n, w in tag_map.commanded.items() if lost.intersection((*w.inputs, *w.commands))]
    groups = {tag_map.group_of[name] for name in blind if name in tag_map.group_of}
    handed = [name for name in tag_map.commanded if tag_map.group_of.get(name) in groups]
    idle = [name for name in blind if name not in tag_map.group_of]
    words = _handed_back(handed) if handed else ""
    if idle:
        words += f"; the twin cannot run {listed(idle)}, and has no heartbeat to hand back with"
    return words, bool(idle)


def _unmet(scene: Scene, name: str) -> Iterator[Finding]:
    memory, group = scene.memory.links[name], scene.tag_map.group_of.get(name)
    wait, hand_back = memory.wait, memory.hand_back
    if group and hand_back and not hand_back.operator:
        message = hand_back.why + _handed_back(group.links)
        yield Finding("switch_unmet", name, message, link=name)
    elif wait and wait.overdue and wait.idle is None:
        message = unmet_words(wait)
        if held := wait.held_link:
            if held != name:
                message += f"; {held} is held"
            yield Finding("held_link_needed", held, message, link=held)
        else:
            message += "" if group else "; no heartbeat covers it, so it cannot be handed back"
            yield Finding("switch_unmet", name, message, link=name)


def _heartbeats(scene: Scene) -> Iterator[Finding]:
    flapping: dict[str, str] = {}
    for group in scene.tag_map.groups:
        if reason := heartbeats.flapping(scene.memory, group):
            flapping |= dict.fromkeys(group.links, reason)
        for tag in group.heartbeats:
            reason = heartbeats.write_failure(scene, tag)
            is_unknown = scene.inputs.heartbeats.get(tag, "") is None and scene.is_starting
            if is_unknown or scene.disconnection([tag]):
                yield Finding("heartbeat_failed", tag, None)
            elif reason:
                yield Finding("heartbeat_failed", tag, reason + _handed_back(group.links))
    if flapping:  # One fault of the twin or of a source interrupts many heartbeats.
        message = next(iter(flapping.values())) + _handed_back(flapping)
        yield Finding("heartbeat_failed", "twin", message)


def _handed_back(links: Iterable[str]) -> str:
    return f"; the twin has handed {listed(links)} back to the PLC"
