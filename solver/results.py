"""Gives the results of a run, by element and in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.engine import network as codes
from solver.engine.energy import JOULES_PER_KWH
from solver.events import RunWarning, Switch, read_switches, read_warnings
from solver.extremes import Extremes, read_extremes
from solver.layout.controls import STATUSES, decode, is_check_valve
from solver.model import Status
from solver.runner import Recording, find
from solver.state import State


@dataclass(frozen=True, slots=True)
class PumpEnergy:
    """This is the energy that one pump used in a run. Means are over the time that it ran."""

    utilisation: float  # In per cent of the run.
    mean_efficiency: float  # In per cent.
    kwh: float
    kwh_per_m3: float
    mean_kw: float
    peak_kw: float
    cost: float
    seconds_off_curve: float  # It was told to run, but had no flow or was past its curve's end.


class Results:
    """These are the results of one scenario at its report times.

    A method returns one element's series as `[time]`. A table, such as `heads`, is `[time,
    element]`.
    """

    def __init__(self, recording: Recording, lane: int = 0) -> None:
        self._recording, self._lane = recording, lane
        self._layout, self._selection = recording.layout, recording.selection
        self.times = recording.times
        self.heads, self.flows = self._log("head"), self._log("flow")

    def _log(self, name: str) -> NDArray[Any]:
        return self._recording.logs[name][:, :, self._lane]

    def _node(self, name: str) -> int:
        return int(find(self._selection.nodes, name, "recorded node"))

    def _link(self, name: str) -> int:
        return int(find(self._selection.links, name, "recorded link"))

    def head(self, node: str) -> Floats:
        return self.heads[:, self._node(node)]

    def pressure(self, node: str) -> Floats:
        return self.head(node) - self._layout.model.nodes[node].elevation

    def level(self, node: str) -> Floats:
        return self.pressure(node)

    def demand(self, node: str) -> Floats:
        return self.demands[:, self._node(node)]

    def unserved(self, node: str) -> Floats:
        """Return the demand that a node asked for but did not get."""
        return self.unserved_demands[:, self._node(node)]

    def flow(self, link: str) -> Floats:
        return self.flows[:, self._link(link)]

    def status(self, link: str) -> NDArray[np.int8]:
        """Return a link's statuses: 0 for closed, 1 for open and 2 for active."""
        return self._switchable_series("status", link, np.int8(codes.OPEN))

    def setting(self, link: str) -> Floats:
        return self._switchable_series("setting", link, np.nan)

    def power(self, pump: str) -> Floats:
        find(self._layout.model.pumps, pump, "pump")
        return self._log("power")[:, self._layout.switchable[pump]]

    def _switchable_series(self, log: str, link: str, otherwise: Any) -> NDArray[Any]:
        """Return a link's logged series, or a constant one for a pipe that cannot close."""
        index = find(self._layout.topology.links, link, "link")
        if index < len(self._layout.switchable):
            return self._log(log)[:, index]
        return np.full(len(self.times), otherwise)

    @cached_property
    def pressures(self) -> Floats:
        pressures: Floats = self.heads - self._layout.elevations[self._selection.node_index]
        return pressures

    @property
    def demands(self) -> Floats:
        return self._outflows[0]

    @property
    def unserved_demands(self) -> Floats:
        return self._outflows[1]

    @cached_property
    def statuses(self) -> NDArray[np.int8]:
        statuses = np.full(self.flows.shape, codes.OPEN, np.int8)
        index = self._selection.link_index
        switchable = index < len(self._layout.switchable)
        statuses[:, switchable] = self._log("status")[:, index[switchable]]
        return statuses

    @cached_property
    def _wanted(self) -> Floats:
        """The demand that each node asked for."""
        base = self._layout.base_demands[self._selection.node_index]
        return np.asarray(base @ self._log("factor").T).T

    @cached_property
    def _outflows(self) -> tuple[Floats, Floats]:
        """The flow that each node drew, and the demand that it did not get."""
        layout, selection = self._layout, self._selection
        served = np.where(np.isnan(self.heads), 0.0, self._wanted)
        outlets, flows = layout.network.outlets[selection.outlets], self._log("outlet")
        column = np.zeros(len(layout.elevations), np.int64)
        column[selection.node_index] = np.arange(len(selection.nodes))
        columns, is_demand = column[outlets["node"]], outlets["is_demand"] > 0
        driven = columns[is_demand]
        served[:, driven] = np.minimum(served[:, driven], 0) + flows[:, is_demand]
        unserved = np.maximum(self._wanted - served, 0) * (self._wanted > 0)
        np.add.at(served.T, columns[~is_demand], flows[:, ~is_demand].T)
        for link in layout.switchables:
            for node, sign in ((link.start, -1), (link.end, 1)):
                if node not in layout.model.junctions:
                    served[:, selection.nodes[node]] += sign * self.flow(link.id)
        return served, unserved

    @cached_property
    def energy(self) -> Mapping[str, PumpEnergy]:
        rows = self._recording.energy[:, self._lane].tolist()
        return {
            pump: PumpEnergy(
                utilisation=100 * _ratio(seconds, self._recording.duration),
                mean_efficiency=_ratio(efficiency, seconds),
                kwh=joules / JOULES_PER_KWH,
                kwh_per_m3=_ratio(joules / JOULES_PER_KWH, volume),
                mean_kw=_ratio(joules / 1000, seconds),
                peak_kw=peak / 1000,
                cost=cost,
                seconds_off_curve=off_curve,
            )
            for pump, (seconds, efficiency, joules, volume, peak, cost, off_curve) in zip(
                self._layout.model.pumps, rows, strict=True
            )
        }

    @property
    def demand_charge(self) -> float:
        peak = float(self._recording.lanes["peak_power"][self._lane])
        return self._layout.model.energy.demand_charge * peak / 1000

    @property
    def cost(self) -> float:
        """The cost of all pumps' energy, plus the demand charge."""
        return sum(used.cost for used in self.energy.values()) + self.demand_charge

    @cached_property
    def extremes(self) -> Extremes:
        return read_extremes(
            self._recording.limited,
            lowest=self._log("lowest"),
            highest=self._log("highest"),
            violations=self._recording.violations[:, self._lane],
        )

    @property
    def _events(self) -> NDArray[Any]:
        return self._recording.events[
            : self._recording.lanes["event_count"][self._lane], self._lane
        ]

    @cached_property
    def warnings(self) -> Sequence[RunWarning]:
        warnings = read_warnings(self._layout, self._events) + self._negative_pressures()
        return sorted(warnings, key=lambda warning: warning.time)

    def _negative_pressures(self) -> list[RunWarning]:
        """Warn as each period of negative pressure begins, naming the lowest customer."""
        if self._layout.model.options.pressure_driven or not (self.pressures < 0).any():
            return []
        lowest = np.where((self._wanted > 0) & (self.pressures < 0), self.pressures, 0.0)
        begins = np.diff(lowest.any(axis=1).astype(int), prepend=0) > 0
        names = list(self._selection.nodes)
        return [
            RunWarning(int(self.times[row]), "negative_pressure", names[lowest[row].argmin()])
            for row in np.flatnonzero(begins)
        ]

    @cached_property
    def switches(self) -> Sequence[Switch]:
        return read_switches(self._layout, self._events)

    @cached_property
    def final_state(self) -> State:
        """The state at the end of the run, from which another run can go on."""
        recording, lane, start = self._recording, self._lane, self._recording.start
        heads = recording.final_heads[:, lane].tolist()
        tanks = self._layout.model.tanks.values()
        statuses, settings = recording.final_statuses[:, lane], recording.final_settings[:, lane]
        states = zip(self._layout.switchables, statuses.tolist(), settings.tolist(), strict=True)
        links = {row[0].id: decode(*row) for row in states if not is_check_valve(row[0])}
        return State(
            time=start.time + recording.duration,
            tank_levels={
                tank.id: head - tank.elevation for tank, head in zip(tanks, heads, strict=True)
            },
            reservoir_heads=start.reservoir_heads,
            links={**start.links, **links},
            held_links=start.held_links,
            demand_factors=start.demand_factors,
            loss_factors=start.loss_factors,
        )

    def at(self, index: int) -> "Snapshot":
        """Return the results at the report time that has this index."""
        return Snapshot(self, range(len(self.times))[index])


class Snapshot:
    """A snapshot holds the results at one report time of a run. Its tables are `[element]`."""

    def __init__(self, results: Results, row: int) -> None:
        self._results, self._row = results, row
        self.time = int(results.times[row])
        self.heads, self.flows = results.heads[row], results.flows[row]

    def head(self, node: str) -> float:
        return float(self.heads[self._results._node(node)])

    def pressure(self, node: str) -> float:
        return self.head(node) - self._results._layout.model.nodes[node].elevation

    def level(self, node: str) -> float:
        return self.pressure(node)

    def demand(self, node: str) -> float:
        return float(self._results.demand(node)[self._row])

    def unserved(self, node: str) -> float:
        return float(self._results.unserved(node)[self._row])

    def flow(self, link: str) -> float:
        return float(self.flows[self._results._link(link)])

    def status(self, link: str) -> Status:
        return STATUSES[int(self._results.status(link)[self._row])]

    def setting(self, link: str) -> float:
        return float(self._results.setting(link)[self._row])

    def power(self, pump: str) -> float:
        return float(self._results.power(pump)[self._row])

    @property
    def pressures(self) -> Floats:
        return self._results.pressures[self._row, :]

    @property
    def demands(self) -> Floats:
        return self._results.demands[self._row, :]

    @property
    def statuses(self) -> NDArray[np.int8]:
        return self._results.statuses[self._row, :]

    @property
    def warnings(self) -> Sequence[RunWarning]:
        """The warnings that begin at this time. After `solve`, these are all that hold."""
        return [warning for warning in self._results.warnings if warning.time == self.time]

    @property
    def converged(self) -> bool:
        events = self._results._events
        return not ((events["kind"] == codes.NOT_CONVERGED) & (events["time"] == self.time)).any()


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
