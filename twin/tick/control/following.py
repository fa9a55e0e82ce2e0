"""Decides at each tick whether the pumps follow the plan, or fall back on their controls."""

from typing import NamedTuple

from solver import LinkState, Status
from twin.planning.plan import LEEWAY, Plan
from twin.site import Mode
from twin.site.planning import PlanningSettings
from twin.tick.control.availability import out_of_service
from twin.tick.control.changes import wanted_change
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.plant_state import PlantState
from twin.tick.control.threats import find_threat, lead_time
from twin.tick.estimate import Estimate
from twin.tick.feedback import CLOSED
from twin.tick.state.control import Goal, Goals, Wait
from twin.tick.state.memory import Following, Links
from twin.tick.state.messages import JournalEntry

BY_PLAN = "The pump plan asks for it"


class PlanDecision(NamedTuple):
    plan: Plan | None  # The plan, if it is to be followed.
    following: Following | None
    events: list[JournalEntry]


def follow_plan(
    plant: PlantState, links: Links, plan: Plan | None, decided: Goals, before: Following | None
) -> PlanDecision:
    """Decide whether to follow the newest plan. `decided` is what the model's controls want."""
    settings = plant.site.planning
    if not (settings and settings.followers) or plant.site.mode is Mode.MONITOR:
        return PlanDecision(plan=None, following=None, events=[])
    if plan and before and before.refused == plan.reviewed:
        # A plan that was left is not taken up again, or a level at the edge of its band would
        # swap between the plan and the controls at every tick.
        return PlanDecision(plan=None, following=before, events=[])
    was_followed = bool(before and before.changed)
    if plan is None or plant.estimate is None:
        reason = "the network is not solved" if plan else "there is no plan yet"
    else:
        reason = (
            _why_unusable(plant, links, settings, plan)
            or _why_levels_disagree(plant, plant.estimate, settings, plan)
            or _why_controls_are_needed(plant, links, plan, decided)
        )
    if plan and not reason:
        is_news = not before or before.changed != plan.changed
        events = [_announcement(plan, plant.now, was_followed)] if is_news else []
        return PlanDecision(plan, Following(changed=plan.changed), events)
    message = f"the model's controls take over, because {reason}"
    events = [JournalEntry(plant.now, "plan_left", "plan", message)] if was_followed else []
    following = Following(reason=reason, refused=plan.reviewed if plan else None)
    return PlanDecision(plan=None, following=following, events=events)


def planned_goals(plan: Plan | None, now: float) -> dict[str, Goal]:
    speeds = {pump: plan.speed(pump, now) for pump in plan.pumps} if plan else {}
    return {
        pump: Goal(LinkState(Status.OPEN, speed) if speed else CLOSED, BY_PLAN)
        for pump, speed in speeds.items()
    }


def _announcement(plan: Plan, now: float, was_followed: bool) -> JournalEntry:
    pumps = {
        pump: [(plan.reviewed + seconds, speed) for seconds, speed in timetable]
        for pump, timetable in plan.pumps.items()
    }
    details = {"cost": plan.cost, "pumps": pumps}
    if was_followed:
        return JournalEntry(now, "plan_changed", "plan", "the plan has changed", details)
    return JournalEntry(now, "plan_followed", "plan", "the plan is followed", details)


def _why_unusable(plant: PlantState, links: Links, settings: PlanningSettings, plan: Plan) -> str:
    tag_map = plant.tag_map
    if not plan.pumps:
        return "no pump of the plan is in service"
    if plan.broken:
        return f"no feasible plan was found: {plan.broken[0]}"
    if not 0 <= plant.now - plan.reviewed <= settings.max_age:
        return "the plan is out of date"
    out = out_of_service(tag_map, plant.telemetry.readings, links, plant.now)
    if differing := sorted(out ^ plan.out_of_service):
        return f"{differing[0]} is {'out of' if differing[0] in out else 'back in'} service"
    for pump in plan.pumps:  # The plan counts on every one of its pumps.
        lost = plant.telemetry.lost_input(tag_map.links[pump])
        if reason := lost or why_not_running(plant, links, tag_map.group_of.get(pump)):
            return reason
    return ""


def _why_levels_disagree(
    plant: PlantState, estimate: Estimate, settings: PlanningSettings, plan: Plan
) -> str:
    model, tag_map = plant.site.model, plant.tag_map
    drawn = {tank for pump in plan.pumps for tank in tag_map.drawn_by(model.pumps[pump])}
    jumping = {tag_map.heads[tag][0] for tag in plant.telemetry.readings.jumps}
    if unknown := sorted((estimate.unknown_tanks - jumping) & {*drawn, *plan.bands}):
        return f"the level of {unknown[0]} is not known"
    for name, (low, high) in plan.bands.items():
        if name in estimate.unknown_tanks:
            continue
        tank = model.tanks[name]
        level, span = estimate.heads[name] - tank.elevation, tank.max_level - tank.min_level
        if not low - LEEWAY * span <= level <= high + LEEWAY * span:
            return f"{name} is outside its band"
        if abs(level - plan.level(name, plant.now)) > settings.max_stray * span:
            return f"{name} has strayed from the plan"
    return ""


def _why_controls_are_needed(plant: PlantState, links: Links, plan: Plan, decided: Goals) -> str:
    """The controls may protect what the plan has no band for, such as a tank that a pump drains."""
    for pump in plan.pumps:
        if (goal := decided[pump]) is None or not plant.can_decide(pump):
            continue
        change = wanted_change(plant, plant.tag_map.links[pump], links[pump], goal.state)
        if change and change.action.leaves_on != bool(plan.speed(pump, plant.now)):
            wait, within = Wait(change, plant.now), lead_time(plant.site)
            if threat := find_threat(plant, links, wait, within=within, ignoring=plan.bands):
                return threat.words
    return ""
