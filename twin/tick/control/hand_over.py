"""Hands links back to their PLC, and takes them over again.

A heartbeat stops for all of its links, so they go and come together. The twin hands back when a
wanted switch is overdue. It takes over once the PLC has had its turn, the cause is gone, and no
switch is left that the twin could not make. Each further hand-back doubles the PLC's turn.
"""

from dataclasses import replace

from twin.site import Mode
from twin.site.tag_map import HeartbeatGroup, TagMap
from twin.tick.control import guards
from twin.tick.control.changes import can_command
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.link_update import LinkUpdate
from twin.tick.control.plant_state import PlantState
from twin.tick.control.waits import is_being_made, unmet_words
from twin.tick.state.commands import Guard, Stage
from twin.tick.state.control import HandBack, Wait
from twin.tick.state.memory import LinkMemory, Links

# The PLC's turn grows to 16 times `hand_back_after`, which by default is under three hours. Earlier
# hand-backs stop counting after 36 times `hand_back_after` with the twin, or six hours by default.
# Both are judgements: a lasting fault should be tried a few times a day, and a past one forgiven.
MAX_DOUBLINGS = 4
FORGOTTEN_AFTER = 36
# The reasons of these guards do not end with time, and can be seen while the PLC is in charge.
_LASTING_GUARDS = (Guard.REMOTE, Guard.FAULT, Guard.MAX_RUNNING)


def review(plant: PlantState, update: LinkUpdate) -> None:
    """Take over each group that the twin can run again, and hand back each that it cannot."""
    links = update.links
    for group in plant.tag_map.groups:
        _take_over_if_ready(plant, update, group)
        if why_not_running(plant, links, group):
            continue
        for name in group.members:
            if (wait := links[name].wait) and _must_go_back(plant, links[name], wait):
                _hand_back(plant, update, group, wait)
        if _is_handed_back(links, group):
            _withdraw_unsent(update, group)


def hand_back_by(update: LinkUpdate, tag_map: TagMap, operator: str, name: str) -> str | None:
    """Carry out an operator's hand-back. Return why it is refused, or None when it is done."""
    if (group := tag_map.group_of.get(name)) is None:
        return f"no heartbeat covers {name}, so its PLC cannot be told; hold it, or add a heartbeat"
    links = update.links
    for peer in group.links:
        if peer != name and (holder := links[peer].held_by):
            return (
                f"{group.name} also covers {peer}, which {holder} holds and the PLC "
                "would then run; release it first"
            )
    if links[name].held_by:
        links[name].held_by = None
        update.record("link_released", name, f"{operator} releases {name}", operator=operator)
    for member in group.members:
        links[member].wait = links[member].unasked = None
        if (earlier := links[member].hand_back) and not earlier.operator:
            links[member].hand_back = None
    why = f"{operator} has handed {name} back"
    links[name].hand_back = HandBack(update.now, why, operator)
    update.record("link_handed_back", name, why, operator=operator, links=group.links)
    _withdraw_unsent(update, group)
    return None


def take_over_by(update: LinkUpdate, tag_map: TagMap, operator: str, name: str) -> None:
    """Carry out an operator's take-over, which also ends any pause that the twin has imposed."""
    group = tag_map.group_of.get(name)
    for member in group.members if group else (name,):
        link = update.links[member]
        link.hand_back = link.wait = link.pause = None
        link.hand_backs, link.taken_at = 0, update.now
    message, names = f"{operator} has the twin take {name} over", group.links if group else (name,)
    update.record("link_taken_over", name, message, operator=operator, links=names)


def _is_handed_back(links: Links, group: HeartbeatGroup) -> bool:
    return any(links[name].hand_back for name in group.members)


def _must_go_back(plant: PlantState, link: LinkMemory, wait: Wait) -> bool:
    """A held link is never handed back, because the PLC would switch it against the hold."""
    is_due = bool(wait.overdue) and wait.is_wanted and not is_being_made(plant, link)
    return is_due and not (wait.held_link or link.held_by)


def _hand_back(plant: PlantState, update: LinkUpdate, group: HeartbeatGroup, wait: Wait) -> None:
    name, why = wait.change.link, unmet_words(wait)
    link = update.links[name]
    if plant.now - link.taken_at > FORGOTTEN_AFTER * plant.site.commands.hand_back_after:
        link.hand_backs = 0
    link.hand_backs += 1
    link.hand_back = HandBack(plant.now, why, change=wait.change)
    update.record("link_handed_back", name, f"the twin hands back: {why}", links=group.links)


def _withdraw_unsent(update: LinkUpdate, group: HeartbeatGroup) -> None:
    for name in group.links:
        if (command := update.links[name].command) and not command.is_out:
            update.advance(command, Stage.WITHDRAWN, "the link is handed back")


def _take_over_if_ready(plant: PlantState, update: LinkUpdate, group: HeartbeatGroup) -> None:
    """End the twin's own hand-backs once it has been ready for a whole watchdog time."""
    links, now, watchdog = update.links, plant.now, plant.site.watchdog
    found = ((name, links[name].hand_back) for name in group.members)
    by_twin = {name: each for name, each in found if each and not each.operator}
    # The question costs solves, so it is asked only from shortly before the PLC's turn ends.
    soon = now + 2 * plant.site.tick
    is_near_end = any(soon - each.since >= _turn(plant, links[n]) for n, each in by_twin.items())
    is_ready = is_near_end and _is_ready(plant, links, group)
    for name, hand_back in by_twin.items():
        link = links[name]
        if not is_ready or _cause_stands(plant, links, hand_back):
            link.hand_back = replace(hand_back, ready_since=None)
            continue
        ready_since = now if hand_back.ready_since is None else hand_back.ready_since
        link.hand_back = replace(hand_back, ready_since=ready_since)
        if now - hand_back.since < watchdog + _turn(plant, link) or now - ready_since < watchdog:
            continue
        if all(_could_run(plant, links, member) for member in group.members):
            _take_over(update, group, name)


def _turn(plant: PlantState, link: LinkMemory) -> float:
    """Return the seconds for which the PLC keeps a link, once its watchdog has run out."""
    return plant.site.commands.hand_back_after * 2.0 ** min(link.hand_backs - 1, MAX_DOUBLINGS)


def _take_over(update: LinkUpdate, group: HeartbeatGroup, name: str) -> None:
    link = update.links[name]
    link.hand_back, link.wait, link.taken_at = None, None, update.now
    if not _is_handed_back(update.links, group):
        for member in group.members:
            update.links[member].wait = None
        update.record("link_taken_over", name, f"the twin takes {name} over", links=group.links)


def _cause_stands(plant: PlantState, links: Links, hand_back: HandBack) -> bool:
    if (change := hand_back.change) is None:
        return False
    checks = (check for guard, check in guards.GUARDS.items() if guard in _LASTING_GUARDS)
    return any(check(plant, links, change) for check in checks)


def _is_ready(plant: PlantState, links: Links, group: HeartbeatGroup) -> bool:
    if plant.inhibit or not all(map(plant.can_decide, group.links)):
        return False
    return all(
        _has_just_begun_to_wait(plant, links[name]) or _could_run(plant, links, name)
        for name in group.members
    )


def _has_just_begun_to_wait(plant: PlantState, link: LinkMemory) -> bool:
    """Each of the PLC's own switches is wanted for a moment before its feedback comes.

    If that counted against the link, a PLC that cycles fast would keep the twin away for ever.
    """
    return link.wait is not None and link.wait.waited < plant.site.watchdog


def _could_run(plant: PlantState, links: Links, name: str) -> bool:
    """Whether a link waits for nothing, or only for what the twin would now command at once."""
    link = links[name]
    if link.wait is None or not link.wait.is_wanted or link.held_by:
        return True
    change = link.wait.change
    return (
        plant.site.mode is Mode.CONTROL
        and not link.unfollowed
        and can_command(plant.tag_map.links[name], change)
        and guards.first_refusal(plant, links, change, skipping=Guard.HEARTBEAT) is None
    )
