"""Asks the solver what a change would do, and whether a pump does harm by running on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver import LinkState, Model, Pump, Snapshot, State, Status
from twin.site.limits import Limits, Side
from twin.tick.control.plant_state import PlantState
from twin.tick.estimate import Estimate, state_as_measured
from twin.tick.feedback import CLOSED, state_after_start
from twin.tick.state.commands import Change, CommandAction
from twin.tick.state.memory import Links, open_commands

# In m³/s. This is 0.01 L/s, which is far below any pump's duty and above the solver's round-off.
NO_FLOW = 1e-5
# In m. A change of pressure smaller than this is within a good model's error, so a limit that is
# already broken must be broken by this much more before a change is refused. It is a judgement.
SIGNIFICANT_PRESSURE = 0.5
# A tank of unknown level is tried at these shares of its range. At its very ends it would be shut.
NEARLY_EMPTY, NEARLY_FULL = 0.01, 0.99


class PressureViolation(NamedTuple):
    node: str
    side: Side

    def __str__(self) -> str:
        return f"{self.node} is {_BEYOND[self.side]} its pressure limit"


_BEYOND = {"low": "below", "high": "above"}


def foreseen_harm(plant: PlantState, links: Links, changes: Sequence[Change]) -> str | None:
    """Say what harm these changes, made together, would cause or worsen.

    They must be harmless whether or not the commands that are already out take effect.
    """
    if (estimate := plant.estimate) is None:
        return None
    model, solve, own = plant.site.model, plant.simulator.solve, {each.link for each in changes}
    sent = (command.change for command in open_commands(links) if command.is_out)
    others = [change for change in sent if change.link not in own]
    states = list(_possible_states(plant, estimate))
    states += [state_after(model, links, state, others) for state in states if others]
    # A pressure limit is no reason to go on spilling a tank, or running a pump dry.
    heeds_limits = not any(safety_stop(plant, change) for change in changes)
    for before in states:
        after = state_after(model, links, before, changes)
        snapshot = solve(after)
        if not snapshot.converged:
            return "the solver finds no steady state after it"
        dead_headed = _dead_headed(model, after, snapshot)
        violations = pressure_violations(plant.limits, estimate, snapshot) if heeds_limits else {}
        if not (dead_headed or violations):
            continue
        present = solve(before)
        for pump in dead_headed:
            if pump not in _dead_headed(model, before, present):
                return f"it would leave {pump} dead-headed"
        already = pressure_violations(plant.limits, estimate, present)
        for violation, excess in violations.items():
            if excess > already.get(violation, -math.inf) + SIGNIFICANT_PRESSURE:
                node, side = violation
                return f"it would leave {node} {_BEYOND[side]} its pressure limit"
    return None


def safety_stop(plant: PlantState, change: Change) -> str | None:
    """Say why a change is a stop that must wait for no timer and no pressure limit, if it is."""
    if change.action is not CommandAction.STOP or (estimate := plant.estimate) is None:
        return None
    tag_map, pump = plant.tag_map, plant.site.model.pumps[change.link]
    if plant.telemetry.flag(tag_map.links[pump.id].fault):
        return "it reports a fault"
    filled, drawn = tag_map.filled_by(pump), tag_map.drawn_by(pump)
    state = state_as_measured(tag_map, estimate)
    for name in sorted((filled | drawn) - estimate.unknown_tanks):
        level, (low, high) = state.tank_levels[name], plant.limits.action_levels[name]
        if name in filled and level >= high.value:
            return f"{name} is {high.words}"
        if name in drawn and level <= low.value:
            return f"{name} is {low.words}"
    if (filled | drawn) & estimate.unknown_tanks:
        return None  # The remaining reasons rest on solved values, which need every level.
    if pump.id in _dead_headed(plant.site.model, state, plant.simulator.solve(state)):
        return "it is dead-headed"
    for violation in pressure_violations(plant.limits, estimate, estimate.snapshot):
        end = pump.end if violation.side == "high" else pump.start
        if tag_map.zones[violation.node] is tag_map.zones[end]:
            return str(violation)
    return None


def pressure_violations(
    limits: Limits, estimate: Estimate, snapshot: Snapshot
) -> dict[PressureViolation, float]:
    """Return each pressure limit that a solved state breaks, and by how many metres."""
    table = limits.pressure_table
    if not table.rows:
        return {}
    pressures = snapshot.pressures[table.columns]
    # The model knows how a pressure will move better than it knows where the pressure is. So the
    # present error at a gauge is carried over to the solved state.
    for node in estimate.heads.keys() & table.rows.keys():
        if not math.isnan(error := estimate.heads[node] - estimate.snapshot.head(node)):
            pressures[table.rows[node]] += error
    pressures = np.nan_to_num(pressures)  # A main that is cut off from every source drains.
    excesses = np.stack([table.lows - pressures, pressures - table.highs], axis=1)
    sides: tuple[Side, Side] = "low", "high"
    return {
        PressureViolation(table.nodes[row], sides[side]): float(excesses[row, side])
        for row, side in np.argwhere(excesses > 0).tolist()
    }


def state_after(model: Model, links: Links, state: State, changes: Sequence[Change]) -> State:
    states = dict(state.links)
    for change in changes:
        link = model.links[change.link]
        if not change.action.leaves_on:
            states[link.id] = CLOSED
        elif change.value is None:
            states[link.id] = state_after_start(link, links[link.id])
        else:
            status = Status.OPEN if isinstance(link, Pump) else Status.ACTIVE
            states[link.id] = LinkState(status, change.value)
    return replace(state, links=states)


def _possible_states(plant: PlantState, estimate: Estimate) -> Iterator[State]:
    """A tank of unknown level could be nearly empty or nearly full, so both are tried."""
    state, tanks = state_as_measured(plant.tag_map, estimate), plant.site.model.tanks
    if not estimate.unknown_tanks:
        yield state
        return
    for share in (NEARLY_EMPTY, NEARLY_FULL):
        levels = {
            name: (1 - share) * tanks[name].min_level + share * tanks[name].max_level
            for name in estimate.unknown_tanks
        }
        yield replace(state, tank_levels={**state.tank_levels, **levels})


def _dead_headed(model: Model, state: State, snapshot: Snapshot) -> list[str]:
    """Return the pumps that run and move no water."""
    found = []
    for name, pump in model.pumps.items():
        link = state.links.get(name) or LinkState(pump.status, pump.speed)
        is_running = link.status is not Status.CLOSED and link.setting != 0
        if is_running and snapshot.flow(name) < NO_FLOW:
            found.append(name)
    return found
