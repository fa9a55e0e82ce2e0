"""Tells a forecast how long each wanted switch will be delayed."""

import math

from solver import Pump
from twin.forecast.results import Delay
from twin.site import Mode
from twin.site.tag_map import TagMap
from twin.tick.state.commands import CommandAction
from twin.tick.state.control import Master, Wait
from twin.tick.state.memory import LinkMemory, Links


def delays(tag_map: TagMap, links: Links, now: float) -> dict[str, Delay]:
    """Return, for each switch that is waiting, when it can be counted on."""
    found = {}
    for name, link in links.items():
        if (wait := link.wait) and wait.is_wanted:
            change = wait.change
            speed = (change.value or 1.0) if change.action.leaves_on else 0.0
            # A schedule cannot give a valve a setting, so that is left to its controls.
            has_value = change.value is not None or change.action is CommandAction.ADJUST
            is_a_setting = has_value and not isinstance(tag_map.links[name].link, Pump)
            found[name] = Delay(_seconds(tag_map, link, wait, now), None if is_a_setting else speed)
    return found


def _seconds(tag_map: TagMap, link: LinkMemory, wait: Wait, now: float) -> float:
    """It counts neither on an approval, nor on a hand-back that comes early for a tank's sake."""
    site = tag_map.site
    if link.mastership and link.master is Master.PLC:
        return max(link.mastership.since + site.watchdog - now, 0.0)
    if link.command and link.command.is_out:
        return 0.0
    seconds = math.inf
    if wait.change.link in tag_map.group_of and not wait.held_link:
        seconds = max(site.commands.hand_back_after - wait.waited, 0.0) + site.watchdog
    if link.refusal and link.refusal.until is not None and site.mode is Mode.CONTROL:
        seconds = min(seconds, max(link.refusal.until - now, 0.0))
    return seconds
