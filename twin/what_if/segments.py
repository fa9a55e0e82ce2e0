"""Runs the horizon in segments, so that each edit can begin or end between two of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from solver import LinkState, Results, Simulator, State, initial_state
from twin.forecast.results import InitialConditions
from twin.what_if.model import WhatIfModel, with_burst_states
from twin.what_if.timed_edits import TimedEdit

# A segment records no more heads than this, so that memory does not grow with the horizon. It is a
# judgement: they take 3 MB, and a model of 4,000 nodes still runs a day in one segment.
MAX_HEADS = 400_000


def segment_boundaries(
    initial: InitialConditions, edits: Sequence[TimedEdit], node_count: int
) -> list[int]:
    """Return the times that divide the horizon into segments, both of its ends included.

    Each segment is a whole number of the forecast's steps, or lies within one step.
    """
    step, horizon = initial.step, initial.horizon
    times = {horizon, *(time for edit in edits for time in (edit.start, edit.end))}
    times |= {whole for time in times for whole in (time - time % step, time + -time % step)}
    times.update(range(0, horizon, step * max(MAX_HEADS // node_count, 1)))
    return sorted(time for time in times if time <= horizon)


def run_segments(
    *,
    model: WhatIfModel,
    simulator: Simulator,
    initial: InitialConditions,
    edits: Sequence[TimedEdit],
    boundaries: Sequence[int],
    limits: Mapping[str, tuple[float, float]],
) -> Iterator[Results]:
    """Yield the results of each segment. Each starts from the state in which the last one ended."""
    links = _EditedLinks(simulator, initial.state, edits)
    state, results = links.first_state(), None
    for start, end in pairwise(boundaries):
        state = with_burst_states(links.apply(state, start, results), edits, start)
        step = min(initial.step, end - start)
        results = simulator.run(
            duration=end - start,
            start=state,
            report_step=step,
            demand_factors=model.demand_factors(initial, edits, range(start, end + 1, step)),
            factor_step=step,
            limits=limits,
        )
        yield results
        state = results.final_state


class _EditedLinks:
    """Takes each edited link from its controls while the edit lasts, and then hands it back."""

    def __init__(self, simulator: Simulator, start: State, edits: Sequence[TimedEdit]) -> None:
        self._simulator, self._start = simulator, start
        self._edits = [edit for edit in edits if edit.link_state]
        self._before_edit: dict[str, LinkState] = {}

    def first_state(self) -> State:
        # If the first state names every edited link, the solver lays the network out only once.
        links, losses = self._simulator.model.links, self._start.loss_factors
        named = {edit.element: initial_state(links[edit.element]) for edit in self._edits}
        if losses is not None:
            # The pipes that were added for fires and bursts have no calibration.
            losses = np.pad(losses, (0, len(links) - np.size(losses)), constant_values=1.0)
        return replace(self._start, links={**named, **self._start.links}, loss_factors=losses)

    def apply(self, state: State, time: int, last_segment: Results | None) -> State:
        """Return the state after the edits that end, and then those that begin, at this time."""
        links = dict(state.links)
        for edit in self._edits:
            if edit.end == time and last_segment:
                links[edit.element] = self._state_after(edit, last_segment)
        for edit in self._edits:
            if edit.start == time and edit.link_state:
                self._before_edit[edit.element] = links[edit.element]
                links[edit.element] = edit.link_state
        held = [edit.element for edit in self._edits if edit.is_active(time)]
        return replace(state, links=links, held_links={*self._start.held_links, *held})

    def _state_after(self, edit: TimedEdit, last_segment: Results) -> LinkState:
        """Return what the link's controls ask for, or else its state before the edit.

        A timed control that fell due during the edit counts too.
        """
        if edit.element not in self._start.held_links:
            since = self._start.time + edit.start - 1
            for decision in self._simulator.evaluate_controls(last_segment.at(-1), since):
                if decision.link == edit.element:
                    return decision.state
        return self._before_edit[edit.element]
