"""Names the one master of each commanded link, and journals every change of master."""

from twin.site import Mode
from twin.site.tag_map import LinkTags, TagMap
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.link_update import LinkUpdate
from twin.tick.control.plant_state import PlantState
from twin.tick.state.control import Master, Mastership
from twin.tick.state.memory import LinkMemory, Memory
from twin.tick.state.messages import JournalEntry

_WORDS = {
    Master.TWIN: "is run by the twin",
    Master.PLC: "is handed to its PLC",
    Master.HELD: "is held",
    Master.LOCAL: "is in local control",
}


def name_masters(plant: PlantState, update: LinkUpdate) -> None:
    tag_map = plant.tag_map
    stopped = {group: why_not_running(plant, update.links, group) for group in tag_map.groups}
    for name, link_tags in tag_map.commanded.items():
        group = tag_map.group_of.get(name)
        reason = stopped[group] if group else None
        master, why = _master(plant, link_tags, update.links[name], reason)
        _set_master(update, name, master, why)


def leave_to_plcs(tag_map: TagMap, memory: Memory, why: str, time: float) -> list[JournalEntry]:
    """Change `memory` to say that every heartbeat has stopped, and return the journal's entries.

    This is for the times when no tick can say so: at a stop, a start, and when ticks fail.
    """
    update = LinkUpdate(memory.links, time)
    for name, link in update.links.items():
        if name in tag_map.group_of and link.master in (Master.TWIN, Master.HELD):
            _set_master(update, name, Master.PLC, why)
    memory.links = update.links
    return update.events


def _set_master(update: LinkUpdate, name: str, master: Master, why: str) -> None:
    link = update.links[name]
    if (before := link.mastership) and before.master is master:
        link.mastership = Mastership(master, why, before.since)
    else:
        link.mastership = Mastership(master, why, update.now)
        message = f"{name} {_WORDS[master]}: {why}"
        update.record("master_changed", name, message, master=master, why=why)


def _master(
    plant: PlantState, link_tags: LinkTags, memory: LinkMemory, heartbeat_stopped: str | None
) -> tuple[Master, str]:
    telemetry = plant.telemetry
    if telemetry.flag(link_tags.remote) is False:
        return Master.LOCAL, f"{link_tags.remote} says that it is not in remote"
    if plant.site.mode is Mode.MONITOR:
        return Master.PLC, "the twin is in monitor mode"
    if reason := heartbeat_stopped or (link_tags.lacks and telemetry.lost_input(link_tags)):
        return Master.PLC, reason
    if why := memory.waits_for_operator or (memory.held_by and f"{memory.held_by} holds it"):
        return Master.HELD, why
    if group := plant.tag_map.group_of.get(link_tags.link.id):
        return Master.TWIN, f"{group.name} is beating"
    why = "no heartbeat covers it, so it cannot be handed back"
    obstacle = telemetry.disconnection(link_tags.commands) or telemetry.lost_input(link_tags)
    if obstacle := obstacle or plant.inhibit:
        why += f"; it is not commanded while {obstacle}"
    return Master.TWIN, why
