"""Finds the few ways in which wrong pipe roughness can show at the sensors.

Thousands of roughnesses cannot be estimated from a few dozen sensors, and they need not be. Over
typical states, the sensors' sensitivity to roughness has only a few strong singular vectors. Those
are the modes, and the filter estimates one number for each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solver import Floats, LinkState, Model, Simulator, Snapshot, State, Status
from twin.estimation.sensors import Sensors
from twin.site.ordinary_days import OrdinaryDays

# The values in this file are judgements. The stored roughness is expressed in the modes, so a
# change that alters the modes makes every site learn it again.
# More modes fit more detail, but each one costs a substitution at every tick.
MAX_MODES = 24
MODES_PER_SENSOR = 2  # One gauge or meter sees different pipes as the pumps start and stop.
# Pipes are grouped first, because each group costs a substitution in each typical state.
MAX_GROUPS = 200
GROUPS_AT_ONCE = 50  # This bounds the memory that the sensitivities take.
# Sensitivities level off at this many standard deviations of the sensor, so that a state in which
# the model gives absurd heads does not outweigh the others.
SATURATION = 100
MIN_WEIGHT = 1e-12  # It gives even a pipe with no flow a place in a group.


def typical_states(simulator: Simulator) -> list[State]:
    """Return states from an ordinary day, then one with every pump running, and one with none."""
    states = OrdinaryDays(simulator).sample_states()
    middle = {n: (t.min_level + t.max_level) / 2 for n, t in simulator.model.tanks.items()}
    for status in (Status.OPEN, Status.CLOSED):
        links = {**states[2].links, **dict.fromkeys(simulator.model.pumps, LinkState(status))}
        states.append(replace(states[2], tank_levels=middle, links=links))
    return states


def find_modes(simulator: Simulator, sensors: Sensors, states: Sequence[State]) -> Floats:
    """Return the modes, `[mode, link]`. Each has unit length over the groups of pipes."""
    model = simulator.model
    count = min(MAX_MODES, MODES_PER_SENSOR * int((~sensors.is_level).sum()))
    if not count or not model.pipes:
        return np.zeros((0, len(model.links)))
    group = _group_pipes(model, [simulator.solve(state) for state in states])
    groups = np.unique(group[group >= 0])
    rows = []
    for state in states:
        columns = []
        for chosen in np.array_split(groups, -(-len(groups) // GROUPS_AT_ONCE)):
            snapshot, sensitivities = simulator.linearise(state, group == chosen[:, None])
            columns.append(sensors.select(sensitivities)[:, -len(chosen) :])
        solved = sensors.solved(snapshot)
        usable = np.isfinite(solved) & snapshot.converged
        scaled = np.hstack(columns) / (SATURATION * sensors.accuracy(solved)[:, None])
        rows.append(np.tanh(scaled)[usable])
    modes = np.linalg.svd(np.vstack([*rows, np.zeros(len(groups))]), full_matrices=False)[2][:count]
    # The sign of a singular vector is arbitrary, but a stored filter state depends on it.
    modes *= np.sign(modes[np.arange(len(modes)), np.abs(modes).argmax(axis=1)])[:, None]
    return np.where(group >= 0, modes[:, np.searchsorted(groups, group)], 0.0)


def _group_pipes(model: Model, snapshots: Sequence[Snapshot]) -> Floats:
    """Return each link's group, or -1 if it is no pipe.

    A group is a run of neighbouring pipes. The groups weigh about the same in the network's
    friction, so that the mains are divided more finely than the small pipes.
    """
    nodes = {name: index for index, name in enumerate(model.nodes)}
    starts, ends = np.array([(nodes[k.start], nodes[k.end]) for k in model.links.values()]).T
    power = [np.abs((s.heads[starts] - s.heads[ends]) * s.flows) for s in snapshots]
    weight = np.sqrt(np.median(np.nan_to_num(power), axis=0)) + MIN_WEIGHT
    order = np.fromiter(_depth_first(model), int)
    share = np.cumsum(weight[order]) / weight[order].sum()
    group = np.full(len(model.links), -1.0)
    group[order] = np.arange(len(order)) if len(order) <= MAX_GROUPS else share * MAX_GROUPS // 1
    return group


def _depth_first(model: Model) -> Iterator[int]:
    """Yield the index of every pipe in depth-first order, with those that close loops."""
    pipes_at: dict[str, list[tuple[int, str]]] = {name: [] for name in model.nodes}
    for index, link in enumerate(model.links.values()):
        if link.id in model.pipes:
            pipes_at[link.start].append((index, link.end))
            pipes_at[link.end].append((index, link.start))
    walked: set[int] = set()
    for origin in model.nodes:
        stack = pipes_at.pop(origin, [])
        while stack:
            index, node = stack.pop()
            if index not in walked:
                walked.add(index)
                yield index
                stack += pipes_at.pop(node, [])
