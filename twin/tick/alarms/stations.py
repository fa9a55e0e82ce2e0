"""Finds the sets of tags that one loss of power would silence together."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from connectors.addresses import parse_metric
from twin.site import Site, Tag
from twin.site.tag_map import TagMap
from twin.text import listed


class Outstation(NamedTuple):
    name: str
    tags: tuple[str, ...]  # The station is lost when all of these are.
    nearby: tuple[str, ...]  # Gauges at its pumps, which may have their power from it.
    pumps: tuple[str, ...]


def find_outstations(tag_map: TagMap) -> list[Outstation]:
    """Return the devices that a protocol tells apart, and then the pumping stations."""
    site = tag_map.site
    read = {name: tag for name, tag in site.tags.items() if not tag.quantity.is_written}
    devices, at_element = defaultdict(list), defaultdict(list)
    for name, tag in read.items():
        if device := _device(site, tag):
            devices[tag.source, device].append(name)
        at_element[tag.element].append(name)
    found = []
    for (_, device), tags in devices.items():
        pumps = sorted({read[name].element or "" for name in tags} & site.model.pumps.keys())
        named = [name for name, each in site.stations.items() if {*each.pumps} & {*pumps}]
        found.append(Outstation(named[0] if len(named) == 1 else device, (*tags,), (), (*pumps,)))
    for name, pumps in _pumping_stations(tag_map):
        ends = {end for pump in pumps for end in _ends(site, pump)}
        tags = [tag for pump in pumps for tag in at_element[pump]]
        nearby = [tag for end in sorted(ends) for tag in at_element[end]]
        found.append(Outstation(name, (*tags,), (*nearby,), (*pumps,)))
    return found


def _device(site: Site, tag: Tag) -> str | None:
    source = site.sources.get(tag.source or "")
    if source and source.protocol == "sparkplug":
        return "/".join(filter(None, parse_metric(tag.address or "")[:3]))
    return tag.availability_topic


def _pumping_stations(tag_map: TagMap) -> Iterator[tuple[str, list[str]]]:
    """Yield the site file's stations. Other pumps form one if they lift between the same zones."""
    site, parallel = tag_map.site, defaultdict(list)
    yield from ((name, list(station.pumps)) for name, station in site.stations.items())
    named = {pump for station in site.stations.values() for pump in station.pumps}
    for name, pump in site.model.pumps.items():
        if name not in named:
            parallel[tag_map.zones[pump.start], tag_map.zones[pump.end]].append(name)
    yield from ((listed(pumps), pumps) for pumps in parallel.values())


def _ends(site: Site, pump: str) -> tuple[str, str]:
    return site.model.pumps[pump].start, site.model.pumps[pump].end
