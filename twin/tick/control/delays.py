"""Tells a forecast which links will not do what their controls ask, and for how long."""

import math
from collections.abc import Mapping

from solver import Pump
from twin.forecast.results import Delay
from twin.site import Mode, Site
from twin.site.tag_map import TagMap
from twin.tick.state.commands import Action
from twin.tick.state.control import Master, Wait
from twin.tick.state.memory import LinkMemory, Memory


def stuck_links(tag_map: TagMap, values: Mapping[str, float], memory: Memory) -> list[str]:
    """The links that stay as they are until a person acts."""
    stuck = []
    for name, link_tags in tag_map.links.items():
        link = memory.links[name]
        is_ours = name in tag_map.commanded and tag_map.site.mode is not Mode.MONITOR
        is_out_of_reach = link.master in (Master.LOCAL, Master.HELD) or _is_deaf(
            tag_map.site, memory, link
        )
        if values.get(link_tags.fault or "") or (is_ours and is_out_of_reach):
            stuck.append(name)
    return stuck


def delays(tag_map: TagMap, memory: Memory) -> dict[str, Delay]:
    """For each switch that is waiting, when it can be counted on."""
    found = {}
    for name, link in memory.links.items():
        if (wait := link.wait) and wait.idle is None:
            change = wait.change
            speed = (change.value or 1.0) if change.action.leaves_on else 0.0
            # A schedule cannot give a valve a setting, so that is left to its controls.
            is_a_setting = change.value is not None or change.action is Action.ADJUST
            if is_a_setting and not isinstance(tag_map.links[name].link, Pump):
                found[name] = Delay(_seconds(tag_map, memory, name, wait), None)
            else:
                found[name] = Delay(_seconds(tag_map, memory, name, wait), speed)
    return found


def _is_deaf(site: Site, memory: Memory, link: LinkMemory) -> bool:
    """A link that ignored the twin runs on its controls again, unless it ignores its PLC too."""
    if link.unfollowed is None:
        return False
    if link.mastership is None or link.master is not Master.PLC:
        return True
    is_waiting = link.wait is not None and link.wait.idle is None
    patience = site.watchdog + site.commands.confirm_within
    return is_waiting and memory.time - link.mastership.since > patience


def _seconds(tag_map: TagMap, memory: Memory, name: str, wait: Wait) -> float:
    """No approval is counted on, nor a hand-back that comes early because a tank cannot wait."""
    site, link = tag_map.site, memory.links[name]
    if link.mastership and link.master is Master.PLC:
        return max(link.mastership.since + site.watchdog - memory.time, 0.0)
    if link.command and link.command.is_out:
        return 0.0
    seconds = math.inf
    if name in tag_map.group_of and not wait.held_link:
        seconds = max(site.commands.hand_back_after - wait.waited, 0.0) + site.watchdog
    if link.refusal and link.refusal.until is not None and site.mode is Mode.CONTROL:
        seconds = min(seconds, max(link.refusal.until - memory.time, 0.0))
    return seconds
