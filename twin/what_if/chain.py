"""Runs the horizon in pieces, and makes each change between two of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from solver import LinkState, Results, Simulator, State, initial_state
from twin.forecast.results import InitialConditions
from twin.what_if.changes import Change
from twin.what_if.network import Network, with_taps

MAX_VALUES = 400_000  # Heads recorded by one piece, which bounds the memory of any horizon.


def find_cuts(outset: InitialConditions, changes: Sequence[Change], node_count: int) -> list[int]:
    """Each piece between two cuts is whole steps of the forecast, or lies within one."""
    step, horizon = outset.step, outset.horizon
    cuts = {horizon, *(time for change in changes for time in (change.start, change.end))}
    cuts |= {whole for time in cuts for whole in (time - time % step, time + -time % step)}
    cuts.update(range(0, horizon, step * max(MAX_VALUES // node_count, 1)))
    return sorted(time for time in cuts if time <= horizon)


def run_pieces(
    network: Network,
    simulator: Simulator,
    outset: InitialConditions,
    changes: Sequence[Change],
    cuts: Sequence[int],
    limits: Mapping[str, tuple[float, float]],
) -> Iterator[Results]:
    links = _Links(simulator, outset, changes)
    state, results = links.first_state(), None
    for start, end in pairwise(cuts):
        state = with_taps(links.edited(state, start, results), changes, start)
        step = min(outset.step, end - start)
        factors = network.factors(outset, changes, range(start, end + 1, step))
        results = simulator.run(
            end - start,
            state,
            report_step=step,
            demand_factors=factors,
            factor_step=step,
            limits=limits,
        )
        yield results
        state = results.final_state


class _Links:
    """Takes edited links from their controls, and hands them back."""

    def __init__(
        self, simulator: Simulator, outset: InitialConditions, changes: Sequence[Change]
    ) -> None:
        self._simulator, self._start = simulator, outset.state
        self._changes = [change for change in changes if change.link_state]
        self._before: dict[str, LinkState] = {}

    def first_state(self) -> State:
        # With every edited link named from the start, one new layout serves all the pieces.
        links, losses = self._simulator.model.links, self._start.loss_factors
        named = {each.element: initial_state(links[each.element]) for each in self._changes}
        if losses is not None:
            losses = np.pad(losses, (0, len(links) - np.size(losses)), constant_values=1.0)
        return replace(self._start, links={**named, **self._start.links}, loss_factors=losses)

    def edited(self, state: State, time: int, so_far: Results | None) -> State:
        links = dict(state.links)
        for change in self._changes:
            if change.end == time and so_far:
                links[change.element] = self._handed_back(change, so_far)
        for change in self._changes:
            if change.start == time and change.link_state:
                self._before[change.element] = links[change.element]
                links[change.element] = change.link_state
        held = [change.element for change in self._changes if change.is_on(time)]
        return replace(state, links=links, held_links={*self._start.held_links, *held})

    def _handed_back(self, change: Change, so_far: Results) -> LinkState:
        """As its controls want it, the timed ones that it missed included; or else as it was."""
        if change.element not in self._start.held_links:
            since = self._start.time + change.start - 1
            for decision in self._simulator.evaluate_controls(so_far.at(-1), since):
                if decision.link == change.element:
                    return decision.state
        return self._before[change.element]
