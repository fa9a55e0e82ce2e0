"""The order of the control step: what is wanted, what is commanded, and who runs each link."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from solver import Simulator, Status
from twin.planning.plan import Plan
from twin.site import Mode
from twin.site.limits import Limits
from twin.site.tag_map import TagMap
from twin.tick.control import hand_over, heartbeats
from twin.tick.control.availability import hand_backs
from twin.tick.control.changes import on_and_value
from twin.tick.control.decisions import Decider
from twin.tick.control.disagreement import find_disagreement
from twin.tick.control.following import follow_plan, planned_goals
from twin.tick.control.link_update import LinkUpdate
from twin.tick.control.masters import name_masters
from twin.tick.control.plant_state import PlantState
from twin.tick.control.supervisor import Supervisor
from twin.tick.control.unasked import goal_after_unasked_switch
from twin.tick.control.waits import count_waits
from twin.tick.estimate import Estimate
from twin.tick.feedback import Position
from twin.tick.state.alarms import Alarm
from twin.tick.state.control import Goal, Goals
from twin.tick.state.memory import ControlMemory, Links
from twin.tick.state.messages import JournalEntry, Write
from twin.tick.telemetry import Telemetry


class ControlResult(NamedTuple):
    memory: ControlMemory
    plan: Plan | None  # The plan, if it is being followed.
    events: list[JournalEntry]
    writes: list[Write]  # The commands, and then the heartbeats.


class Controller:
    def __init__(self, tag_map: TagMap, limits: Limits, simulator: Simulator) -> None:
        self._tag_map, self._limits, self._simulator = tag_map, limits, simulator
        self._decider = Decider(tag_map)

    def control(
        self,
        telemetry: Telemetry,
        positions: Mapping[str, Position],
        estimate: Estimate | None,
        memory: ControlMemory,
        *,
        plan: Plan | None,
        alarms: Sequence[Alarm],
        journal_failure: str,
    ) -> ControlResult:
        tag_map, now = self._tag_map, telemetry.time.now
        inhibit = _why_inhibited(estimate, journal_failure)
        faults, interruptions = heartbeats.find_faults(telemetry, inhibit, memory.interruptions)
        plant = PlantState(
            site=tag_map.site,
            tag_map=tag_map,
            limits=self._limits,
            simulator=self._simulator,
            now=now,
            telemetry=telemetry,
            positions=positions,
            estimate=estimate,
            alarms=alarms,
            inhibit=inhibit,
            heartbeat_faults=faults,
        )
        update = LinkUpdate(memory.links, now)

        # What is wanted: by the model's controls, by the plan, or to undo an unasked switch.
        decided, wall_mark = self._decider.decide(plant, update, memory.wall_mark)
        plan, following, events = follow_plan(plant, update.links, plan, decided, memory.following)
        update.events += events
        goals = {**decided, **planned_goals(plan, now)}
        ours = [
            name for name in tag_map.commanded if not _is_left_to_plc(plant, update.links, name)
        ]
        for name in ours:
            link = update.links[name]
            link.unasked = goal_after_unasked_switch(plant, update.links, name, goals[name])
            goals[name] = goals[name] or link.unasked

        # What is commanded.
        supervisor = Supervisor(plant, update, memory.last_id)
        supervisor.supervise(
            {name: goals[name] if name in ours else None for name in tag_map.commanded}
        )
        _watch_links(plant, update, goals, ours)

        # Who runs each link: a wanted switch that stays unmade goes back to the PLC.
        count_waits(plant, update, _awaited(plant, update.links, goals, ours, plan))
        hand_over.review(plant, update)
        name_masters(plant, update)
        counts = heartbeats.beat(plant, update, memory.heartbeats)

        memory = ControlMemory(
            links=update.links,
            last_id=supervisor.last_id,
            wall_mark=wall_mark,
            following=following,
            heartbeats=counts,
            interruptions=interruptions,
        )
        return ControlResult(memory, plan, update.events, update.writes)


def _why_inhibited(estimate: Estimate | None, journal_failure: str) -> str | None:
    if journal_failure:
        return "the journal cannot be written"
    return None if estimate else "the network is not solved"


def _is_left_to_plc(plant: PlantState, links: Links, name: str) -> bool:
    """Whether the site file or an operator has chosen that the twin wants nothing of a link."""
    by_operator = (each.operator for each in hand_backs(plant.tag_map, links, name))
    return plant.site.mode is Mode.MONITOR or any(by_operator)


def _watch_links(
    plant: PlantState, update: LinkUpdate, goals: Goals, ours: Collection[str]
) -> None:
    """Compare the links that the twin does not run with their controls, and fill in the gaps.

    Whatever no tag reports about a link is assumed to follow the link's controls.
    """
    for name, link_tags in plant.tag_map.links.items():
        link, goal = update.links[name], goals[name]
        if name in ours:
            link.disagreement = None
        elif plant.can_decide(name):
            link.disagreement = find_disagreement(plant, link_tags, goal, link.disagreement)
        if goal is None:
            continue
        on, value = on_and_value(link_tags.link, goal.state)
        if not link_tags.shows_switching:
            link.on = on
        if on and (not link_tags.value or value is None or goal.state.status is Status.ACTIVE):
            link.open_state = replace(goal.state, setting=value)


def _awaited(
    plant: PlantState, links: Links, goals: Goals, ours: Collection[str], plan: Plan | None
) -> Goals:
    """Return the goals that the twin answers for while its heartbeats keep the PLCs back."""
    watched = (name for group in plant.tag_map.groups for name in group.watched)
    names = [*ours, *(name for name in watched if not _is_left_to_plc(plant, links, name))]
    awaited = {}
    for name in filter(plant.can_decide, names):
        goal = goals[name]
        # Handing back would not move a watched link that is tripped or in local control.
        cannot_move = name not in ours and plant.telemetry.is_tripped_or_local(name)
        is_unneeded = goal is not None and _is_start_without_plan(plant, plan, name, goal)
        awaited[name] = None if cannot_move or is_unneeded else goal
    return awaited


def _is_start_without_plan(plant: PlantState, plan: Plan | None, name: str, goal: Goal) -> bool:
    """Whether the controls ask to start a pump that the followed plan does without."""
    settings = plant.site.planning
    if not (plan and settings and name in plan.out_of_service and name in settings.followers):
        return False
    return on_and_value(plant.site.model.links[name], goal.state)[0]
