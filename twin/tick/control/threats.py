"""Finds the tank or pressure that cannot wait for a switch."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from solver import Model, Snapshot, State, Tank
from twin.site import Site
from twin.site.limits import Side
from twin.text import duration_words
from twin.tick.control.look_ahead import (
    NO_FLOW,
    SIGNIFICANT_PRESSURE,
    PressureViolation,
    pressure_violations,
    state_after,
)
from twin.tick.control.plant_state import PlantState
from twin.tick.estimate import Estimate, state_as_measured
from twin.tick.state.commands import Change
from twin.tick.state.control import Wait
from twin.tick.state.memory import Links

# A level that has moved by less than this share of its tank's range may not have moved at all.
# It is about the accuracy of a common level sensor.
LEVEL_NOISE = 0.01
# A switch matters to a tank if it changes the tank's inflow by this share. It is a judgement,
# set low so that a doubtful case is handed back.
SIGNIFICANT_FLOW = 0.01

_SIGNS: dict[Side, int] = {"low": 1, "high": -1}  # The way in which a value must move to be safe.
_PRESSURE_ALARMS: dict[str, Side] = {"pressure_low": "low", "pressure_high": "high"}


class Threat(NamedTuple):
    node: str
    side: Side  # The limit that the node is heading for.
    seconds: float  # The time until it is there.
    words: str


def lead_time(site: Site) -> float:
    """Return how long before a limit the twin must hand back.

    The PLC takes over after its watchdog time. That is allowed for twice, since demand varies.
    """
    return 2 * (site.watchdog + site.tick)


def find_threat(
    plant: PlantState,
    links: Links,
    wait: Wait,
    *,
    within: float,
    others: Sequence[Change] = (),
    ignoring: Collection[str] = (),
) -> Threat | None:
    """Return the soonest threat that a waiting switch would ease, alone or with the `others`."""
    if (estimate := plant.estimate) is None:
        return None
    threats = [*_tank_threats(plant, estimate, wait), *_pressure_threats(plant, estimate)]
    threats = [each for each in threats if each.seconds <= within and each.node not in ignoring]
    if not threats:
        return None
    model, solve, change = plant.site.model, plant.simulator.solve, wait.change
    state = _away_from_tank_ends(model, state_as_measured(plant.tag_map, estimate))
    starts = [state, state_after(model, links, state, others)] if others else [state]
    pairs = [(solve(each), solve(state_after(model, links, each, [change]))) for each in starts]
    for threat in sorted(threats, key=lambda threat: threat.seconds):
        if any(_eases(plant, change, threat, before, after) for before, after in pairs):
            return threat
    return None


def _tank_threats(plant: PlantState, estimate: Estimate, wait: Wait) -> Iterator[Threat]:
    tag_map, link_tags = plant.tag_map, plant.tag_map.links[wait.change.link]
    levels = state_as_measured(tag_map, estimate).tank_levels
    alarms = {(alarm.kind, alarm.subject) for alarm in plant.alarms if alarm.active}
    for name in sorted(tag_map.tanks_around(link_tags.link) | link_tags.watched_tanks):
        if estimate.is_lost(name):
            continue
        tank, (low, high) = plant.site.model.tanks[name], plant.limits.action_levels[name]
        # Unless it can spill, a tank may rest full behind an inlet that shuts. Its top is then a
        # threat only while a link of its own waits to stop filling it.
        is_its_own = name in link_tags.watched_tanks or name in tag_map.filled_by(link_tags.link)
        fears_top = tank.can_overflow or (is_its_own and not wait.change.action.leaves_on)
        measured = _measured_inflow(estimate, tank, wait, plant.now)
        inflows = [estimate.snapshot.demand(name), *([] if measured is None else [measured])]
        for end in (low, high) if fears_top else (low,):
            sign = _SIGNS[end.side]
            room = sign * (tank.volume(levels[name]) - tank.volume(end.value))
            rate = max(-sign * inflow for inflow in inflows)  # The flow towards that end.
            if (room <= 0 or (f"tank_{end.side}", name) in alarms) and rate > -NO_FLOW:
                words = end.words if room <= 0 else f"past its {end.side} limit"
                yield Threat(name, end.side, 0.0, f"{name} is {words}")
            elif rate > NO_FLOW:
                words = f"{name} will be {end.words} in {duration_words(room / rate)}"
                yield Threat(name, end.side, room / rate, words)


def _measured_inflow(estimate: Estimate, tank: Tank, wait: Wait, now: float) -> float | None:
    """Return the inflow that the level itself shows, since the model may not know of a burst."""
    first, last = wait.heads.get(tank.id), estimate.heads.get(tank.id)
    if first is None or last is None or now <= wait.since:
        return None
    if abs(last - first) < LEVEL_NOISE * (tank.max_level - tank.min_level):
        return None
    gain = tank.volume(last - tank.elevation) - tank.volume(first - tank.elevation)
    return gain / (now - wait.since)


def _pressure_threats(plant: PlantState, estimate: Estimate) -> Iterator[Threat]:
    violations = list(pressure_violations(plant.limits, estimate, estimate.snapshot))
    for alarm in plant.alarms:
        if alarm.active and alarm.kind in _PRESSURE_ALARMS and alarm.node:
            violations.append(PressureViolation(alarm.node, _PRESSURE_ALARMS[alarm.kind]))
    for violation in dict.fromkeys(violations):
        yield Threat(violation.node, violation.side, 0.0, str(violation))


def _away_from_tank_ends(model: Model, state: State) -> State:
    """A tank at its very top or bottom is shut, and no switch would seem to change its inflow."""
    levels = dict(state.tank_levels)
    for name, tank in model.tanks.items():
        inset = LEVEL_NOISE * (tank.max_level - tank.min_level)
        levels[name] = min(max(levels[name], tank.min_level + inset), tank.max_level - inset)
    return replace(state, tank_levels=levels)


def _eases(
    plant: PlantState, change: Change, threat: Threat, before: Snapshot, after: Snapshot
) -> bool:
    model, node, sign = plant.site.model, threat.node, _SIGNS[threat.side]
    if node not in model.tanks:
        # A main that is cut off drains.
        old, new = (0.0 if math.isnan(p := each.pressure(node)) else p for each in (before, after))
        return sign * (new - old) > SIGNIFICANT_PRESSURE
    if node not in plant.tag_map.tanks_around(model.links[change.link]):
        # The link's controls watch a tank that it reaches only through another tank.
        return change.action.leaves_on == (threat.side == "low")
    old, new = before.demand(node), after.demand(node)
    return sign * (new - old) > NO_FLOW + SIGNIFICANT_FLOW * abs(old)
