"""Finds lost sources, lost stations and bad readings. One loss is one alarm, whatever its tags."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from twin.site.tag_map import TagMap
from twin.text import listed
from twin.tick.alarms.control import consequence
from twin.tick.alarms.finding import Finding, place_of
from twin.tick.alarms.stations import Outstation, find_outstations
from twin.tick.context import Scene

FEWEST_FOR_SILENCE = 3  # With fewer tags, a source's silence is told as well by their own alarms.


class FieldWatch:
    def __init__(self, tag_map: TagMap) -> None:
        self._outstations = find_outstations(tag_map)
        self._read, self._all = defaultdict(list), defaultdict(list)
        for name, tag in tag_map.site.tags.items():
            self._all[tag.source].append(name)
            if not tag.quantity.is_written:
                self._read[tag.source].append(name)

    def find(self, scene: Scene) -> Iterator[Finding]:
        readings = scene.readings
        faults = {tag: why for tag, why in readings.faults.items() if tag not in readings.suspects}
        lost, explained = [], set()
        for finding in self._sources(scene, faults):
            yield finding
            lost.append(finding.subject)
            explained.update(self._read[finding.subject])
        scene.memory.sources_lost = scene.memory.sources_lost | dict.fromkeys(lost, scene.now)
        for station in self._outstations if faults else ():
            if loss := _station(scene, station, faults, explained):
                yield loss
                tags = [*station.tags, *(tag for tag in station.nearby if tag in faults)]
                explained.update(tags)
                scene.memory.tags_lost = scene.memory.tags_lost | dict.fromkeys(tags, scene.now)

        for name, fault in faults.items():
            node, link = place_of(scene.site, name)
            if name in explained or not _has_had_its_chance(scene, name):
                yield Finding("bad_reading", name, None, node, link)
            else:
                words, is_idle = consequence(scene, [name])
                message = f"{name} cannot be used: {fault}{words}"
                yield Finding("bad_reading", name, message, node, link, is_urgent=is_idle)

    def _sources(self, scene: Scene, faults: Mapping[str, str]) -> Iterator[Finding]:
        for name, health in scene.inputs.sources.items():
            tags = self._read[name]
            if not health.connected and scene.is_starting and not health.connections:
                yield Finding("source_lost", name, None)
            elif not health.connected:
                message = f"{name} is not connected: {health.reason}"
                yield Finding("source_lost", name, message + consequence(scene, self._all[name])[0])
            elif silence := _silence(scene, tags, faults):
                message = f"{name} is connected, but {silence}"
                yield Finding("source_lost", name, message + consequence(scene, tags)[0])
            elif _is_unheard_since_start(scene, "source_lost", name, tags):
                yield Finding("source_lost", name, None)


def _station(
    scene: Scene, station: Outstation, faults: Mapping[str, str], explained: set[str]
) -> Finding | None:
    name, tags = station.name, station.tags
    if not tags:
        return None
    if explained.issuperset(tags) or _is_unheard_since_start(scene, "station_lost", name, tags):
        return Finding("station_lost", name, None)
    if not (silence := _silence(scene, tags, faults)):
        return None
    sources = {scene.site.tags[tag].source or "" for tag in tags}
    lost_at = max(scene.memory.sources_lost.get(source, -math.inf) for source in sources)
    if scene.now - lost_at <= max(scene.site.tags[tag].max_age for tag in tags):
        return Finding("station_lost", name, None)  # Its source is only just back.
    pumps = listed(station.pumps)
    message = f"the station {name}" + (f", with {pumps}," if pumps not in ("", name) else "")
    message += f" is lost: {silence}, as {next(faults[tag] for tag in tags if tag in faults)}"
    link = next(iter(station.pumps), None)
    return Finding("station_lost", name, message + consequence(scene, tags)[0], link=link)


def _is_unheard_since_start(scene: Scene, kind: str, subject: str, tags: Sequence[str]) -> bool:
    """Whether a loss stood at the restart, and nothing has come since to show that it is over."""
    if not any(a.active and (a.kind, a.subject) == (kind, subject) for a in scene.memory.alarms):
        return False
    patience = max((scene.site.tags[tag].max_age for tag in tags), default=-math.inf)
    return scene.running_for <= patience and not any(tag in scene.readings.values for tag in tags)


def _has_had_its_chance(scene: Scene, name: str) -> bool:
    """After a start or an outage, a tag has its max_age in which to report."""
    tag, memory = scene.site.tags[name], scene.memory
    lost_at = memory.sources_lost.get(tag.source or "", -math.inf)
    lost_at = max(lost_at, memory.tags_lost.get(name, -math.inf))
    waited = min(scene.running_for, scene.now - lost_at)
    return _heard_at(scene, name) > lost_at or waited > tag.max_age


def _silence(scene: Scene, names: Sequence[str], faults: Mapping[str, str]) -> str | None:
    """A broker stays up when the gateway behind it dies, and its tags grow old one by one."""
    if not (bad := [name for name in names if name in faults]):
        return None
    tags = {name: scene.site.tags[name] for name in names}
    ages = {name: scene.now - _heard_at(scene, name) for name in tags}
    ages |= {name: scene.running_for for name, age in ages.items() if age == math.inf}
    if len(bad) == len(tags) >= FEWEST_FOR_SILENCE and any(
        _heard_at(scene, name) > -math.inf or ages[name] > tags[name].max_age for name in bad
    ):
        return f"none of its {len(tags)} tags can be used"
    late = [tag.max_age for name, tag in tags.items() if ages[name] > tag.max_age / 2]
    is_any_stale = any(ages[name] > tags[name].max_age for name in bad)
    if is_any_stale and len(late) >= FEWEST_FOR_SILENCE and min(ages.values()) > min(late) / 2:
        return "it has fallen silent"
    return None


def _heard_at(scene: Scene, tag: str) -> float:
    sample = scene.inputs.readings.get(tag)
    return -math.inf if sample is None or sample.time is None else sample.time
