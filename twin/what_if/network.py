"""The network as a what-if runs it: pressure-driven, with a tap for each fire and burst."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from solver import Demand, Floats, Junction, LinkState, Model, Pipe, Simulator, State, Status
from twin.estimation.zones import Zone
from twin.forecast.results import InitialConditions
from twin.what_if.changes import Change
from twin.what_if.edits import Action

MIN_BURST_PRESSURE = 5.0  # m. Sizing a burst with no pressure would make an endless hole.
_SMOOTH = {"H-W": 150.0, "D-W": 1e-5, "C-M": 0.009}
_STEADY = ";steady"  # No id from a file has a semicolon.


class Network:
    """Junctions are grouped so that each group's demand has one factor, edited or not."""

    def __init__(self, model: Model, zones: Sequence[Zone], outset: InitialConditions) -> None:
        self.model, self._accuracy = model, outset.accuracy
        zone_of = {name: zone.name for zone in zones for name in zone.junctions}
        groups: dict[tuple[int, str, bool], int] = {}
        self._group_of = {}
        for name, junction in model.junctions.items():
            is_inflow = any(demand.base < 0 for demand in junction.demands)
            key = outset.zones.get(name, 0), zone_of.get(name, ""), is_inflow
            self._group_of[name] = groups.setdefault(key, len(groups))
        self._groups = list(groups) or [(0, "", False)]
        self.simulator = Simulator(model, accuracy=outset.accuracy, zones=self._group_of)

    def factors(
        self, outset: InitialConditions, changes: Sequence[Change], times: Sequence[int]
    ) -> Floats:
        """`[group, time]`, with a last group for each fire."""
        central = outset.factors[0]
        periods = np.minimum(np.array(times) // outset.step, central.shape[1] - 1)
        factors = central[[area for area, _, _ in self._groups]][:, periods]
        fires = []
        for change in changes:
            is_on = [change.is_on(time) for time in times]
            if change.action is Action.FIRE:
                fires.append(is_on)
            elif change.action is Action.DEMAND:
                scaled = [
                    not is_inflow and change.element in ("", zone)
                    for _, zone, is_inflow in self._groups
                ]
                factors[np.ix_(scaled, is_on)] *= change.value
        return np.vstack([factors, *fires])

    def tapped(self, pressures: Mapping[Change, float]) -> Simulator:
        """With these draws, each given with its junction's pressure as it begins.

        A tap is a node of its own, so that what it fails to get is not counted as customers'.
        """
        if not pressures:
            return self.simulator
        model, options = self.model, self.model.options
        nodes, links, group_of = dict(model.nodes), dict(model.links), dict(self._group_of)
        for change, pressure in pressures.items():
            name, is_burst = tap_name(change), change.action is Action.BURST
            tap = Junction(name, model.junctions[change.element].elevation)
            if is_burst:
                sized_at = np.fmax(pressure, MIN_BURST_PRESSURE) ** options.emitter_exponent
                nodes[name] = replace(tap, emitter=float(change.value / sized_at))
            else:
                hydrant = Demand(change.value / (options.demand_multiplier or 1), _STEADY)
                nodes[name] = replace(tap, demands=(hydrant,))
                group_of[name] = len(self._groups) + len(group_of) - len(self._group_of)
            # The check valve keeps a burst from feeding a main that has lost its pressure.
            smooth = _SMOOTH[options.headloss]
            links[name] = Pipe(name, change.element, name, 1.0, 1.0, smooth, check_valve=is_burst)
        patterns = {**model.patterns, _STEADY: (1.0,)}
        model = replace(model, nodes=nodes, links=links, patterns=patterns)
        return Simulator(model, accuracy=self._accuracy, zones=group_of)


def tap_name(change: Change) -> str:
    return f";tap {change.number}"


def with_taps(state: State, changes: Sequence[Change], time: int) -> State:
    """Bursts' taps open or shut as they are at this time."""
    taps = {
        tap_name(change): LinkState(Status.OPEN if change.is_on(time) else Status.CLOSED)
        for change in changes
        if change.action is Action.BURST
    }
    return replace(state, links={**state.links, **taps})
