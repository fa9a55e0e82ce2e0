"""Times each wanted switch that is not made, whatever the reason, and says when it is overdue.

The count looks only at what is wanted and at the feedback. So no guard, timer or way of failing
can be left out of it.
"""

import math
from dataclasses import replace

from solver import HOUR
from twin.site.tag_map import LinkTags
from twin.text import duration_words
from twin.tick.control.changes import can_command, is_made, on_and_value, wanted_change
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.link_update import LinkUpdate
from twin.tick.control.look_ahead import foreseen_harm
from twin.tick.control.plant_state import PlantState
from twin.tick.control.threats import Threat, find_threat, lead_time
from twin.tick.state.commands import Change, CommandAction, Guard, Stage
from twin.tick.state.control import Goal, Goals, Wait
from twin.tick.state.memory import LinkMemory, Links

# A held link raises an alarm this long before a tank needs it. It is a judgement of how long an
# operator who is on call may take to act.
WARNING_TIME = 2 * HOUR
# One wait may use up this share of a tank's reserve, which leaves the rest for the next fault. A
# timed control gets far less, because it never makes up for the water that a late switch has cost.
# Both are judgements, which the liveness benchmark tests on random sites.
RESERVE_SHARE, TIMED_SHARE = 0.5, 0.05

_PARTICIPLES = {
    CommandAction.START: "started",
    CommandAction.STOP: "stopped",
    CommandAction.OPEN: "opened",
    CommandAction.CLOSE: "closed",
    CommandAction.ADJUST: "adjusted",
}


def count_waits(plant: PlantState, update: LinkUpdate, goals: Goals) -> None:
    """Bring each link's wait up to date. For a link that is not in `goals`, it stands still."""
    links = update.links
    for name, link in links.items():
        if name in goals:
            link.wait = _counted(plant, plant.tag_map.links[name], link, goals[name])
        elif link.wait and is_made(plant, link.wait.change):
            link.wait = None
    for name in goals:
        link = links[name]
        if (wait := link.wait) is None or not wait.is_wanted or link.hand_back:
            continue
        if overdue := _why_overdue(plant, links, wait) or wait.overdue:
            held_link = name if link.held_by else _blocking_hold(plant, links, wait)
            link.wait = replace(wait, overdue=overdue, held_link=held_link)


def unmet_words(wait: Wait) -> str:
    change = wait.change
    return f"{change.link} was not {_PARTICIPLES[change.action]} {wait.overdue}: {wait.cause}"


def is_being_made(plant: PlantState, link: LinkMemory) -> bool:
    """Whether a first command has just gone out, so that a hand-back would be no quicker."""
    command, site = link.command, plant.site
    if command is None or not command.is_out or command.inherited or link.unfollowed:
        return False
    return plant.now - command.time < min(site.commands.confirm_within, site.watchdog)


def _counted(
    plant: PlantState, link_tags: LinkTags, link: LinkMemory, goal: Goal | None
) -> Wait | None:
    wait, elapsed = link.wait, plant.telemetry.time.elapsed
    change = wanted_change(plant, link_tags, link, goal.state) if goal else None
    if goal is None and link.command:
        change = link.command.change
    if change is None:
        if wait is None:
            return None
        if goal and on_and_value(link_tags.link, goal.state)[0] != wait.change.action.leaves_on:
            return None
        idle = 0.0 if wait.idle is None else wait.idle + elapsed
        return replace(wait, idle=idle) if idle < plant.site.commands.hand_back_after else None
    timed, cause = goal is not None and goal.timed, _cause(link_tags, link, change)
    if wait is None or wait.change.action is not change.action:
        heads = plant.estimate.heads if plant.estimate else {}
        return Wait(
            change=change,
            since=plant.now,
            heads={name: heads[name] for name in plant.site.model.tanks if name in heads},
            timed=timed,
            cause=cause or "no command has been sent",
        )
    return replace(
        wait,
        change=change,
        timed=timed,
        waited=wait.waited + (elapsed if wait.is_wanted else 0.0),
        idle=None,
        cause=cause or wait.cause,
        overdue=wait.overdue if wait.is_wanted else "",
    )


def _cause(link_tags: LinkTags, link: LinkMemory, change: Change) -> str | None:
    """Say why a change is not made, if this tick shows why."""
    if not can_command(link_tags, change):
        return "it has no command tag for that, and its PLC has not done it"
    if link.refusal and not (link.unfollowed and link.refusal.guard == Guard.PAUSE):
        return link.refusal.reason
    if link.command and link.command.stage is Stage.PROPOSED:
        return "nobody has approved the command"
    if link.unfollowed:
        return "it does not follow the command"
    return "the command has not been confirmed" if link.command else None


def _why_overdue(plant: PlantState, links: Links, wait: Wait) -> str | None:
    site, link = plant.site, links[wait.change.link]
    is_late = wait.waited >= site.commands.hand_back_after
    if link.held_by:
        threat = _threat(plant, links, wait, within=math.inf if is_late else WARNING_TIME)
        return threat and f"though {threat.words}"
    if is_being_made(plant, link):
        return None
    if is_late:
        return f"within {duration_words(site.commands.hand_back_after)}"
    if why_not_running(plant, links, plant.tag_map.group_of.get(wait.change.link)):
        return None  # The PLC has the link already.
    if plant.now - link.taken_at < site.watchdog:
        return None  # After taking over, the twin gets the time that the PLC would need.
    if (threat := _threat(plant, links, wait, within=lead_time(site))) is None:
        return None
    until = link.refusal.until if link.refusal else None
    if until is not None and until - plant.now < min(site.watchdog, threat.seconds):
        return None  # The guard's timer runs out before the PLC's watchdog would.
    return f"though {threat.words}"


def _threat(plant: PlantState, links: Links, wait: Wait, within: float) -> Threat | None:
    """A threat also counts once the wait has used up its share of the time until that threat."""
    share = TIMED_SHARE if wait.timed else RESERVE_SHARE
    within = max(within, wait.waited * (1 - share) / share)
    return find_threat(plant, links, wait, within=within, others=_other_changes(links, wait))


def _other_changes(links: Links, own: Wait) -> list[Change]:
    waits = (link.wait for name, link in links.items() if name != own.change.link)
    return [wait.change for wait in waits if wait and wait.is_wanted]


def _blocking_hold(plant: PlantState, links: Links, wait: Wait) -> str | None:
    """Return the held link that must switch before this one can, if there is one."""
    change = wait.change
    if why_not_running(plant, links, plant.tag_map.group_of.get(change.link)):
        # The guards that would tell are not reached now, so the last answer stands.
        return wait.held_link if wait.held_link and links[wait.held_link].held_by else None
    if (refusal := links[change.link].refusal) is None or plant.estimate is None:
        return None
    for other in _other_changes(links, wait):
        if not links[other.link].held_by:
            continue
        if refusal.guard == Guard.MAX_RUNNING and other.action is CommandAction.STOP:
            stations = plant.site.stations.values()
            if any({change.link, other.link} <= {*station.pumps} for station in stations):
                return other.link
        if refusal.guard == Guard.LOOK_AHEAD and not foreseen_harm(plant, links, [change, other]):
            return other.link
    return None
