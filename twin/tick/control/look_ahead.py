"""Asks the solver what a change would do, and whether running on is doing harm."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from solver import LinkState, Pump, Snapshot, State, Status
from twin.site import Quantity, unit_size
from twin.tick.context import Estimate, Scene
from twin.tick.estimate import CLOSED, open_state
from twin.tick.state.commands import Action, Change

NO_FLOW = 1e-5  # m³/s
WORSE = 0.5  # m by which a limit that is broken already must be broken further, to refuse.
TANK_MARGIN = 0.05  # Of a tank's range: this near its top or bottom, a stop cannot wait.

# What is wrong in a state, in words, and by how much.
Harms = dict[str, float]


def foreseen_harm(scene: Scene, estimate: Estimate, changes: Sequence[Change]) -> str | None:
    """Harm that changes made together would bring or worsen, whatever commands now out may do."""
    links = {change.link for change in changes}
    others = [c.change for c in scene.memory.commands if c.is_out and c.change.link not in links]
    states = list(_possible_states(scene, estimate))
    states += [changed(scene, state, others) for state in states if others]
    # A pressure limit is no reason to go on spilling a tank, or running a pump dry.
    limits = not any(safety_stop(scene, change) for change in changes)
    for before in states:
        after = changed(scene, before, changes)
        snapshot = scene.simulator.solve(after)
        if not snapshot.converged:
            return "the solver finds no steady state after it"
        if harms := _harms(scene, estimate, after, snapshot, limits):
            present = _harms(scene, estimate, before, scene.simulator.solve(before), limits)
            for harm, size in harms.items():
                if size > present.get(harm, -math.inf) + WORSE:
                    return f"it would leave {harm}"
    return None


def safety_stop(scene: Scene, change: Change) -> str | None:
    """Why a change is a stop that may wait for no timer and no pressure limit, if it is one."""
    if change.action is not Action.STOP or scene.estimate is None:
        return None
    return _harm_of_running(scene, scene.estimate, scene.site.model.pumps[change.link])


def _harm_of_running(scene: Scene, estimate: Estimate, pump: Pump) -> str | None:
    if scene.flag(scene.tag_map.links[pump.id].fault):
        return "it reports a fault"
    model, zones = scene.site.model, scene.tag_map.zones
    fills, draws = scene.tag_map.filled_by(pump), scene.tag_map.drawn_by(pump)
    state = as_measured(scene, estimate)
    for name in sorted((fills | draws) - estimate.unknown_tanks):
        tank, level = model.tanks[name], state.tank_levels[name]
        margin = TANK_MARGIN * (tank.max_level - tank.min_level)
        if name in fills and level >= tank.max_level - margin:
            return f"{name} is nearly full"
        if name in draws and level <= tank.min_level + margin:
            return f"{name} is nearly empty"
    if (fills | draws) & estimate.unknown_tanks:
        return None  # What follows rests on solved values.
    if pump.id in _dead_headed(scene, state, scene.simulator.solve(state)):
        return "it is dead-headed"
    for node, side, _ in broken_limits(scene, estimate, estimate.snapshot):
        if zones[node] is zones[pump.end if side == "above" else pump.start]:
            return f"{node} is {side} its pressure limit"
    return None


def as_measured(scene: Scene, estimate: Estimate) -> State:
    """The estimate may take a tank for full that reads lower. A guard believes the reading."""
    tanks, heads = scene.site.model.tanks, estimate.heads
    levels = {name: heads[name] - tank.elevation for name, tank in tanks.items() if name in heads}
    return replace(estimate.state, tank_levels={**estimate.state.tank_levels, **levels})


def _possible_states(scene: Scene, estimate: Estimate) -> Iterator[State]:
    """A tank of unknown level could be nearly empty or nearly full, so both are tried."""
    state, tanks = as_measured(scene, estimate), scene.site.model.tanks
    if not estimate.unknown_tanks:
        yield state
        return
    for share in (0.01, 0.99):
        levels = {
            name: (1 - share) * tanks[name].min_level + share * tanks[name].max_level
            for name in estimate.unknown_tanks
        }
        yield replace(state, tank_levels={**state.tank_levels, **levels})


def changed(scene: Scene, state: State, changes: Sequence[Change]) -> State:
    links = dict(state.links)
    for change in changes:
        link = scene.site.model.links[change.link]
        if not change.action.leaves_on:
            links[link.id] = CLOSED
        elif change.value is None and isinstance(link, Pump):
            # Not its last measured speed, which was that of a drive running down.
            links[link.id] = LinkState(Status.OPEN, link.speed or 1.0)
        elif change.value is None:
            links[link.id] = open_state(link, scene.memory.links[link.id])
        else:
            status = Status.OPEN if isinstance(link, Pump) else Status.ACTIVE
            links[link.id] = LinkState(status, change.value)
    return replace(state, links=links)


def _harms(
    scene: Scene, estimate: Estimate, state: State, snapshot: Snapshot, limits: bool
) -> Harms:
    harms = {f"{pump} dead-headed": 0.0 for pump in _dead_headed(scene, state, snapshot)}
    for node, side, excess in broken_limits(scene, estimate, snapshot) if limits else ():
        harms[f"{node} {side} its pressure limit"] = excess
    return harms


def _dead_headed(scene: Scene, state: State, snapshot: Snapshot) -> Iterator[str]:
    for name, pump in scene.site.model.pumps.items():
        told = state.links.get(name) or LinkState(pump.status, pump.speed)
        running = told.status is not Status.CLOSED and told.setting != 0
        if running and snapshot.flow(name) < NO_FLOW:
            yield name


def broken_limits(
    scene: Scene, estimate: Estimate, snapshot: Snapshot
) -> Iterator[tuple[str, str, float]]:
    for node, limit in scene.site.pressure_limits.items():
        pressure = snapshot.pressure(node)
        # The model knows how a pressure will move better than it knows where it is.
        error = estimate.heads.get(node, math.nan) - estimate.snapshot.head(node)
        if math.isnan(pressure):
            pressure = 0.0  # Cut off from every source.
        elif not math.isnan(error):
            pressure += error
        size = unit_size(scene.site.model, Quantity.PRESSURE, node, limit.unit)
        if limit.min is not None and pressure < limit.min * size:
            yield node, "below", limit.min * size - pressure
        if limit.max is not None and pressure > limit.max * size:
            yield node, "above", pressure - limit.max * size
