"""Works out, from the site and the plant's present state, what the next pump plan must do."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from solver import HOUR, LinkState, Model, State, Status
from twin.forecast.results import InitialConditions
from twin.planning.plan import LEEWAY, Plan
from twin.planning.problem import PumpingProblem, StationRules
from twin.planning.request import PlanRequest
from twin.planning.tariff import priced
from twin.planning.timetable import PumpRules
from twin.site import Mode, Site
from twin.site.limits import Limits
from twin.site.planning import PlannedPump, TankBand
from twin.site.readings import Readings
from twin.site.tag_map import TagMap
from twin.tick.control.availability import out_of_service
from twin.tick.feedback import CLOSED
from twin.tick.state.memory import LinkMemory, Memory

# The seconds between reviews when the plant has left the plan, and when no plan is feasible. They
# are judgements. A plan that was left should be replaced soon, but a failed search may fail again.
AFTER_LEAVING, AFTER_FAILING = 60.0, 600.0
# A tank that is outside its band may go this share of its range further before it must turn. It
# is a judgement, of about what a level moves while a pump is being started.
TURNING_ROOM = 0.002


def is_review_due(tag_map: TagMap, readings: Readings, memory: Memory, plan: Plan | None) -> bool:
    if (settings := tag_map.site.planning) is None:
        return False
    if plan is None or memory.time < plan.reviewed:
        return True
    if out_of_service(tag_map, readings, memory.links, memory.time) != plan.out_of_service:
        return True
    interval = settings.every
    if plan.broken or not plan.pumps:
        interval = min(interval, AFTER_FAILING)
    elif memory.following and memory.following.refused == plan.reviewed:
        interval = min(interval, AFTER_LEAVING)
    return memory.time - plan.reviewed >= interval


def request_plan(
    *,
    tag_map: TagMap,
    limits: Limits,
    tank_bands: Mapping[str, TankBand],
    readings: Readings,
    memory: Memory,
    start: InitialConditions,
    followed: Plan | None,
) -> PlanRequest:
    """Build the request. `followed` is the plan that the pumps are following now, if any."""
    site, now = tag_map.site, memory.time
    settings, model = site.planning, site.model
    assert settings is not None
    # Pumps that are stuck are held already. The others that are out follow their controls.
    out = out_of_service(tag_map, readings, memory.links, now)
    stopped = {name: CLOSED for name in out if not settings.pump(name).in_service}
    state = replace(
        start.state,
        links={**start.state.links, **stopped},
        held_links={*start.state.held_links, *stopped},
    )
    speeds, links = _speeds(model, state), dict(memory.links)
    if followed and site.mode is Mode.CONTROL:
        for name in followed.pumps:
            # A switch that the old plan makes while the search runs is as good as made.
            soon = followed.speed(name, now + settings.time_limit)
            if bool(soon) != bool(speeds[name]) and not links[name].refusal:
                speeds[name], links[name] = soon, replace(links[name], changed_at=now + site.tick)
    pumps = {
        name: _pump_rules(site, name, settings.pump(name), speeds[name], links.get(name), now)
        for name in settings.followers or model.pumps
        if name not in out
    }

    filled = {tank for pump in pumps for tank in tag_map.zones[model.pumps[pump].end].tanks}
    planned = {name: band for name, band in tank_bands.items() if name in filled}
    # A tank that no planned pump fills has no band to aim for, but its limits hold all the same.
    others = {name: limit.set_range for name, limit in limits.tanks.items() if name not in filled}
    ranges = {node: limit.range for node, limit in limits.pressures.items()} | others
    ranges = {node: (min(low, high), high) for node, (low, high) in ranges.items()}
    unlimited = () if limits.service else limits.other_customers
    floors = dict.fromkeys(unlimited, site.service.pressure(model))
    floors |= {name: tank_bands[name].low for name, (low, _) in others.items() if math.isinf(low)}
    problem = PumpingProblem(
        model=priced(model),
        pumps=pumps,
        limits=ranges | _level_limits(model, planned, state),
        targets={name: band.target for name, band in planned.items()},
        stations=_station_rules(site, pumps, speeds),
        start=state,
        factors=start.factors,
        robust_for=settings.robust_for,
        step=start.step,
        zones=start.zones,
        accuracy=start.accuracy,
    )
    return PlanRequest(
        now=now,
        problem=problem,
        out_of_service=out,
        bands={name: (band.low, band.high) for name, band in planned.items()},
        floors=floors,
        own_lows={
            node: own
            for node in limits.pressures
            if (own := limits.own_low(node)) < ranges[node][0]
        },
        settings=settings,
    )


def _speeds(model: Model, state: State) -> dict[str, float]:
    speeds = {}
    for name, pump in model.pumps.items():
        link = state.links.get(name) or LinkState(pump.status, pump.speed)
        speeds[name] = 0.0 if link.status is Status.CLOSED else link.setting or 1.0
    return speeds


def _level_limits(
    model: Model, bands: Mapping[str, TankBand], state: State
) -> dict[str, tuple[float, float]]:
    """Return each band, widened a little where its tank is outside it now."""
    limits = {}
    for name, (low, high, _) in bands.items():
        tank, level = model.tanks[name], state.tank_levels[name]
        span = tank.max_level - tank.min_level
        limits[name] = (
            max(min(low, level - TURNING_ROOM * span), low - LEEWAY * span),
            min(max(high, level + TURNING_ROOM * span), high + LEEWAY * span),
        )
    return limits


def _station_rules(
    site: Site, planned: Collection[str], speeds: Mapping[str, float]
) -> dict[str, StationRules]:
    """A running pump that is not planned takes up one of its station's places."""
    rules = {}
    for name, station in site.stations.items():
        taken = sum(bool(speeds[pump]) for pump in station.pumps if pump not in planned)
        rules[name] = StationRules(
            pumps=station.pumps,
            max_running=(station.max_running or len(station.pumps)) - taken,
            start_gap=station.start_gap,
        )
    return rules


def _pump_rules(
    site: Site, name: str, planned: PlannedPump, speed: float, link: LinkMemory | None, now: float
) -> PumpRules:
    """Return rules under which no guard would delay one of the pump's planned switches."""
    limits = site.limits(name)
    min_run = max(limits.min_run, limits.speed_step_interval * planned.variable)
    # Starts that are evenly spaced can never be too many for an hour.
    spacing = HOUR / limits.max_starts_per_hour
    free_at = [now]
    if link:
        free_at.append(link.changed_at + (limits.min_run if speed else limits.min_off))
        if not speed:
            free_at += [at + spacing * n for n, at in enumerate(reversed(link.starts), 1)]
    fixed = min(max(site.model.pumps[name].speed or 1.0, limits.min_speed), limits.max_speed)
    return PumpRules(
        max_starts=planned.max_starts,
        min_run=math.ceil(min_run),
        min_off=math.ceil(max(limits.min_off, spacing - min_run)),
        min_speed=limits.min_speed if planned.variable else fixed,
        max_speed=limits.max_speed if planned.variable else fixed,
        max_speed_step=limits.max_speed_step,
        speed_now=speed,
        wait=math.ceil(max(free_at) - now),
    )
