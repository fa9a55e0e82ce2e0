"""Attaches a memory to the site, at a start or a reload. The site may have changed in any way.

What the site no longer gives ground for is forgotten. But a hold, a timer or a standing alarm that
has lost its place is an alarm, and the links that it may have been about wait for an operator.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

from solver import HOUR, Pump, Valve, describe
from twin.estimation.estimator import Estimator
from twin.site import Mode, PumpLimits
from twin.site.tag_map import LinkTags
from twin.tick.context import Scene
from twin.tick.control.masters import leave_to_plcs
from twin.tick.control.supervisor import advance
from twin.tick.state.alarms import Alarm
from twin.tick.state.commands import Stage
from twin.tick.state.memory import LinkMemory

_OF_TAGS = ("bad_reading", "reading_low", "reading_high")
_DIAGNOSES = ("burst", "sensor_fault", "status_conflict", "pump_degraded")


def resume(scene: Scene, estimator: Estimator) -> None:
    memory, tag_map = scene.memory, scene.tag_map
    is_start, before = memory.started_at is None, memory.links
    if is_start:
        memory.started_at = scene.now
    _settle_commands(scene, "the twin restarted" if is_start else "the site was reloaded", is_start)
    memory.links = {name: before.get(name) or LinkMemory() for name in tag_map.links}
    _find_losses(scene, before)
    _adopt_learning(scene, estimator)
    for name, link in memory.links.items():
        if link.unseen_since is None and (is_start or name not in before):
            link.unseen_since = memory.time
        _fit_to_site(scene, tag_map.links[name], link)
    measured = {node for node, _ in tag_map.heads.values()}
    memory.heads = {node: head for node, head in memory.heads.items() if node in measured}
    memory.track = None
    for tag in memory.heartbeats.keys() - tag_map.heartbeats.keys():
        del memory.heartbeats[tag]
        scene.record("heartbeat_stopped", tag, f"{tag} has stopped: the site no longer has it")
    firsts = {group.heartbeats[0] for group in tag_map.groups}
    memory.interruptions = {
        tag: replace(each, is_sound=False)
        for tag, each in memory.interruptions.items()
        if tag in firsts
    }
    if not is_start:  # A tag that is new has its max_age in which to report, as at a start.
        unheard = (tag for tag in scene.readings.faults if tag not in scene.readings.suspects)
        memory.tags_lost = dict.fromkeys(unheard, scene.now) | memory.tags_lost
    memory.tags_lost = {tag: t for tag, t in memory.tags_lost.items() if tag in scene.site.tags}
    if is_start:
        scene.events += leave_to_plcs(tag_map, memory, "the twin is not running", memory.time)


def _settle_commands(scene: Scene, why: str, is_start: bool) -> None:
    """One that is out is watched and never sent again. The others are decided afresh."""
    for command in scene.memory.commands:
        name = command.change.link
        is_ours = name in scene.tag_map.commanded and scene.site.mode is not Mode.MONITOR
        if command.is_out and is_ours:
            inherited = scene.memory.links[name].command = replace(command, inherited=True)
            if is_start and inherited.stage is Stage.SENT:
                advance(scene, inherited, Stage.UNKNOWN, why)
        else:
            advance(scene, command, Stage.WITHDRAWN, why)


def _find_losses(scene: Scene, before: dict[str, LinkMemory]) -> None:
    memory, commanded = scene.memory, scene.tag_map.commanded
    addresses = {name: _addresses(scene, link_tags) for name, link_tags in commanded.items()}
    # The first format kept no addresses, and there a link that is new to the site may be any.
    newcomers = [n for n in commanded if n not in before or before[n].addresses == ()]
    for name, old in before.items():
        known = set(old.addresses or ())
        heirs = [other for other in commanded if other != name and known & {*addresses[other]}]
        if name in commanded and not heirs:
            continue
        if name in scene.tag_map.links and old.addresses == ():
            continue  # It was only watched, and still is.
        heirs = heirs or newcomers
        if lost := _what_stands(scene, old, heirs):
            fate = (
                "its commands now go to another link"
                if name in commanded
                else "it is no longer commanded"
            )
            loss = _lose(scene, f"{name} had {lost}, and {fate}")
            for heir in heirs:
                link = memory.links[heir]
                link.unconfirmed, link.held_by = loss, link.held_by or old.held_by
            if name in memory.links and name not in commanded:
                memory.links[name].held_by = None
    for alarm in memory.alarms:
        if alarm.active and _has_no_place(scene, alarm):
            loss = _lose(scene, f"the alarm {alarm.id} has lost its place: {alarm.message}")
            is_of_a_lost_link = alarm.link and alarm.link not in scene.site.model.links
            for heir in newcomers if is_of_a_lost_link else ():
                memory.links[heir].unconfirmed = memory.links[heir].unconfirmed or loss
    if memory.is_incomplete:
        for name in commanded:
            memory.links[name].unconfirmed = memory.losses[0]
    memory.is_incomplete = False
    for name, link in memory.links.items():
        link.addresses = addresses.get(name, ())


def _lose(scene: Scene, loss: str) -> str:
    if loss not in scene.memory.losses:
        scene.memory.losses += (loss,)
        scene.record("record_lost", "twin", loss)
    return loss


def _adopt_learning(scene: Scene, estimator: Estimator) -> None:
    memory, forgotten = scene.memory, None
    if memory.belief:
        memory.belief, forgotten = estimator.adopt(memory.belief, scene.now)
    if forgotten:
        scene.record("learning_set_aside", "twin", f"of what was learned, {forgotten}")
        # Forecasts that wait for their score name the tanks by their place in the model.
        memory.skill = replace(memory.skill, waiting=memory.skill.waiting[:0])
    if memory.belief is None or not memory.belief.updates:
        for alarm in memory.alarms:
            if alarm.active and alarm.kind in _DIAGNOSES:
                _lose(scene, f"a diagnosis is forgotten, and may still be true: {alarm.message}")


def _addresses(scene: Scene, link_tags: LinkTags) -> tuple[str, ...]:
    tags = (scene.site.tags[name] for name in link_tags.commands)
    return tuple(f"{tag.source} {tag.address}" for tag in tags)


def _what_stands(scene: Scene, old: LinkMemory, heirs: list[str]) -> str:
    def found() -> Iterator[str]:
        if old.held_by:
            yield f"a hold by {old.held_by}"
        if old.hand_back and old.hand_back.operator:
            yield f"a hand-back by {old.hand_back.operator}"
        if old.unconfirmed:
            yield "to wait for an operator"
        limits = [scene.site.limits(heir) for heir in heirs] or [PumpLimits()]
        longest = max(max(each.min_run, each.min_off) for each in limits)
        is_paused = old.pause and scene.now - old.pause.since < scene.site.commands.pause
        is_counting = any(scene.now - start < HOUR for start in old.starts)
        if heirs and (is_paused or is_counting or scene.now - old.changed_at < longest):
            yield "running timers"

    return " and ".join(found())


def _has_no_place(scene: Scene, alarm: Alarm) -> bool:
    site, model = scene.site, scene.site.model
    return (
        (alarm.link is not None and alarm.link not in model.links)
        or (alarm.node is not None and alarm.node not in model.nodes)
        or (alarm.kind in _OF_TAGS and alarm.subject not in site.tags)
        or (alarm.kind == "source_lost" and alarm.subject not in site.sources)
    )


def _fit_to_site(scene: Scene, link_tags: LinkTags, link: LinkMemory) -> None:
    site = scene.site
    is_monitored, is_covered = (
        site.mode is Mode.MONITOR,
        link_tags.link.id in scene.tag_map.group_of,
    )
    if is_monitored or not link_tags.commands:
        link.unfollowed = link.refusal = link.unasked = None
    if is_monitored or not (link_tags.commands or is_covered):
        link.wait = None
    if link.wait and link.wait.held_link not in scene.tag_map.commanded:
        link.wait = replace(link.wait, held_link=None)
    if (
        (hand_back := link.hand_back)
        and hand_back.operator
        and link_tags.commands
        and not is_covered
    ):
        loss = (
            f"{hand_back.operator} had handed {link_tags.link.id} back, and its heartbeat is gone"
        )
        link.unconfirmed = _lose(scene, loss)
    if hand_back and (not is_covered or (is_monitored and not hand_back.operator)):
        link.hand_back = None
    if not link_tags.commands:
        link.mastership = None
    if is_monitored or not link_tags.commands:  # The alarm then stands until it is acknowledged.
        link.unconfirmed = None
    causes = [describe(site.model, cause) for cause in link_tags.causes]
    if link.decided and link.decided.cause not in causes:
        link.decided = None
    link.timers_read = False
    _follow_the_model(link_tags, causes, link)


def _follow_the_model(link_tags: LinkTags, causes: list[str], link: LinkMemory) -> None:
    """An edited model outranks what was assumed of a link under the old one."""
    element = link_tags.link
    value = element.speed if isinstance(element, Pump) else 0.0
    value = element.setting if isinstance(element, Valve) else value
    text = "\n".join([element.status.value, f"{value:.9g}", *causes])
    modelled = hashlib.sha256(text.encode()).hexdigest()[:16]
    # The first format did not say which model it had. What no control set came from the model.
    is_edited = (
        not (causes or link_tags.value) if link.modelled is None else link.modelled != modelled
    )
    if is_edited:
        link.open_state = None
        if not link_tags.shows_switching:
            link.on = None
    link.modelled = modelled
