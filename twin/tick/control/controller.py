"""The control step of a tick: what is wanted, who runs each link, and the commands."""

from dataclasses import replace

from solver import LinkState, Status
from twin.planning.plan import Plan
from twin.site import Mode
from twin.site.tag_map import LinkTags
from twin.tick.context import Scene, hand_backs
from twin.tick.control import hand_over, heartbeats
from twin.tick.control.decisions import Decider, asked
from twin.tick.control.disagreement import compare
from twin.tick.control.following import plan_to_follow, planned_goals
from twin.tick.control.masters import name_masters
from twin.tick.control.supervisor import supervise
from twin.tick.control.unasked import note_unasked
from twin.tick.control.waits import update_waits
from twin.tick.state.control import Goal
from twin.tick.state.memory import LinkMemory


def control(scene: Scene, decider: Decider, wall: int) -> Plan | None:
    """Returns the plan, if one is followed."""
    tag_map, links = scene.tag_map, scene.memory.links
    heartbeats.count_interruptions(scene)
    decided = decider.goals(scene, wall)
    plan = plan_to_follow(scene, decided)
    goals = {**decided, **planned_goals(plan, scene.now)}
    is_solved = scene.estimate is not None
    sound = {
        name
        for name, link_tags in tag_map.links.items()
        if is_solved and not scene.doubt(link_tags)
    }

    ours = [name for name in tag_map.commanded if not _is_left_to_plc(scene, name)]
    for name in ours:
        note_unasked(scene, tag_map.links[name], goals[name] if name in sound else None)
        goals[name] = goals[name] or links[name].unasked
    supervise(scene, {name: goals[name] if name in ours else None for name in tag_map.commanded})
    for name, link_tags in tag_map.links.items():
        if name in ours:
            links[name].disagreement = None
        elif scene.estimate and name in sound:
            compare(scene, scene.estimate, link_tags, goals[name])
        if goal := goals[name]:
            _assume(link_tags, links[name], goal.state)

    watched = (name for group in tag_map.groups for name in group.watched)
    waiting = [*ours, *(name for name in watched if not _is_left_to_plc(scene, name))]
    wanted = {name: _unless_spared(scene, plan, name, goals[name]) for name in waiting}
    # A hand-back would not move a link that is tripped or in local control, and is only watched.
    wanted |= {name: None for name in wanted.keys() - ours if scene.is_tripped_or_local(name)}
    update_waits(scene, {name: goal for name, goal in wanted.items() if name in sound})
    hand_over.review(scene)
    name_masters(scene)
    heartbeats.beat(scene)
    return plan


def _is_left_to_plc(scene: Scene, name: str) -> bool:
    """By the site file's or an operator's choice, so that the twin wants nothing of the link."""
    by_operator = (each.operator for each in hand_backs(scene.tag_map, scene.memory, name))
    return scene.site.mode is Mode.MONITOR or any(by_operator)


def _unless_spared(scene: Scene, plan: Plan | None, name: str, goal: Goal | None) -> Goal | None:
    """A plan that does without a pump is not waiting for the start that its controls ask for."""
    settings = scene.site.planning
    if plan and goal and settings and name in plan.out_of_service and name in settings.followers:
        return None if asked(scene.tag_map.links[name], goal.state)[0] else goal
    return goal


def _assume(link_tags: LinkTags, memory: LinkMemory, state: LinkState) -> None:
    """What no tag reports of a link is taken to follow its controls."""
    on, value = asked(link_tags, state)
    if not link_tags.shows_switching:
        memory.on = on
    if on and (not link_tags.value or value is None or state.status is Status.ACTIVE):
        memory.open_state = replace(state, setting=value)
