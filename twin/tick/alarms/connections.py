"""Finds lost sources, lost stations and bad readings. One loss is one alarm, whatever its tags."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from twin.site.tag_map import TagMap
from twin.text import listed
from twin.tick.alarms.control import consequence_of_losing
from twin.tick.alarms.finding import Finding, place_of
from twin.tick.alarms.stations import Outstation, find_outstations
from twin.tick.state.alarms import AlarmKey
from twin.tick.telemetry import Telemetry

# Fewer silent tags than this may be a coincidence, and their own alarms are not yet a flood.
MIN_SILENT_TAGS = 3


class Losses(NamedTuple):
    findings: list[Finding]
    sources: dict[str, float]  # When each source was last lost.
    tags: dict[str, float]  # When each tag was last lost together with its station.


class ConnectionAlarms:
    def __init__(self, tag_map: TagMap) -> None:
        self._outstations = find_outstations(tag_map)
        self._read_tags, self._all_tags = defaultdict(list), defaultdict(list)  # By source.
        for name, tag in tag_map.site.tags.items():
            self._all_tags[tag.source].append(name)
            if not tag.quantity.is_written:
                self._read_tags[tag.source].append(name)

    def find(
        self,
        telemetry: Telemetry,
        standing: Collection[AlarmKey],
        sources_lost: Mapping[str, float],
        tags_lost: Mapping[str, float],
    ) -> Losses:
        """Look at sources, then stations, then tags. Each loss explains the smaller ones in it."""
        readings, now = telemetry.readings, telemetry.time.now
        faults = {tag: why for tag, why in readings.faults.items() if tag not in readings.suspects}
        findings = list(self._lost_sources(telemetry, standing, faults))
        sources = [finding.subject for finding in findings]
        explained = {tag for source in sources for tag in self._read_tags[source]}
        losses = Losses(findings, {**sources_lost, **dict.fromkeys(sources, now)}, dict(tags_lost))
        for station in self._outstations if faults else ():
            if loss := _lost_station(telemetry, station, standing, faults, explained, losses):
                findings.append(loss)
                tags = [*station.tags, *(tag for tag in station.nearby if tag in faults)]
                explained.update(tags)
                losses.tags.update(dict.fromkeys(tags, now))
        for name, fault in faults.items():
            node, link = place_of(telemetry.site, name)
            finding = Finding("bad_reading", name, None, node, link)
            if name not in explained and _has_had_time_to_report(telemetry, name, losses):
                words, is_urgent = consequence_of_losing(telemetry.tag_map, [name])
                message = f"{name} cannot be used: {fault}{words}"
                finding = finding._replace(message=message, is_urgent=is_urgent)
            findings.append(finding)
        return losses

    def _lost_sources(
        self, telemetry: Telemetry, standing: Collection[AlarmKey], faults: Mapping[str, str]
    ) -> Iterator[Finding]:
        tag_map = telemetry.tag_map
        for name, health in telemetry.sources.items():
            tags = self._read_tags[name]
            if not health.connected and telemetry.time.is_starting and not health.connections:
                yield Finding("source_lost", name, None)
            elif not health.connected:
                words = consequence_of_losing(tag_map, self._all_tags[name]).words
                message = f"{name} is not connected: {health.reason}{words}"
                yield Finding("source_lost", name, message)
            elif silence := _silence(telemetry, tags, faults):
                words = consequence_of_losing(tag_map, tags).words
                yield Finding("source_lost", name, f"{name} is connected, but {silence}{words}")
            elif AlarmKey("source_lost", name) in standing and _is_not_yet_heard(telemetry, tags):
                yield Finding("source_lost", name, None)


def _lost_station(
    telemetry: Telemetry,
    station: Outstation,
    standing: Collection[AlarmKey],
    faults: Mapping[str, str],
    explained: set[str],
    losses: Losses,
) -> Finding | None:
    name, tags = station.name, station.tags
    if not tags:
        return None
    was_lost = AlarmKey("station_lost", name) in standing
    if explained.issuperset(tags) or (was_lost and _is_not_yet_heard(telemetry, tags)):
        return Finding("station_lost", name, None)
    if not (silence := _silence(telemetry, tags, faults)):
        return None
    settings = [telemetry.site.tags[tag] for tag in tags]
    lost_at = max(losses.sources.get(tag.source or "", -math.inf) for tag in settings)
    if telemetry.time.now - lost_at <= max(tag.max_age for tag in settings):
        return Finding("station_lost", name, None)  # Its source has only just come back.
    pumps = listed(station.pumps)
    message = f"the station {name}" + (f", with {pumps}," if pumps not in ("", name) else "")
    message += f" is lost: {silence}, as {next(faults[tag] for tag in tags if tag in faults)}"
    message += consequence_of_losing(telemetry.tag_map, tags).words
    return Finding("station_lost", name, message, link=next(iter(station.pumps), None))


def _is_not_yet_heard(telemetry: Telemetry, tags: Sequence[str]) -> bool:
    """Whether none of these tags has a good reading, and the start is too recent to expect one."""
    max_age = max((telemetry.site.tags[tag].max_age for tag in tags), default=-math.inf)
    is_any_good = any(tag in telemetry.readings.values for tag in tags)
    return telemetry.time.running_for <= max_age and not is_any_good


def _has_had_time_to_report(telemetry: Telemetry, name: str, losses: Losses) -> bool:
    """After a start or an outage, a tag has its max_age in which to report."""
    tag, time = telemetry.site.tags[name], telemetry.time
    lost_at = max(losses.sources.get(tag.source or "", -math.inf), losses.tags.get(name, -math.inf))
    waited = min(time.running_for, time.now - lost_at)
    return _heard_at(telemetry, name) > lost_at or waited > tag.max_age


def _silence(telemetry: Telemetry, names: Sequence[str], faults: Mapping[str, str]) -> str | None:
    """Say how these tags have failed together, if they have.

    A broker stays up when the gateway behind it dies, and the tags then go stale one by one. So
    they count as silent once one is stale, several are past half their max_age, and none is recent.
    """
    if not (bad := [name for name in names if name in faults]):
        return None
    tags, time = {name: telemetry.site.tags[name] for name in names}, telemetry.time
    ages = {name: time.now - _heard_at(telemetry, name) for name in tags}
    ages |= {name: time.running_for for name, age in ages.items() if age == math.inf}
    is_any_stale = any(ages[name] > tags[name].max_age for name in bad)
    was_any_heard = any(_heard_at(telemetry, name) > -math.inf for name in bad)
    if len(bad) == len(tags) >= MIN_SILENT_TAGS and (was_any_heard or is_any_stale):
        return f"none of its {len(tags)} tags can be used"
    late = [tag.max_age for name, tag in tags.items() if ages[name] > tag.max_age / 2]
    if is_any_stale and len(late) >= MIN_SILENT_TAGS and min(ages.values()) > min(late) / 2:
        return "it has fallen silent"
    return None


def _heard_at(telemetry: Telemetry, tag: str) -> float:
    sample = telemetry.samples.get(tag)
    return -math.inf if sample is None or sample.time is None else sample.time
