"""Says which links are out of service: the one rule that forecasts, what-ifs and plans go by."""

from enum import Enum, auto

from twin.site import Mode, Site
from twin.site.readings import Readings
from twin.site.tag_map import TagMap
from twin.tick.state.control import HandBack, Master
from twin.tick.state.memory import LinkMemory, Links


class Availability(Enum):
    AVAILABLE = auto()
    # Its PLC runs it on its controls. A forecast lets it switch, but a plan cannot choose when.
    WITH_PLC = auto()
    # It is tripped, in local control, held, or ignores commands. It stays as it is.
    STUCK = auto()


def availability(
    tag_map: TagMap, readings: Readings, links: Links, name: str, now: float
) -> Availability:
    site, link_tags, link = tag_map.site, tag_map.links[name], links[name]
    is_tripped = readings.values.get(link_tags.fault or "")
    is_local = readings.values.get(link_tags.remote or "") == 0
    is_ours = name in tag_map.commanded and site.mode is not Mode.MONITOR
    is_held = link.master is Master.HELD and (link.held_by or link.unconfirmed)
    if is_tripped or is_local or (is_ours and (is_held or _ignores_commands(site, link, now))):
        return Availability.STUCK
    if link.held_by or link.unfollowed or link.unconfirmed or hand_backs(tag_map, links, name):
        return Availability.WITH_PLC
    return Availability.AVAILABLE


def stuck_links(tag_map: TagMap, readings: Readings, links: Links, now: float) -> list[str]:
    """Return the links that stay as they are until a person acts."""
    return [
        name
        for name in tag_map.links
        if availability(tag_map, readings, links, name, now) is Availability.STUCK
    ]


def out_of_service(tag_map: TagMap, readings: Readings, links: Links, now: float) -> frozenset[str]:
    """Return the pumps that a plan cannot switch, with those that the site file takes out."""
    planned = tag_map.site.planning.pumps if tag_map.site.planning else {}
    return frozenset(name for name, pump in planned.items() if not pump.in_service) | {
        name
        for name in tag_map.site.model.pumps.keys() & tag_map.links.keys()
        if availability(tag_map, readings, links, name, now) is not Availability.AVAILABLE
    }


def hand_backs(tag_map: TagMap, links: Links, name: str) -> list[HandBack]:
    """Return the hand-backs that stop a link's heartbeat: its own, and its neighbours'."""
    group = tag_map.group_of.get(name)
    found = (links[member].hand_back for member in (group.members if group else ()))
    return [each for each in found if each]


def _ignores_commands(site: Site, link: LinkMemory, now: float) -> bool:
    """A link that ignored the twin runs on its controls again, unless it ignores its PLC too."""
    if link.unfollowed is None:
        return False
    if link.mastership is None or link.master is not Master.PLC:
        return True
    is_waiting = link.wait is not None and link.wait.is_wanted
    return is_waiting and now - link.mastership.since > site.watchdog + site.commands.confirm_within
