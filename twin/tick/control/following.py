"""In each tick: whether the pumps that may follow the plan do, or fall back on their controls."""

from collections.abc import Mapping

from solver import LinkState, Status
from twin.planning.plan import LEEWAY, Plan
from twin.site import Mode
from twin.site.planning import PlanningSettings
from twin.tick.context import Estimate, Scene
from twin.tick.control.changes import wanted_change
from twin.tick.control.heartbeats import why_not_running
from twin.tick.control.needs import find_need, lead_time
from twin.tick.plan_request import out_of_service
from twin.tick.state.control import Goal, Wait
from twin.tick.state.memory import Following

BY_PLAN = "The pump plan asks for it"


def plan_to_follow(scene: Scene, decided: Mapping[str, Goal | None]) -> Plan | None:
    """`decided` is what the model's controls want."""
    settings, plan, memory = scene.site.planning, scene.inputs.plan, scene.memory
    before = memory.following
    if not (settings and settings.followers) or scene.site.mode is Mode.MONITOR:
        memory.following = None
        return None
    if plan and before and before.refused == plan.reviewed:
        return None  # Or a level at the edge would swap masters with each tick.
    if plan is None or scene.estimate is None:
        reason: str | None = "the network is not solved" if plan else "there is no plan yet"
    else:
        reason = (
            _objection(scene, settings, plan)
            or _stray(scene, scene.estimate, settings, plan)
            or _neglect(scene, plan, decided)
        )
    if plan and not reason:
        memory.following = Following(changed=plan.changed)
        if not before or before.changed != plan.changed:
            kind = "plan_changed" if before and before.changed else "plan_followed"
            message = f"the plan {'has changed' if kind == 'plan_changed' else 'is followed'}"
            pumps = {
                pump: [(plan.reviewed + t, s) for t, s in own] for pump, own in plan.pumps.items()
            }
            scene.record(kind, "plan", message, cost=plan.cost, pumps=pumps)
        return plan
    memory.following = Following(reason=reason or "", refused=plan.reviewed if plan else None)
    if before and before.changed:
        scene.record("plan_left", "plan", f"the model's controls take over, for {reason}")
    return None


def planned_goals(plan: Plan | None, now: float) -> dict[str, Goal]:
    speeds = {pump: plan.speed(pump, now) for pump in plan.pumps} if plan else {}
    return {
        pump: Goal(LinkState(Status.OPEN, speed) if speed else LinkState(Status.CLOSED), BY_PLAN)
        for pump, speed in speeds.items()
    }


def _objection(scene: Scene, settings: PlanningSettings, plan: Plan) -> str | None:
    if not plan.pumps:
        return "no pump of the plan is in service"
    if plan.broken:
        return f"no feasible plan was found: {plan.broken[0]}"
    if not 0 <= scene.now - plan.reviewed <= settings.max_age:
        return "the plan is out of date"
    out = out_of_service(scene.tag_map, scene.readings, scene.memory)
    if differing := sorted(out ^ plan.out_of_service):
        return f"{differing[0]} is {'out of' if differing[0] in out else 'back in'} service"
    # The plan counts on all of its pumps, and on the tanks that they draw from.
    for pump in plan.pumps:
        group = scene.tag_map.group_of.get(pump)
        blindness = scene.blindness(scene.tag_map.links[pump])
        if reason := blindness or (group and why_not_running(scene, group)):
            return reason
    return None


def _stray(scene: Scene, estimate: Estimate, settings: PlanningSettings, plan: Plan) -> str | None:
    model, tag_map = scene.site.model, scene.tag_map
    drawn = {tank for pump in plan.pumps for tank in tag_map.drawn_by(model.pumps[pump])}
    jumping = {tag_map.heads[tag][0] for tag in scene.readings.jumps}
    if unknown := sorted((estimate.unknown_tanks - jumping) & {*drawn, *plan.bands}):
        return f"the level of {unknown[0]} is not known"
    for name, (low, high) in plan.bands.items():
        if name in estimate.unknown_tanks:
            continue
        tank = model.tanks[name]
        level, span = estimate.heads[name] - tank.elevation, tank.max_level - tank.min_level
        if not low - LEEWAY * span <= level <= high + LEEWAY * span:
            return f"{name} is outside its band"
        if abs(level - plan.level(name, scene.now)) > settings.max_stray * span:
            return f"{name} has strayed from the plan"
    return None


def _neglect(scene: Scene, plan: Plan, decided: Mapping[str, Goal | None]) -> str | None:
    """The controls may guard what the plan has no band for, such as a tank that a pump drains."""
    for pump in plan.pumps:
        link_tags, goal = scene.tag_map.links[pump], decided[pump]
        change = goal and not scene.doubt(link_tags) and wanted_change(scene, link_tags, goal.state)
        if change and change.action.leaves_on != bool(plan.speed(pump, scene.now)):
            wait = Wait(change, scene.now)
            if need := find_need(scene, wait, [], lead_time(scene.site), but=plan.bands):
                return need.words
    return None
