"""Sums up one future, a piece at a time. Times are seconds from its start."""

from collections.abc import Iterable, Sequence

import numpy as np

from solver import Floats, Model, Results
from twin.forecast.results import InitialConditions
from twin.what_if.limits import Watched


class Outcome:
    """`nodes` have their pressures kept, and `links` their flows."""

    def __init__(
        self,
        model: Model,
        watched: Watched,
        outset: InitialConditions,
        pieces: Iterable[Results],
        nodes: Sequence[str] = (),
        links: Sequence[str] = (),
    ) -> None:
        self._tanks, self._watched = model.tanks, watched
        self._origin, self._horizon = outset.state.time, outset.horizon
        self.seconds: list[int] = []
        self.levels: dict[str, list[float]] = {name: [] for name in model.tanks}
        self.pressures: dict[str, list[float]] = {name: [] for name in nodes}
        self.flows: dict[str, list[float]] = {name: [] for name in links}
        self.low_counts: list[int] = []
        self.unserved: list[float] = []
        self.kwh = self.energy_cost = self.demand_charge = 0.0
        self.firsts: dict[tuple[str, str], int] = {}  # Of warnings and the site's limits.
        # By customer:
        self.lowest = np.full(len(watched.customers), np.inf)
        self.first_low = np.full(len(watched.customers), np.nan)
        self.unserved_volumes = np.zeros(len(watched.customers))
        for results in pieces:
            self._add(results)

    @property
    def storage_change(self) -> float:
        return sum(
            tank.volume(self.levels[name][-1]) - tank.volume(self.levels[name][0])
            for name, tank in self._tanks.items()
        )

    def _add(self, results: Results) -> None:
        times = results.times - self._origin
        # A piece's last instant is solved again by the next, with the changes that fall due then.
        is_last = bool(times[-1] == self._horizon)
        kept = slice(None if is_last else -1)
        self.seconds += times[kept].tolist()
        for name, series in (*self.levels.items(), *self.pressures.items()):
            series += results.pressure(name)[kept].tolist()
        for name, series in self.flows.items():
            series += results.flow(name)[kept].tolist()

        pressures = results.pressures[:, self._watched.node_columns]
        count = len(self._watched.customers)
        is_served = pressures[kept, :count] >= self._watched.service_pressure
        self.low_counts += (~is_served).sum(axis=1).tolist()
        unserved = results.unserved_demands[:, self._watched.node_columns[:count]]
        self.unserved += unserved[kept].sum(axis=1).tolist()
        self.unserved_volumes += np.diff(times) @ unserved[:-1]

        self.kwh += sum(used.kwh for used in results.energy.values())
        self.energy_cost += sum(used.cost for used in results.energy.values())
        self.demand_charge = max(self.demand_charge, results.demand_charge)
        until = int(times[-1]) + is_last
        for time, kind, element in results.warnings:
            if kind != "cut_off" and time - self._origin < until:
                self.firsts.setdefault((kind, element), time - self._origin)
        self._add_breaches(results, pressures[-1], until)

    def _add_breaches(self, results: Results, last_pressures: Floats, until: int) -> None:
        watched, found, times = self._watched, results.extremes, results.times - self._origin
        lowest = found.lowest.copy()
        if until == times[-1]:
            lowest[-1, ~(lowest[-1] < last_pressures)] = np.inf
        below, above = (
            np.where(first - self._origin < until, first - self._origin, np.nan)
            for first in (found.first_below, found.first_above)
        )

        def first_under(pressure: float, columns: slice) -> Floats:
            """Exact for the limit that the run watched, and at the next report for another."""
            is_under = lowest[:, columns] < pressure
            reported = np.where(is_under.any(axis=0), times[is_under.argmax(axis=0)], np.nan)
            return np.where(watched.lows[columns] == pressure, below[columns], reported)

        customers = slice(len(watched.customers))
        self.lowest = np.minimum(self.lowest, lowest[:, customers].min(axis=0))
        self.first_low = np.fmin(self.first_low, first_under(watched.service_pressure, customers))
        for kind, side, node, column, value in watched.bounds:
            is_low = side == "low"
            time = first_under(value, slice(column, column + 1))[0] if is_low else above[column]
            if not np.isnan(time):
                self.firsts.setdefault((kind, node), int(time))
