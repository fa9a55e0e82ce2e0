"""Finds lost sources and bad readings. A lost source is one alarm, not one for each of its tags."""

import math
from collections.abc import Iterator

from twin.alarms.finding import Finding, place_of
from twin.scene import Scene

FEWEST_FOR_SILENCE = 3  # With fewer tags, a source's silence is told as well by their own alarms.


def field(scene: Scene) -> Iterator[Finding]:
    site, inputs, readings = scene.site, scene.inputs, scene.readings
    faults = {tag: why for tag, why in readings.faults.items() if tag not in readings.suspects}
    lost = {}
    for name, health in inputs.sources.items():
        own = [tag for tag in faults if site.tags[tag].source == name]
        if not health.connected:
            is_early = scene.is_starting and not health.connections
            lost[name] = None if is_early else f"{name} is not connected: {health.reason}"
        elif own and (silence := _silence(scene, name, own)):
            lost[name] = f"{name} is connected, but {silence}"
    yield from (Finding("source_lost", name, message) for name, message in lost.items())
    scene.memory.sources_lost = scene.memory.sources_lost | dict.fromkeys(lost, scene.now)

    for name, fault in faults.items():
        can_tell = site.tags[name].source not in lost and _has_had_its_chance(scene, name)
        message = f"{name} cannot be used: {fault}" if can_tell else None
        yield Finding("bad_reading", name, message, *place_of(site, name))


def _has_had_its_chance(scene: Scene, name: str) -> bool:
    """After a start or an outage, a tag has its max_age in which to report."""
    tag = scene.site.tags[name]
    lost_at = scene.memory.sources_lost.get(tag.source or "", -math.inf)
    waited = min(scene.running_for, scene.now - lost_at)
    return _heard_at(scene, name) > lost_at or waited > tag.max_age


def _silence(scene: Scene, source: str, bad: list[str]) -> str | None:
    """A broker stays up when the gateway behind it dies, and its tags grow old one by one."""
    tags = {
        name: tag
        for name, tag in scene.site.tags.items()
        if tag.source == source and not tag.quantity.is_written
    }
    ages = {name: scene.now - _heard_at(scene, name) for name in tags}
    ages |= {name: scene.running_for for name, age in ages.items() if age == math.inf}
    if len(bad) == len(tags) >= FEWEST_FOR_SILENCE and any(
        _heard_at(scene, name) > -math.inf or ages[name] > tags[name].max_age for name in bad
    ):
        return f"none of its {len(tags)} tags can be used"
    late = [tag.max_age for name, tag in tags.items() if ages[name] > tag.max_age / 2]
    is_any_stale = any(ages[name] > tags[name].max_age for name in bad)
    if is_any_stale and len(late) >= FEWEST_FOR_SILENCE and min(ages.values()) > min(late) / 2:
        return "has fallen silent"
    return None


def _heard_at(scene: Scene, tag: str) -> float:
    sample = scene.inputs.readings.get(tag)
    return -math.inf if sample is None or sample.time is None else sample.time
