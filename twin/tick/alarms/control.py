"""Finds what keeps a commanded link from being run as it should be."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from twin.site import Mode
from twin.site.tag_map import HeartbeatGroup, TagMap
from twin.text import listed
from twin.tick.alarms.finding import Finding
from twin.tick.control.heartbeats import why_flapping
from twin.tick.control.waits import unmet_words
from twin.tick.state.commands import Stage
from twin.tick.state.control import Interruptions, Master
from twin.tick.state.memory import LinkMemory, Links
from twin.tick.telemetry import Telemetry


def control_findings(
    telemetry: Telemetry, links: Links, interruptions: Mapping[str, Interruptions]
) -> Iterator[Finding]:
    if telemetry.site.mode is Mode.MONITOR:
        return
    for name, link in links.items():
        if (command := link.command) and command.stage is Stage.PROPOSED:
            message = f"the twin asks for approval to {command.change}: {command.cause}"
            due = command.time + telemetry.site.commands.expiry
            yield Finding("approval_needed", name, message, link=name, due=due)
        if link.unasked:
            yield Finding("unasked_switch", name, link.unasked.cause, link=name)
        if link.held_by and link.mastership and link.master is Master.PLC:
            words = f"{name} is held by {link.held_by}, but its PLC runs it: {link.mastership.why}"
            is_starting = telemetry.time.is_starting
            yield Finding("hold_overruled", name, None if is_starting else words, link=name)
        yield from _unmet(name, link, telemetry.tag_map.group_of.get(name))
    yield from _heartbeats(telemetry, interruptions)


class Consequence(NamedTuple):
    words: str  # They go at the end of an alarm's message.
    leaves_link_idle: bool  # Whether a link is left that neither the twin nor its PLC runs.


def consequence_of_losing(tag_map: TagMap, tags: Iterable[str]) -> Consequence:
    """Say what it means for control that these tags cannot be used."""
    if tag_map.site.mode is Mode.MONITOR:
        return Consequence("", leaves_link_idle=False)
    lost = set(tags)
    affected = [
        name
        for name, link_tags in tag_map.commanded.items()
        if lost.intersection((*link_tags.inputs, *link_tags.commands))
    ]
    groups = {tag_map.group_of[name] for name in affected if name in tag_map.group_of}
    handed_back = [name for name in tag_map.commanded if tag_map.group_of.get(name) in groups]
    idle = [name for name in affected if name not in tag_map.group_of]
    words = _handed_back(handed_back) if handed_back else ""
    if idle:
        words += f"; the twin cannot run {listed(idle)}, and has no heartbeat to hand back with"
    return Consequence(words, leaves_link_idle=bool(idle))


def _unmet(name: str, link: LinkMemory, group: HeartbeatGroup | None) -> Iterator[Finding]:
    wait, hand_back = link.wait, link.hand_back
    if group and hand_back and not hand_back.operator:
        yield Finding("switch_unmet", name, hand_back.why + _handed_back(group.links), link=name)
    elif wait and wait.overdue and wait.is_wanted:
        message = unmet_words(wait)
        if held := wait.held_link:
            message += "" if held == name else f"; {held} is held"
            yield Finding("held_link_needed", held, message, link=held)
        else:
            message += "" if group else "; no heartbeat covers it, so it cannot be handed back"
            yield Finding("switch_unmet", name, message, link=name)


def _heartbeats(
    telemetry: Telemetry, interruptions: Mapping[str, Interruptions]
) -> Iterator[Finding]:
    flapping: dict[str, str] = {}
    for group in telemetry.tag_map.groups:
        if reason := why_flapping(interruptions, group):
            flapping |= dict.fromkeys(group.links, reason)
        for tag in group.heartbeats:
            is_untried = telemetry.is_heartbeat_unanswered(tag) and telemetry.time.is_starting
            if is_untried or telemetry.disconnection([tag]):
                yield Finding("heartbeat_failed", tag, None)
            elif reason := telemetry.heartbeat_failure(tag):
                yield Finding("heartbeat_failed", tag, reason + _handed_back(group.links))
    if flapping:  # One fault of the twin or of a source interrupts many heartbeats.
        message = next(iter(flapping.values())) + _handed_back(flapping)
        yield Finding("heartbeat_failed", "twin", message)


def _handed_back(links: Iterable[str]) -> str:
    return f"; the twin has handed {listed(links)} back to the PLC"
