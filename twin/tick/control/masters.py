"""Names the one master of each commanded link, and journals every change of it."""

from twin.site import Mode
from twin.site.tag_map import LinkTags, TagMap
from twin.tick.context import Scene
from twin.tick.control.heartbeats import why_not_running
from twin.tick.state.control import Master, Mastership
from twin.tick.state.memory import LinkMemory, Memory
from twin.tick.state.messages import Event

_WORDS = {
    Master.TWIN: "is run by the twin",
    Master.PLC: "is handed to its PLC",
    Master.HELD: "is held",
    Master.LOCAL: "is in local control",
}


def name_masters(scene: Scene) -> None:
    tag_map = scene.tag_map
    stopped = {group: why_not_running(scene, group) for group in tag_map.groups}
    for name, link_tags in tag_map.commanded.items():
        group = tag_map.group_of.get(name)
        master, why = _master(scene, link_tags, stopped[group] if group else None)
        scene.events += _change_master(name, scene.memory.links[name], master, why, scene.now)


def leave_to_plcs(tag_map: TagMap, memory: Memory, why: str, time: float) -> list[Event]:
    """Note that every heartbeat has stopped outside a tick. Returns the journal's entries."""
    events = []
    for name, link in memory.links.items():
        if name in tag_map.group_of and link.master in (Master.TWIN, Master.HELD):
            events += _change_master(name, link, Master.PLC, why, time)
    return events


def _change_master(
    name: str, memory: LinkMemory, master: Master, why: str, time: float
) -> list[Event]:
    """Returns the journal's entry, if the master is a new one."""
    before = memory.mastership
    if before and before.master is master:
        memory.mastership = Mastership(master, why, before.since)
        return []
    memory.mastership = Mastership(master, why, time)
    message = f"{name} {_WORDS[master]}: {why}"
    return [Event(time, "master_changed", name, message, {"master": master, "why": why})]


def _master(scene: Scene, link_tags: LinkTags, stopped: str | None) -> tuple[Master, str]:
    name = link_tags.link.id
    if scene.flag(link_tags.remote) is False:
        return Master.LOCAL, f"{link_tags.remote} says that it is not in remote"
    if scene.site.mode is Mode.MONITOR:
        return Master.PLC, "the twin is in monitor mode"
    if reason := stopped or (link_tags.lacks and scene.blindness(link_tags)):
        return Master.PLC, reason
    memory = scene.memory.links[name]
    if why := memory.waits_for_operator or (memory.held_by and f"{memory.held_by} holds it"):
        return Master.HELD, why
    if group := scene.tag_map.group_of.get(name):
        return Master.TWIN, f"{group.heartbeats[0]} is beating"
    why = "no heartbeat covers it, so it cannot be handed back"
    if (
        reason := scene.disconnection(link_tags.commands)
        or scene.blindness(link_tags)
        or scene.unhealthy()
    ):
        why += f"; it is not commanded while {reason}"
    return Master.TWIN, why
