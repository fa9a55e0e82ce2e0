"""The few ways in which wrong pipe roughness can show at the sensors.

Thousands of roughnesses cannot be found from a few dozen sensors, and need not be. Over typical
states, the sensors' response to them has only so many strong singular vectors: the modes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solver import Floats, LinkState, Model, Simulator, Snapshot, State, Status
from twin.estimation.sensors import Sensors
from twin.site.ordinary_days import OrdinaryDays

MAX_MODES = 24
MAX_GROUPS = 200  # Pipes are grouped first, since each group costs a substitution.
GROUPS_AT_ONCE = 50


def typical_states(simulator: Simulator) -> list[State]:
    """A day under the model's own controls, then every pump running, and none."""
    states = OrdinaryDays(simulator).sample_states()
    middle = {n: (t.min_level + t.max_level) / 2 for n, t in simulator.model.tanks.items()}
    for status in (Status.OPEN, Status.CLOSED):
        links = {**states[2].links, **dict.fromkeys(simulator.model.pumps, LinkState(status))}
        states.append(replace(states[2], tank_levels=middle, links=links))
    return states


def find_modes(simulator: Simulator, sensors: Sensors, states: Sequence[State]) -> Floats:
    """`[mode, link]`. Each has unit length over the groups."""
    model = simulator.model
    count = min(MAX_MODES, 2 * int((~sensors.is_level).sum()))
    if not count or not model.pipes:
        return np.zeros((0, len(model.links)))
    group = _group_pipes(model, [simulator.solve(state) for state in states])
    groups = np.unique(group[group >= 0])
    rows = []
    for state in states:
        columns = []
        for chosen in np.array_split(groups, -(-len(groups) // GROUPS_AT_ONCE)):
            snapshot, found = simulator.linearise(state, group == chosen[:, None])
            columns.append(sensors.response(found)[:, -len(chosen) :])
        solved = sensors.solved(snapshot)
        seen = np.isfinite(solved) & snapshot.converged
        # A state that the model makes absurd must not outweigh the others.
        rows.append(np.tanh(np.hstack(columns) / (100 * sensors.accuracy(solved)[:, None]))[seen])
    modes = np.linalg.svd(np.vstack([*rows, np.zeros(len(groups))]), full_matrices=False)[2][:count]
    # The sign of a singular vector is arbitrary, and a stored belief depends on it.
    modes *= np.sign(modes[np.arange(len(modes)), np.abs(modes).argmax(axis=1)])[:, None]
    return np.where(group >= 0, modes[:, np.searchsorted(groups, group)], 0.0)


def _group_pipes(model: Model, snapshots: Sequence[Snapshot]) -> Floats:
    """Neighbouring pipes, in groups of about equal weight in the network's friction. Others: -1."""
    nodes = {name: index for index, name in enumerate(model.nodes)}
    starts, ends = np.array([(nodes[k.start], nodes[k.end]) for k in model.links.values()]).T
    work = [np.abs((s.heads[starts] - s.heads[ends]) * s.flows) for s in snapshots]
    weight = np.sqrt(np.median(np.nan_to_num(work), axis=0)) + 1e-12
    order = np.fromiter(_depth_first(model), int)
    share = np.cumsum(weight[order]) / weight[order].sum()
    group = np.full(len(model.links), -1.0)
    group[order] = np.arange(len(order)) if len(order) <= MAX_GROUPS else share * MAX_GROUPS // 1
    return group


def _depth_first(model: Model) -> Iterator[int]:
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
