"""Keeps count of each wanted switch that is not made, whatever the reason, and says when it is due.

The count looks only at what is wanted and at the feedback. So no guard, timer or way of failing
can be left out of it.
"""

from collections.abc import Mapping
from dataclasses import replace

from solver import HOUR
from twin.site.tag_map import LinkTags
from twin.text import duration_words
from twin.tick.context import Scene
from twin.tick.control import guards
from twin.tick.control.changes import can_make, is_made, wanted_change
from twin.tick.control.decisions import asked
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.look_ahead import foreseen_harm
from twin.tick.control.needs import Need, find_need, lead_time
from twin.tick.state.commands import Action, Change, Stage
from twin.tick.state.control import Goal, Wait

WARNING_TIME = 2 * HOUR  # A person needs longer than a PLC to act on a held link.
# Of a tank's reserve, what one wait may use up. The rest is for whatever goes wrong next. A timed
# control gets less, since it never makes up for the water that a late switch has cost.
RESERVE_SHARE, TIMED_SHARE = 0.5, 0.05

_PARTICIPLES = {
    Action.START: "started",
    Action.STOP: "stopped",
    Action.OPEN: "opened",
    Action.CLOSE: "closed",
    Action.ADJUST: "adjusted",
}


def update_waits(scene: Scene, goals: Mapping[str, Goal | None]) -> None:
    """`goals` has each link whose inputs can be trusted now. The others' counts stand still."""
    links = scene.memory.links
    for name, link in links.items():
        if link.wait and name not in goals and is_made(scene, link.wait.change):
            link.wait = None
    for name, goal in goals.items():
        links[name].wait = _counted(scene, scene.tag_map.links[name], goal)
    for name in goals:
        wait = links[name].wait
        if wait is None or wait.idle is not None or links[name].hand_back:
            continue
        if overdue := _why_overdue(scene, name, wait) or wait.overdue:
            held_link = name if links[name].held_by else _blocking_hold(scene, wait)
            links[name].wait = replace(wait, overdue=overdue, held_link=held_link)


def unmet_words(wait: Wait) -> str:
    change = wait.change
    return f"{change.link} was not {_PARTICIPLES[change.action]} {wait.overdue}: {wait.cause}"


def wanted_changes(scene: Scene, *, but: str) -> list[Change]:
    waits = (memory.wait for name, memory in scene.memory.links.items() if name != but)
    return [wait.change for wait in waits if wait and wait.idle is None]


def is_being_made(scene: Scene, name: str) -> bool:
    """Whether a first command has just gone out, which a hand-back could not outrun."""
    memory = scene.memory.links[name]
    command, patience = memory.command, min(scene.site.commands.confirm_within, scene.site.watchdog)
    if command is None or not command.is_out or command.inherited or memory.unfollowed:
        return False
    return scene.now - command.time < patience


def _blocking_hold(scene: Scene, wait: Wait) -> str | None:
    """The held link without whose own switch this one cannot be made, if there is one."""
    links, estimate, change = scene.memory.links, scene.estimate, wait.change
    group = scene.tag_map.group_of.get(change.link)
    if group and why_not_running(scene, group):  # The guards that would tell are not reached.
        return wait.held_link if wait.held_link and links[wait.held_link].held_by else None
    if (refusal := links[change.link].refusal) is None or estimate is None:
        return None
    for other in wanted_changes(scene, but=change.link):
        if not links[other.link].held_by:
            continue
        if refusal.guard == guards.max_running.__name__ and other.action is Action.STOP:
            stations = scene.site.stations.values()
            if any({change.link, other.link} <= {*station.pumps} for station in stations):
                return other.link
        is_harmful = refusal.guard == guards.look_ahead.__name__
        if is_harmful and not foreseen_harm(scene, estimate, [change, other]):
            return other.link
    return None


def _counted(scene: Scene, link_tags: LinkTags, goal: Goal | None) -> Wait | None:
    memory = scene.memory.links[link_tags.link.id]
    wait, change = memory.wait, wanted_change(scene, link_tags, goal.state) if goal else None
    if change is None and goal is None and memory.command:
        change = memory.command.change
    if change is None:
        if wait is None or (
            goal and asked(link_tags, goal.state)[0] != wait.change.action.leaves_on
        ):
            return None
        idle = 0.0 if wait.idle is None else wait.idle + scene.elapsed
        return replace(wait, idle=idle) if idle < scene.site.commands.hand_back_after else None
    timed = goal is not None and goal.timed
    if wait is None or wait.change.action is not change.action:
        heads = scene.estimate.heads if scene.estimate else {}
        tanks = {name: heads[name] for name in scene.site.model.tanks if name in heads}
        return Wait(change, scene.now, tanks, timed, cause=_cause(scene, link_tags, change, None))
    return replace(
        wait,
        change=change,
        timed=timed,
        waited=wait.waited + (scene.elapsed if wait.idle is None else 0.0),
        idle=None,
        cause=_cause(scene, link_tags, change, wait),
        overdue=wait.overdue if wait.idle is None else "",
    )


def _cause(scene: Scene, link_tags: LinkTags, change: Change, wait: Wait | None) -> str:
    memory = scene.memory.links[change.link]
    if not can_make(link_tags, change):
        return "it has no command tag for that, and its PLC has not done it"
    if memory.refusal and not (memory.unfollowed and memory.refusal.guard == guards.pause.__name__):
        return memory.refusal.reason
    if memory.command and memory.command.stage is Stage.PROPOSED:
        return "nobody has approved the command"
    if memory.unfollowed:
        return "it does not follow the command"
    if memory.command:
        return "the command has not been confirmed"
    return wait.cause if wait else "no command has been sent"


def _why_overdue(scene: Scene, name: str, wait: Wait) -> str | None:
    memory, site = scene.memory.links[name], scene.site
    is_late = wait.waited >= site.commands.hand_back_after
    if memory.held_by:
        need = _need(scene, wait, float("inf") if is_late else WARNING_TIME)
        return need and f"though {need.words}"
    if is_being_made(scene, name):
        return None
    if is_late:
        return f"within {duration_words(site.commands.hand_back_after)}"
    if (group := scene.tag_map.group_of.get(name)) and why_not_running(scene, group):
        return None  # The PLC has it already.
    if scene.now - memory.taken_at < site.watchdog:
        return None  # Whoever has just taken over gets the time that the PLC would need.
    if (need := _need(scene, wait, lead_time(site))) is None:
        return None
    until = memory.refusal.until if memory.refusal else None
    if until is not None and until - scene.now < min(site.watchdog, need.seconds):
        return None  # The timer runs out before the PLC's watchdog would.
    return f"though {need.words}"


def _need(scene: Scene, wait: Wait, within: float) -> Need | None:
    others = wanted_changes(scene, but=wait.change.link)
    share = TIMED_SHARE if wait.timed else RESERVE_SHARE
    return find_need(scene, wait, others, max(within, wait.waited * (1 - share) / share))
