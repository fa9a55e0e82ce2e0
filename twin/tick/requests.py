"""Carries out what operators ask. What is done is journalled with the operator's name."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from twin.site import Site
from twin.site.tag_map import TagMap
from twin.tick.alarms.lifecycle import operate_alarm
from twin.tick.control.hand_over import hand_back_by, take_over_by
from twin.tick.control.link_update import LinkUpdate
from twin.tick.state.alarms import Transition
from twin.tick.state.commands import Stage
from twin.tick.state.control import Interruptions
from twin.tick.state.memory import Links, Memory, open_commands
from twin.tick.state.messages import JournalEntry, Request

_ALARM_ACTIONS = {
    "acknowledge": Transition.ACKNOWLEDGE,
    "shelve": Transition.SHELVE,
    "unshelve": Transition.UNSHELVE,
}


def answer_requests(
    requests: Sequence[Request], memory: Memory, tag_map: TagMap, now: float, journal_failure: str
) -> tuple[Memory, list[JournalEntry], list[str | None]]:
    """Return the new memory, the journal's entries, and for each request why it was refused."""
    if journal_failure or not requests:
        return memory, [], ["the journal cannot be written"] * len(requests)
    update, answers = LinkUpdate(memory.links, now), []
    alarms, losses, interruptions = memory.alarms, memory.losses, dict(memory.interruptions)
    for request in requests:
        is_seen = was_waiting = False
        if transition := _ALARM_ACTIONS.get(request.action):
            alarms, events, refusal = operate_alarm(tag_map.site, alarms, request, transition, now)
            update.events += events
            is_seen = any(each.kind == "record_lost" and each.acknowledged for each in alarms)
        elif request.action in ("approve", "reject"):
            refusal = _approve_or_reject(update, request, tag_map.site)
        else:
            was_waiting = _waits_for_operator(update.links)
            refusal = _change_master(update, request, tag_map)
            group = tag_map.group_of.get(request.subject)
            if group and request.action == "take_over" and not refusal:
                interruptions[group.name] = Interruptions()
        # A loss is over when no link waits because of it, and an operator has seen to it.
        if (is_seen or was_waiting) and not _waits_for_operator(update.links):
            losses = ()
        answers.append(refusal)
    memory = replace(
        memory, links=update.links, alarms=alarms, losses=losses, interruptions=interruptions
    )
    return memory, update.events, answers


def _waits_for_operator(links: Links) -> bool:
    return any(link.unconfirmed for link in links.values())


def _approve_or_reject(update: LinkUpdate, request: Request, site: Site) -> str | None:
    named = (each for each in open_commands(update.links) if str(each.id) == request.subject)
    stage = Stage.APPROVED if request.action == "approve" else Stage.REJECTED
    if (command := next(named, None)) is None or not command.may_become(stage):
        return "no such command is waiting"
    if update.now >= command.time + site.commands.expiry:
        return "the command has expired"
    update.advance(command, stage, f"by {request.operator}", operator=request.operator)
    if stage is Stage.REJECTED:
        update.links[command.change.link].unasked = None  # The operator accepts the link as it is.
    return None


def _change_master(update: LinkUpdate, request: Request, tag_map: TagMap) -> str | None:
    link, operator = request.subject, request.operator
    if link not in tag_map.commanded:
        return "no such link is commanded"
    if request.action in ("hold", "release"):
        _hold_or_release(update, request)
        _confirm(update, operator, [link])
        return None
    if request.action == "take_over":
        take_over_by(update, tag_map, operator, link)
    elif refusal := hand_back_by(update, tag_map, operator, link):
        return refusal
    # These two act on a whole heartbeat. A hold that was carried over stays until it is released.
    group = tag_map.group_of.get(link)
    _confirm(update, operator, group.links if group else [link])
    return None


def _confirm(update: LinkUpdate, operator: str, names: Iterable[str]) -> None:
    """End the wait of links whose hold or timers may have been lost."""
    for name in names:
        if (link := update.links[name]).unconfirmed:
            link.unconfirmed = link.wait = None
            message = f"{operator} has seen to {name}"
            update.record("link_confirmed", name, message, operator=operator)


def _hold_or_release(update: LinkUpdate, request: Request) -> None:
    name, operator = request.subject, request.operator
    link = update.links[name]
    link.unasked = None  # The operator accepts the link as it is.
    if request.action == "hold":
        if link.hand_back:  # The PLC leaves a held link alone only while the heartbeat beats.
            link.hand_back = link.wait = None
        link.held_by = operator
        update.record("link_held", name, f"{operator} holds {name}", operator=operator)
    else:
        if link.held_by:
            link.wait = None  # The twin has not yet had a chance to make the switch.
        link.held_by = link.pause = None
        update.record("link_released", name, f"{operator} releases {name}", operator=operator)
