"""Names the one master of each commanded link, and journals every change of it."""

from twin.control.heartbeats import why_not_running
from twin.control.states import Master, Mastership
from twin.memory import LinkMemory, Memory
from twin.messages import Event
from twin.scene import Scene
from twin.site import Mode
from twin.wiring import Wired, Wiring

_WORDS = {
    Master.TWIN: "is run by the twin",
    Master.PLC: "is handed to its PLC",
    Master.HELD: "is held",
    Master.LOCAL: "is in local control",
}


def name_masters(scene: Scene) -> None:
    wiring = scene.wiring
    stopped = {group: why_not_running(scene, group) for group in wiring.groups}
    for name, wired in wiring.commanded.items():
        group = wiring.group_of.get(name)
        master, why = _master(scene, wired, stopped[group] if group else None)
        scene.events += _change_master(name, scene.memory.links[name], master, why, scene.now)


def leave_to_plcs(wiring: Wiring, memory: Memory, why: str, time: float) -> list[Event]:
    """Note that every heartbeat has stopped outside a tick. Returns the journal's entries."""
    events = []
    for name, link in memory.links.items():
        if name in wiring.group_of and link.master in (Master.TWIN, Master.HELD):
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


def _master(scene: Scene, wired: Wired, stopped: str | None) -> tuple[Master, str]:
    name = wired.link.id
    if scene.flag(wired.remote) is False:
        return Master.LOCAL, f"{wired.remote} says that it is not in remote"
    if scene.site.mode is Mode.MONITOR:
        return Master.PLC, "the twin is in monitor mode"
    if reason := stopped or (wired.lacks and scene.blindness(wired)):
        return Master.PLC, reason
    memory = scene.memory.links[name]
    if why := memory.waits_for_operator or (memory.held_by and f"{memory.held_by} holds it"):
        return Master.HELD, why
    if group := scene.wiring.group_of.get(name):
        return Master.TWIN, f"{group.heartbeats[0]} is beating"
    why = "no heartbeat covers it, so it cannot be handed back"
    if reason := scene.disconnection(wired.commands) or scene.blindness(wired) or scene.unhealthy():
        why += f"; it is not commanded while {reason}"
    return Master.TWIN, why
