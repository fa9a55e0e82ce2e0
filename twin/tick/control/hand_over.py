"""Hands links back to their PLC, and takes them over again.

A heartbeat is stopped for all of its links, so they go and come together. The twin hands back when
a wanted switch is overdue. It takes over once the PLC has had its turn, the cause is gone and no
switch is left that the twin could not make. Each further hand-back doubles the PLC's turn.
"""

from dataclasses import replace

from twin.site import Mode
from twin.site.tag_map import HeartbeatGroup
from twin.tick.context import Scene
from twin.tick.control import guards
from twin.tick.control.changes import can_make
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.supervisor import advance
from twin.tick.control.waits import is_being_made, unmet_words
from twin.tick.state.commands import Stage
from twin.tick.state.control import HandBack, Interruptions, Wait

MAX_DOUBLINGS = 4
# After this many times `hand_back_after` with the twin, earlier hand-backs no longer count.
FORGOTTEN_AFTER = 36
# What these refuse for does not pass with time, and can be seen while the PLC is in charge.
_LASTING_GUARDS = (guards.remote, guards.fault, guards.max_running)


def review(scene: Scene) -> None:
    for group in scene.tag_map.groups:
        found = ((name, scene.memory.links[name].hand_back) for name in group.members)
        by_the_twin = {name: each for name, each in found if each and not each.operator}
        is_ready = bool(by_the_twin) and _is_ready(scene, group)  # It costs solves, so only once.
        for name, hand_back in by_the_twin.items():
            if is_ready and not _cause_stands(scene, hand_back):
                _consider_taking_over(scene, group, name, hand_back)
            else:
                scene.memory.links[name].hand_back = replace(hand_back, ready_since=None)
        if why_not_running(scene, group):
            continue
        for name in group.members:
            if (wait := scene.memory.links[name].wait) and _must_go_back(scene, name, wait):
                _hand_back(scene, name, wait)
        if _is_handed_back(scene, group):
            _withdraw_unsent(scene, group)


def _is_handed_back(scene: Scene, group: HeartbeatGroup) -> bool:
    return any(map(scene.is_handed_back, group.links[:1]))


def hand_back_by(scene: Scene, operator: str, name: str) -> str | None:
    """Carry out an operator's hand-back. Returns why not, or None when it is done."""
    if (group := scene.tag_map.group_of.get(name)) is None:
        return f"no heartbeat covers {name}, so its PLC cannot be told; hold it, or add a heartbeat"
    links = scene.memory.links
    for peer in group.links:
        if peer != name and (holder := links[peer].held_by):
            return (
                f"{group.heartbeats[0]} also covers {peer}, which {holder} holds and the PLC "
                "would then run; release it first"
            )
    if links[name].held_by:
        links[name].held_by = None
        scene.record("link_released", name, f"{operator} releases {name}", operator=operator)
    for member in group.members:
        links[member].wait = links[member].unasked = None
        if (earlier := links[member].hand_back) and not earlier.operator:
            links[member].hand_back = None
    why = f"{operator} has handed {name} back"
    links[name].hand_back = HandBack(scene.now, why, operator)
    scene.record("link_handed_back", name, why, operator=operator, links=group.links)
    _withdraw_unsent(scene, group)
    return None


def take_over_by(scene: Scene, operator: str, name: str) -> None:
    """Carry out an operator's take-over, which also ends the waiting that the twin has imposed."""
    group = scene.tag_map.group_of.get(name)
    for member in group.members if group else (name,):
        memory = scene.memory.links[member]
        memory.hand_back = memory.wait = memory.pause = None
        memory.hand_backs, memory.taken_at = 0, scene.now
    if group:
        scene.memory.interruptions[group.heartbeats[0]] = Interruptions()
    message = f"{operator} has the twin take {name} over"
    links = group.links if group else (name,)
    scene.record("link_taken_over", name, message, operator=operator, links=links)


def _must_go_back(scene: Scene, name: str, wait: Wait) -> bool:
    """A hold is an operator's order that nothing shall switch the link, and the PLC would."""
    is_due = bool(wait.overdue) and wait.idle is None and not is_being_made(scene, name)
    return is_due and not (wait.held_link or scene.memory.links[name].held_by)


def _hand_back(scene: Scene, name: str, wait: Wait) -> None:
    memory = scene.memory.links[name]
    if scene.now - memory.taken_at > FORGOTTEN_AFTER * scene.site.commands.hand_back_after:
        memory.hand_backs = 0
    memory.hand_backs += 1
    why = unmet_words(wait)
    memory.hand_back = HandBack(scene.now, why, change=wait.change)
    links = scene.tag_map.group_of[name].links
    scene.record("link_handed_back", name, f"the twin hands back: {why}", links=links)


def _withdraw_unsent(scene: Scene, group: HeartbeatGroup) -> None:
    for name in group.links:
        if (command := scene.memory.links[name].command) and not command.is_out:
            advance(scene, command, Stage.WITHDRAWN, "the link is handed back")


def _consider_taking_over(
    scene: Scene, group: HeartbeatGroup, name: str, hand_back: HandBack
) -> None:
    settings, memory = scene.site.commands, scene.memory.links[name]
    ready_since = scene.now if hand_back.ready_since is None else hand_back.ready_since
    memory.hand_back = replace(hand_back, ready_since=ready_since)
    turn = settings.hand_back_after * 2 ** min(memory.hand_backs - 1, MAX_DOUBLINGS)
    watchdog = scene.site.watchdog
    if scene.now - hand_back.since < watchdog + turn or scene.now - ready_since < watchdog:
        return
    if not all(_could_run(scene, member) for member in group.members):
        return
    memory.hand_back, memory.wait, memory.taken_at = None, None, scene.now
    if not _is_handed_back(scene, group):
        for member in group.members:
            scene.memory.links[member].wait = None
        scene.record("link_taken_over", name, f"the twin takes {name} over", links=group.links)


def _cause_stands(scene: Scene, hand_back: HandBack) -> bool:
    change = hand_back.change
    return change is not None and any(guard(scene, change) for guard in _LASTING_GUARDS)


def _is_ready(scene: Scene, group: HeartbeatGroup) -> bool:
    tag_map = scene.tag_map
    if scene.unhealthy() or any(scene.doubt(tag_map.links[name]) for name in group.links):
        return False
    return all(_is_new(scene, name) or _could_run(scene, name) for name in group.members)


def _is_new(scene: Scene, name: str) -> bool:
    """Each of the PLC's own switches is wanted for a moment before its feedback comes.

    If that counted against the link, a PLC that cycles fast would keep the twin away for ever.
    """
    wait = scene.memory.links[name].wait
    return wait is not None and wait.waited < scene.site.watchdog


def _could_run(scene: Scene, name: str) -> bool:
    """Whether the link waits for nothing, or only for what the twin would now command at once."""
    memory, link_tags = scene.memory.links[name], scene.tag_map.links[name]
    if memory.wait is None or memory.wait.idle is not None or memory.held_by:
        return True
    change = memory.wait.change
    return (
        scene.site.mode is Mode.CONTROL
        and not memory.unfollowed
        and can_make(link_tags, change)
        and guards.first_refusal(scene, change, but=guards.heartbeat) is None
    )
