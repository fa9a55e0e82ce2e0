"""Finds the tank or pressure that cannot wait for a switch."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from solver import Snapshot, State, Tank
from twin.site import Site
from twin.text import duration_words
from twin.tick.context import Estimate, Scene
from twin.tick.control.look_ahead import TANK_MARGIN, WORSE, as_measured, broken_limits, changed
from twin.tick.state.commands import Change
from twin.tick.state.control import Wait

NOISE = 0.01  # Of a tank's range: a level that has moved less may not have moved at all.
HELPS = 0.01  # The share by which a switch must change a tank's inflow to matter to it,
STEADY = 1e-5  # and the least such change, in m³/s.


class Need(NamedTuple):
    node: str
    sign: int  # 1 if the node needs more water or pressure, and -1 if less.
    seconds: float  # Until it is at its limit.
    words: str


def lead_time(site: Site) -> float:
    """How long before a limit the twin must let go: the PLC's watchdog twice, as demand varies."""
    return 2 * (site.watchdog + site.tick)


def find_need(
    scene: Scene,
    wait: Wait,
    others: Sequence[Change],
    within: float,
    *,
    but: Collection[str] = (),
) -> Need | None:
    """The most pressing need that the switch would ease, by itself or with the `others`."""
    if (estimate := scene.estimate) is None:
        return None
    threats = [*_tank_threats(scene, estimate, wait), *_pressure_threats(scene, estimate)]
    threats = [each for each in threats if each.seconds <= within and each.node not in but]
    if not threats:
        return None
    change, state = wait.change, _off_the_limits(scene, as_measured(scene, estimate))
    starts = [state, changed(scene, state, others)] if others else [state]
    solve = scene.simulator.solve
    pairs = [(solve(start), solve(changed(scene, start, [change]))) for start in starts]
    for threat in sorted(threats, key=lambda threat: threat.seconds):
        if any(_eases(scene, change, threat, before, after) for before, after in pairs):
            return threat
    return None


def _tank_threats(scene: Scene, estimate: Estimate, wait: Wait) -> Iterator[Need]:
    link_tags, tanks = scene.tag_map.links[wait.change.link], scene.site.model.tanks
    levels = as_measured(scene, estimate).tank_levels
    alarms = {(alarm.kind, alarm.subject) for alarm in scene.memory.alarms if alarm.active}
    for name in sorted(scene.tag_map.tanks_around(link_tags.link) | link_tags.watched_tanks):
        if name in estimate.unknown_tanks and estimate.fit.is_lost(name):
            continue
        tank, level = tanks[name], levels[name]
        margin = TANK_MARGIN * (tank.max_level - tank.min_level)
        ends = [(1, tank.min_level + margin, "tank_low", "empty")]
        # Other tanks may rest full, behind an inlet that shuts.
        is_its_own = name in link_tags.watched_tanks or name in scene.tag_map.filled_by(
            link_tags.link
        )
        if tank.can_overflow or (is_its_own and not wait.change.action.leaves_on):
            ends.append((-1, tank.max_level - margin, "tank_high", "full"))
        inflows = [estimate.snapshot.demand(name), *_measured_inflow(scene, estimate, tank, wait)]
        for sign, limit, kind, word in ends:
            room = sign * (tank.volume(level) - tank.volume(limit))
            loss = max(-sign * inflow for inflow in inflows)
            if (room <= 0 or (kind, name) in alarms) and loss > -STEADY:
                side = word if room <= 0 else f"past its {kind.removeprefix('tank_')} limit"
                yield Need(name, sign, 0.0, f"{name} is {'nearly ' * (room <= 0)}{side}")
            elif loss > STEADY:
                words = f"{name} will be nearly {word} in {duration_words(room / loss)}"
                yield Need(name, sign, room / loss, words)


def _measured_inflow(scene: Scene, estimate: Estimate, tank: Tank, wait: Wait) -> list[float]:
    """What the level itself shows, since the model may know nothing of a burst."""
    then, now = wait.heads.get(tank.id), estimate.heads.get(tank.id)
    if then is None or now is None or scene.now <= wait.since:
        return []
    if abs(now - then) < NOISE * (tank.max_level - tank.min_level):
        return []
    gain = tank.volume(now - tank.elevation) - tank.volume(then - tank.elevation)
    return [gain / (scene.now - wait.since)]


def _pressure_threats(scene: Scene, estimate: Estimate) -> Iterator[Need]:
    broken = [(node, side) for node, side, _ in broken_limits(scene, estimate, estimate.snapshot)]
    sides = {"pressure_low": "below", "pressure_high": "above"}
    for alarm in scene.memory.alarms:
        if alarm.active and alarm.kind in sides and alarm.node:
            broken.append((alarm.node, sides[alarm.kind]))
    for node, side in dict.fromkeys(broken):
        yield Need(node, 1 if side == "below" else -1, 0.0, f"{node} is {side} its pressure limit")


def _off_the_limits(scene: Scene, state: State) -> State:
    """A tank at its very end is shut, and would seem to care for no switch."""
    levels = dict(state.tank_levels)
    for name, tank in scene.site.model.tanks.items():
        inset = NOISE * (tank.max_level - tank.min_level)
        levels[name] = min(max(levels[name], tank.min_level + inset), tank.max_level - inset)
    return replace(state, tank_levels=levels)


def _eases(scene: Scene, change: Change, need: Need, before: Snapshot, after: Snapshot) -> bool:
    node = need.node
    if node not in scene.site.model.tanks:
        # A main that is cut off drains.
        was, now = (0.0 if math.isnan(p := each.pressure(node)) else p for each in (before, after))
        return need.sign * (now - was) > WORSE
    if node not in scene.tag_map.tanks_around(scene.site.model.links[change.link]):
        # Its controls watch a tank that it reaches only through another.
        return change.action.leaves_on == (need.sign > 0)
    was, now = before.demand(node), after.demand(node)
    return need.sign * (now - was) > STEADY + HELPS * abs(was)
