"""The model as a what-if runs it, with demands that can be edited, and with fires and bursts.

Each fire or burst has an *offtake*: a node of its own, joined to its junction by a short, wide
pipe. So the water that it fails to get is not counted as customers' unserved demand.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver import Demand, Floats, Junction, LinkState, Model, Pipe, Simulator, State, Status
from twin.estimation.zones import Zone
from twin.forecast.results import InitialConditions
from twin.what_if.edits import EditAction
from twin.what_if.timed_edits import TimedEdit

# A burst is sized as if the pressure were at least this, in m. It is a judgement: with no pressure,
# the hole would have to be infinitely large.
MIN_BURST_PRESSURE = 5.0
# An offtake's pipe is 1 m long, 1 m wide and as smooth as plastic, so that it loses almost no head.
OFFTAKE_LENGTH = OFFTAKE_DIAMETER = 1.0
OFFTAKE_ROUGHNESS = {"H-W": 150.0, "D-W": 1e-5, "C-M": 0.009}
_STEADY_PATTERN = ";steady"  # No id from a file has a semicolon, so this cannot clash with one.


class _DemandGroup(NamedTuple):
    """Junctions whose demands have the same factor, whatever the edits are."""

    forecast_zone: int  # It picks a row of the forecast's demand factors.
    zone: str  # An edit names the zone by this.
    is_inflow: bool  # A negative demand is an inflow, which edits do not scale.


class WhatIfModel:
    """A model whose junctions are grouped, so that demand factors alone can express the edits."""

    def __init__(self, model: Model, zones: Sequence[Zone], initial: InitialConditions) -> None:
        self.model, self._accuracy = model, initial.accuracy
        zone_of = {name: zone.name for zone in zones for name in zone.junctions}
        groups: dict[_DemandGroup, int] = {}
        self._group_of = {}
        for name, junction in model.junctions.items():
            group = _DemandGroup(
                forecast_zone=initial.zones.get(name, 0),
                zone=zone_of.get(name, ""),
                is_inflow=any(demand.base < 0 for demand in junction.demands),
            )
            self._group_of[name] = groups.setdefault(group, len(groups))
        self._groups = list(groups) or [_DemandGroup(forecast_zone=0, zone="", is_inflow=False)]
        self.simulator = Simulator(model, accuracy=initial.accuracy, zones=self._group_of)

    def demand_factors(
        self, initial: InitialConditions, edits: Sequence[TimedEdit], times: Sequence[int]
    ) -> Floats:
        """Return the factors by [group, time]. After the junctions' groups, each fire has one."""
        central = initial.factors[0]
        periods = np.minimum(np.array(times) // initial.step, central.shape[1] - 1)
        factors = central[[group.forecast_zone for group in self._groups]][:, periods]
        fires = []
        for edit in edits:
            is_active = [edit.is_active(time) for time in times]
            if edit.action is EditAction.FIRE:
                fires.append(is_active)
            elif edit.action is EditAction.DEMAND:
                is_scaled = [
                    not group.is_inflow and edit.element in ("", group.zone)
                    for group in self._groups
                ]
                factors[np.ix_(is_scaled, is_active)] *= edit.value
        return np.vstack([factors, *fires])

    def simulator_with_offtakes(self, pressures: Mapping[TimedEdit, float]) -> Simulator:
        """Return a simulator that has an offtake for each of these fires and bursts.

        Each comes with the pressure at its junction when it begins, which sizes a burst's hole.
        """
        if not pressures:
            return self.simulator
        model, options = self.model, self.model.options
        nodes, links, group_of = dict(model.nodes), dict(model.links), dict(self._group_of)
        next_group = len(self._groups)
        for edit, pressure in pressures.items():
            name, is_burst = offtake_name(edit), edit.action is EditAction.BURST
            offtake = Junction(name, model.junctions[edit.element].elevation)
            if is_burst:
                unit_flow = np.fmax(pressure, MIN_BURST_PRESSURE) ** options.emitter_exponent
                nodes[name] = replace(offtake, emitter=float(edit.value / unit_flow))
            else:
                hydrant = Demand(edit.value / (options.demand_multiplier or 1), _STEADY_PATTERN)
                nodes[name] = replace(offtake, demands=(hydrant,))
                group_of[name], next_group = next_group, next_group + 1
            links[name] = Pipe(
                id=name,
                start=edit.element,
                end=name,
                length=OFFTAKE_LENGTH,
                diameter=OFFTAKE_DIAMETER,
                roughness=OFFTAKE_ROUGHNESS[options.headloss],
                check_valve=is_burst,  # A burst must not feed a main that has lost its pressure.
            )
        patterns = {**model.patterns, _STEADY_PATTERN: (1.0,)}
        model = replace(model, nodes=nodes, links=links, patterns=patterns)
        return Simulator(model, accuracy=self._accuracy, zones=group_of)


def offtake_name(edit: TimedEdit) -> str:
    """Return the id of both the node and the pipe of a fire's or a burst's offtake."""
    return f";offtake {edit.number}"


def with_burst_states(state: State, edits: Sequence[TimedEdit], time: int) -> State:
    """Return the state with each burst's pipe open if the burst is running, and closed if not."""
    pipes = {
        offtake_name(edit): LinkState(Status.OPEN if edit.is_active(time) else Status.CLOSED)
        for edit in edits
        if edit.action is EditAction.BURST
    }
    return replace(state, links={**state.links, **pipes})
