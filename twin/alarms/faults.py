"""Finds faults: of the twin itself, its sources and readings, and pumps and valves."""

from collections import Counter
from collections.abc import Iterator

from solver import Pump
from twin.alarms.finding import Finding
from twin.alarms.kinds import PUMP_WARNINGS
from twin.scene import Scene
from twin.site import Site

FEWEST_FOR_SILENCE = 3  # With fewer tags, a source's silence is told as well by their own alarms.
_OF_THE_DISK = ("history_failed", "disk_low")


def own_health(scene: Scene) -> Iterator[Finding]:
    inputs = scene.inputs
    if failure := scene.solve_failure:
        yield Finding("solve_failed", "twin", f"the network cannot be solved: {failure}")
    if failure := inputs.journal_failure:
        yield Finding(
            "journal_failed", "twin", f"nothing is sent, for the journal fails: {failure}"
        )
    if failure := inputs.forecast_failure:
        yield Finding("forecast_failed", "twin", f"there is no forecast: {failure}")
    for kind, subject, message in inputs.troubles:
        is_told = inputs.journal_failure and kind in _OF_THE_DISK
        yield Finding(kind, subject, None if is_told else message)


def field(scene: Scene) -> Iterator[Finding]:
    """A lost source is one alarm, not one for each of its tags."""
    site, inputs, readings = scene.site, scene.inputs, scene.readings
    faults = {tag: why for tag, why in readings.faults.items() if tag not in readings.suspects}
    overdue = {tag for tag in faults if _is_overdue(scene, tag)}
    silent = _silent_sources(scene, overdue)
    for name, health in inputs.sources.items():
        if not health.connected:
            is_early = scene.is_starting and not health.connections
            message = f"{name} is not connected: {health.reason}"
            yield Finding("source_lost", name, None if is_early else message)
        elif name in silent:
            message = f"{name} is connected, but none of its {silent[name]} tags can be used"
            yield Finding("source_lost", name, message)
    for name, fault in faults.items():
        source = site.tags[name].source
        can_tell = name in overdue and inputs.is_up(source) and source not in silent
        message = f"{name} cannot be used: {fault}"
        yield Finding("bad_reading", name, message if can_tell else None, *place_of(site, name))


def _is_overdue(scene: Scene, tag: str) -> bool:
    sample = scene.inputs.readings.get(tag)
    has_spoken = sample is not None and sample.time is not None
    return has_spoken or scene.running_for > scene.site.tags[tag].max_age


def _silent_sources(scene: Scene, overdue: set[str]) -> dict[str | None, int]:
    """A broker stays up when the gateway behind it dies, and all its tags grow old together."""
    if len(overdue) < FEWEST_FOR_SILENCE:
        return {}
    tags = scene.site.tags
    heard = {tags[tag].source for tag in scene.readings.values}
    return {
        source: count
        for source, count in Counter(tags[tag].source for tag in overdue).items()
        if count >= FEWEST_FOR_SILENCE and source in scene.inputs.sources and source not in heard
    }


def place_of(site: Site, tag: str) -> tuple[str | None, str | None]:
    """A tag's node and its link, of which it has one."""
    element = site.tags[tag].element
    is_at_node = site.tags[tag].quantity in ("level", "pressure", "head")
    return (element, None) if is_at_node else (None, element)


def diagnoses(scene: Scene) -> Iterator[Finding]:
    for each in scene.memory.diagnoses:
        place: tuple[str | None, str | None] = (None, None)
        if each.kind == "sensor_fault":
            place = place_of(scene.site, each.subject) if each.subject in scene.site.tags else place
        elif each.kind != "burst":
            place = None, each.subject
        # A sensor has one fault, whatever it is taken for. A pump can lose head and efficiency.
        cause = each.cause if each.kind == "pump_degraded" else ""
        yield Finding(each.kind, each.subject, each.message, *place, cause, each.since)


def links(scene: Scene) -> Iterator[Finding]:
    for name, wired in scene.wiring.links.items():
        memory, found = scene.memory.links[name], {}
        if memory.unfollowed:
            found["not_following"] = f"{name} did not follow: {memory.unfollowed}"
        if (refusal := memory.refusal) and refusal.guard == "look_ahead":
            found["unsafe_command"] = f"will not {refusal.change}: {refusal.reason}"
        disagreement, patience = memory.disagreement, scene.site.commands.confirm_within
        if disagreement and scene.now - disagreement.since >= patience:
            found["control_disagreement"] = disagreement.message
        is_faulted = scene.flag(wired.fault) if wired.fault else False
        if is_faulted is not False:
            message = f"{name} reports a fault" if is_faulted else None
            yield Finding("link_fault", name, message, link=name)
        for kind, message in found.items():  # A trip explains why a pump does not do as it should.
            yield Finding(kind, name, None if is_faulted else message, link=name)


def pumps(scene: Scene) -> Iterator[Finding]:
    warnings = scene.estimate.snapshot.warnings if scene.estimate else ()
    warned = {(kind, name) for _, kind, name in warnings}
    for name, pump in scene.site.model.pumps.items():
        can_tell = _is_settled(scene, pump)
        for kind, words in PUMP_WARNINGS.items():
            if not can_tell or (kind, name) in warned:
                yield Finding(kind, name, f"{name} {words}" if can_tell else None, link=name)


def _is_settled(scene: Scene, pump: Pump) -> bool:
    """Whether the pump's solved working point means anything: not assumed, and not changing."""
    estimate, memory, zones = scene.estimate, scene.memory.links.get(pump.id), scene.wiring.zones
    if estimate is None or pump.id in estimate.unknown_links:
        return False
    if memory and memory.command and memory.command.is_out:
        return False
    return all(
        estimate.unknown_tanks.isdisjoint(zones[end].tanks) for end in (pump.start, pump.end)
    )
