"""From the site and the plant's present state, what the next plan must do."""

import math
from collections.abc import Mapping
from dataclasses import replace

from solver import HOUR, LinkState, Status
from twin.forecast.results import InitialConditions
from twin.planning.plan import LEEWAY, Plan
from twin.planning.problem import PumpingProblem, StationRules
from twin.planning.request import PlanRequest
from twin.planning.tariff import priced
from twin.planning.timetable import PumpRules
from twin.site import Mode, Site
from twin.site.limits import Limits
from twin.site.planning import PlanningSettings, TankBand
from twin.site.readings import Readings
from twin.site.tag_map import TagMap
from twin.tick.context import hand_backs
from twin.tick.state.memory import LinkMemory, Memory

SOON = 60.0  # Seconds between reviews of a plan that the plant has left behind,
RETRY = 600.0  # and of one that is not feasible.
SLACK = 0.002  # Of a tank's range: room for one at the edge of its band to turn.


def out_of_service(tag_map: TagMap, readings: Readings, memory: Memory) -> frozenset[str]:
    """The pumps that a plan cannot count on switching."""
    settings, values = tag_map.site.planning, readings.values
    out = (
        {name for name, pump in settings.pumps.items() if not pump.in_service}
        if settings
        else set()
    )
    for name in tag_map.site.model.pumps.keys() & tag_map.links.keys():
        link_tags, link = tag_map.links[name], memory.links[name]
        is_local = values.get(link_tags.remote or "") == 0
        is_stuck = (
            values.get(link_tags.fault or "")
            or is_local
            or link.held_by
            or link.unfollowed
            or link.unconfirmed
        )
        if is_stuck or hand_backs(tag_map, memory, name):
            out.add(name)
    return frozenset(out)


def is_review_due(tag_map: TagMap, readings: Readings, memory: Memory, plan: Plan | None) -> bool:
    if (settings := tag_map.site.planning) is None:
        return False
    if plan is None or memory.time < plan.reviewed:
        return True
    if out_of_service(tag_map, readings, memory) != plan.out_of_service:
        return True
    is_left = memory.following and memory.following.refused == plan.reviewed
    soonest = RETRY if plan.broken or not plan.pumps else SOON if is_left else settings.every
    return memory.time - plan.reviewed >= min(settings.every, soonest)


def brief(
    tag_map: TagMap,
    readings: Readings,
    memory: Memory,
    outset: InitialConditions,
    followed: Plan | None,
    site_limits: Limits,
    tank_bands: Mapping[str, TankBand],
) -> PlanRequest:
    site, start, now = tag_map.site, outset.state, memory.time
    settings, model = site.planning, site.model
    assert settings is not None
    out = out_of_service(tag_map, readings, memory)
    stopped = {n: LinkState(Status.CLOSED) for n in out if not settings.pump(n).in_service}
    # A pump that is handed back is not the plan's to switch, but its controls go on doing so.
    held = {name for name in out if name in stopped or not hand_backs(tag_map, memory, name)}
    start = replace(start, links={**start.links, **stopped}, held_links={*start.held_links, *held})
    speeds = {
        name: 0.0 if state.status is Status.CLOSED else state.setting or 1.0
        for name, pump in model.pumps.items()
        for state in [start.links.get(name) or LinkState(pump.status, pump.speed)]
    }
    links = dict(memory.links)
    if followed and site.mode is Mode.CONTROL:
        for name in followed.pumps:
            # A switch that the old plan makes while the search runs is as good as made.
            soon = followed.speed(name, now + settings.time_limit)
            if bool(soon) != bool(speeds[name]) and not links[name].refusal:
                speeds[name], links[name] = soon, replace(links[name], changed_at=now + site.tick)
    pumps = {
        name: _rules(site, settings, name, speeds[name], links.get(name), now)
        for name in settings.followers or model.pumps
        if name not in out
    }
    stations = {
        name: StationRules(
            station.pumps,
            (station.max_running or len(station.pumps))
            - sum(bool(speeds[pump]) for pump in station.pumps if pump not in pumps),
            station.start_gap,
        )
        for name, station in site.stations.items()
    }

    ranges = {node: limit.range for node, limit in site_limits.pressures.items()}
    limits = {node: (min(low, high), high) for node, (low, high) in ranges.items()}
    own_lows = {node: site_limits.own_low(node) for node in limits}
    own_lows = {node: low for node, low in own_lows.items() if low < limits[node][0]}
    unlimited = [] if site_limits.service else site_limits.other_customers
    floors = dict.fromkeys(unlimited, site.service.pressure(model))
    filled = {tank for pump in pumps for tank in tag_map.zones[model.pumps[pump].end].tanks}
    bands, targets = {}, {}
    for name, tank in model.tanks.items():
        low, high, target = tank_bands[name]
        if name not in filled:
            floors[name] = low
            continue
        bands[name], targets[name] = (low, high), target
        level, span = start.tank_levels[name], tank.max_level - tank.min_level
        limits[name] = (
            max(min(low, level - SLACK * span), low - LEEWAY * span),
            min(max(high, level + SLACK * span), high + LEEWAY * span),
        )
    problem = PumpingProblem(
        *(priced(model), pumps, limits, targets, stations, start, outset.factors),
        *(settings.robust_for, outset.step, outset.zones, outset.accuracy),
    )
    return PlanRequest(now, problem, out, bands, floors, own_lows, settings)


def _rules(
    site: Site,
    settings: PlanningSettings,
    name: str,
    speed: float,
    link: LinkMemory | None,
    now: float,
) -> PumpRules:
    limits, planned = site.limits(name), settings.pump(name)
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
        *(
            planned.max_starts,
            math.ceil(min_run),
            math.ceil(max(limits.min_off, spacing - min_run)),
        ),
        *((limits.min_speed, limits.max_speed) if planned.variable else (fixed, fixed)),
        max_speed_step=limits.max_speed_step,
        speed_now=speed,
        wait=math.ceil(max(free_at) - now),
    )
