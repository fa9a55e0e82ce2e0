"""Attaches a memory to the site, at a start or a reload. The site may have changed in any way.

Whatever the site no longer has a place for is forgotten. But if that is a hold, a timer or a
standing alarm, the loss raises an alarm, and the links that it may concern wait for an operator.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

from solver import HOUR, Pump, Valve, describe
from twin.estimation.estimator import Estimator
from twin.site import Mode, PumpLimits, Site
from twin.site.tag_map import LinkTags, TagMap
from twin.tick.control.link_update import LinkUpdate
from twin.tick.control.masters import leave_to_plcs
from twin.tick.state.alarms import Alarm
from twin.tick.state.commands import Stage
from twin.tick.state.memory import LinkMemory, Links, Memory, open_commands
from twin.tick.state.messages import JournalEntry
from twin.tick.telemetry import Telemetry

_ALARMS_OF_TAGS = ("bad_reading", "reading_low", "reading_high")
_DIAGNOSES = ("burst", "sensor_fault", "status_conflict", "pump_degraded")


def resume(
    memory: Memory, telemetry: Telemetry, estimator: Estimator
) -> tuple[Memory, list[JournalEntry]]:
    """Return a memory that fits the site, and the journal's entries for what had to change."""
    resumption = _Resumption(memory.copy(), telemetry.tag_map, telemetry.time.now)
    resumption.settle_commands()
    resumption.match_links()
    resumption.adopt_learning(estimator)
    resumption.fit_links_to_site()
    resumption.forget_removed_tags()
    memory, events = resumption.memory, resumption.events
    if memory.started_at is None:
        memory.started_at = telemetry.time.now
        events += leave_to_plcs(telemetry.tag_map, memory, "the twin is not running", memory.time)
    else:  # A new tag has its max_age in which to report, as it would at a start.
        readings = telemetry.readings
        unheard = (tag for tag in readings.faults if tag not in readings.suspects)
        memory.tags_lost = dict.fromkeys(unheard, telemetry.time.now) | memory.tags_lost
    return memory, events


class _Resumption:
    """Its methods change its own copy of the memory, and add to its journal entries."""

    def __init__(self, memory: Memory, tag_map: TagMap, now: float) -> None:
        self.memory = memory
        self.events: list[JournalEntry] = []
        self._tag_map, self._site, self._now = tag_map, tag_map.site, now
        self._is_start = memory.started_at is None

    def settle_commands(self) -> None:
        """A command that is out is watched but never sent again. Others are decided afresh."""
        update = LinkUpdate(self.memory.links, self._now)
        why = "the twin restarted" if self._is_start else "the site was reloaded"
        for command in open_commands(update.links):
            name = command.change.link
            is_ours = name in self._tag_map.commanded and self._site.mode is not Mode.MONITOR
            if command.is_out and is_ours:
                inherited = update.links[name].command = replace(command, inherited=True)
                if self._is_start and inherited.stage is Stage.SENT:
                    update.advance(inherited, Stage.UNKNOWN, why)
            else:
                update.advance(command, Stage.WITHDRAWN, why)
        self.memory.links = update.links
        self.events += update.events

    def match_links(self) -> None:
        """Give each link of the site a memory, and find what has lost its link."""
        memory, before, commanded = self.memory, self.memory.links, self._tag_map.commanded
        memory.links = {name: before.get(name) or LinkMemory() for name in self._tag_map.links}
        addresses = {name: _addresses(self._site, each) for name, each in commanded.items()}
        # The first format kept no addresses, so there any new link may be a renamed one.
        new = [name for name in commanded if name not in before or before[name].addresses == ()]
        self._carry_holds_over(before, addresses, new)
        for alarm in memory.alarms:
            if alarm.active and _has_no_place(self._site, alarm):
                loss = self._lose(f"the alarm {alarm.id} has lost its place: {alarm.message}")
                is_of_a_lost_link = alarm.link and alarm.link not in self._site.model.links
                for name in new if is_of_a_lost_link else ():
                    memory.links[name].unconfirmed = memory.links[name].unconfirmed or loss
        if memory.is_incomplete:
            for name in commanded:
                memory.links[name].unconfirmed = memory.losses[0]
        memory.is_incomplete = False
        for name, link in memory.links.items():
            link.addresses = addresses.get(name, ())
            if link.unseen_since is None and (self._is_start or name not in before):
                link.unseen_since = memory.time

    def _carry_holds_over(
        self, before: Links, addresses: dict[str, tuple[str, ...]], new: Sequence[str]
    ) -> None:
        """A link's successors are the links that now have its command addresses."""
        links, commanded = self.memory.links, self._tag_map.commanded
        for name, old in before.items():
            known = set(old.addresses or ())
            successors = [each for each in commanded if each != name and known & {*addresses[each]}]
            if name in commanded and not successors:
                continue
            if name in links and old.addresses == ():
                continue  # It was only watched, and it still is.
            successors = successors or list(new)
            if not (lost := " and ".join(_restrictions(self._site, old, successors, self._now))):
                continue
            fate = "its commands now go to another link"
            fate = fate if name in commanded else "it is no longer commanded"
            loss = self._lose(f"{name} had {lost}, and {fate}")
            for successor in (links[each] for each in successors):
                successor.unconfirmed, successor.held_by = loss, successor.held_by or old.held_by
            if name in links and name not in commanded:
                links[name].held_by = None

    def adopt_learning(self, estimator: Estimator) -> None:
        """Keep as much of what was learned as still holds for the site's model and sensors."""
        memory, forgotten = self.memory, None
        memory.track = None
        if memory.belief:
            memory.belief, forgotten = estimator.adopt(memory.belief, self._now)
        if forgotten:
            self._record("learning_set_aside", "twin", f"of what was learned, {forgotten}")
            # Forecasts that wait for their score name the tanks by their place in the model.
            memory.skill = replace(memory.skill, waiting=memory.skill.waiting[:0])
        if memory.belief is None or not memory.belief.updates:
            for alarm in memory.alarms:
                if alarm.active and alarm.kind in _DIAGNOSES:
                    self._lose(f"a diagnosis is forgotten, and may still be true: {alarm.message}")

    def fit_links_to_site(self) -> None:
        for name, link in self.memory.links.items():
            self._fit_to_mode_and_tags(link, self._tag_map.links[name])
            _fit_to_model(link, self._tag_map.links[name], self._site)

    def _fit_to_mode_and_tags(self, link: LinkMemory, link_tags: LinkTags) -> None:
        name, commands = link_tags.link.id, link_tags.commands
        is_monitored, is_covered = self._site.mode is Mode.MONITOR, name in self._tag_map.group_of
        if is_monitored or not (commands or is_covered):
            link.wait = None
        if link.wait and link.wait.held_link not in self._tag_map.commanded:
            link.wait = replace(link.wait, held_link=None)
        if (hand_back := link.hand_back) and hand_back.operator and commands and not is_covered:
            loss = f"{hand_back.operator} had handed {name} back, and its heartbeat is gone"
            link.unconfirmed = self._lose(loss)
        if hand_back and (not is_covered or (is_monitored and not hand_back.operator)):
            link.hand_back = None
        if not commands:
            link.mastership = None
        if is_monitored or not commands:
            # No link then waits for an operator, and the loss stands until it is acknowledged.
            link.unfollowed = link.refusal = link.unasked = link.unconfirmed = None

    def forget_removed_tags(self) -> None:
        memory, tag_map = self.memory, self._tag_map
        measured = {node for node, _ in tag_map.heads.values()}
        memory.heads = {node: head for node, head in memory.heads.items() if node in measured}
        for tag in memory.heartbeats.keys() - tag_map.heartbeats.keys():
            del memory.heartbeats[tag]
            self._record("heartbeat_stopped", tag, f"{tag} has stopped: the site no longer has it")
        groups = {group.name for group in tag_map.groups}
        memory.interruptions = {
            name: replace(each, is_sound=False)
            for name, each in memory.interruptions.items()
            if name in groups
        }
        memory.tags_lost = {
            tag: time for tag, time in memory.tags_lost.items() if tag in self._site.tags
        }

    def _lose(self, loss: str) -> str:
        if loss not in self.memory.losses:
            self.memory.losses += (loss,)
            self._record("record_lost", "twin", loss)
        return loss

    def _record(self, kind: str, subject: str, message: str) -> None:
        self.events.append(JournalEntry(self._now, kind, subject, message))


def _addresses(site: Site, link_tags: LinkTags) -> tuple[str, ...]:
    tags = (site.tags[name] for name in link_tags.commands)
    return tuple(f"{tag.source} {tag.address}" for tag in tags)


def _restrictions(
    site: Site, old: LinkMemory, successors: Sequence[str], now: float
) -> Iterator[str]:
    """Yield words for each thing that kept the twin from commanding a link freely."""
    if old.held_by:
        yield f"a hold by {old.held_by}"
    if old.hand_back and old.hand_back.operator:
        yield f"a hand-back by {old.hand_back.operator}"
    if old.unconfirmed:
        yield "to wait for an operator"
    limits = [site.limits(name) for name in successors] or [PumpLimits()]
    longest = max(max(each.min_run, each.min_off) for each in limits)
    is_paused = old.pause and now - old.pause.since < site.commands.pause
    has_recent_starts = any(now - start < HOUR for start in old.starts)
    if successors and (is_paused or has_recent_starts or now - old.changed_at < longest):
        yield "running timers"


def _has_no_place(site: Site, alarm: Alarm) -> bool:
    return (
        (alarm.link is not None and alarm.link not in site.model.links)
        or (alarm.node is not None and alarm.node not in site.model.nodes)
        or (alarm.kind in _ALARMS_OF_TAGS and alarm.subject not in site.tags)
        or (alarm.kind == "source_lost" and alarm.subject not in site.sources)
    )


def _fit_to_model(link: LinkMemory, link_tags: LinkTags, site: Site) -> None:
    """An edited model overrules whatever was assumed about a link under the old one."""
    element, causes = link_tags.link, [describe(site.model, cause) for cause in link_tags.causes]
    if link.decided and link.decided.cause not in causes:
        link.decided = None
    link.timers_read = False
    value = element.speed if isinstance(element, Pump) else 0.0
    value = element.setting if isinstance(element, Valve) else value
    text = "\n".join([element.status.value, f"{value:.9g}", *causes])
    fingerprint = hashlib.sha256(text.encode()).hexdigest()[:16]
    if link.modelled is None:
        # The first format kept no fingerprint. What no control or tag set came from the model.
        is_edited = not (causes or link_tags.value)
    else:
        is_edited = link.modelled != fingerprint
    if is_edited:
        link.open_state = None
        if not link_tags.shows_switching:
            link.on = None
    link.modelled = fingerprint
