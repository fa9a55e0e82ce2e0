"""Summarises one side of a what-if, segment by segment. Times are seconds from its start."""

from collections.abc import Iterable, Sequence

import numpy as np

from solver import Floats, Model, Results
from twin.forecast.results import InitialConditions
from twin.what_if.limits import WatchedLimits


class RunSummary:
    """The series, totals and first violations of one run.

    It keeps every tank's level, the pressures at `nodes`, and the flows in `links`.
    """

    def __init__(
        self,
        segments: Iterable[Results],
        *,
        model: Model,
        watched: WatchedLimits,
        initial: InitialConditions,
        nodes: Sequence[str] = (),
        links: Sequence[str] = (),
    ) -> None:
        self._tanks, self._watched = model.tanks, watched
        self._start, self._horizon = initial.state.time, initial.horizon
        # These series have one value for each time in `seconds`.
        self.seconds: list[int] = []
        self.levels: dict[str, list[float]] = {name: [] for name in model.tanks}
        self.pressures: dict[str, list[float]] = {name: [] for name in nodes}
        self.flows: dict[str, list[float]] = {name: [] for name in links}
        self.low_counts: list[int] = []  # So many customers are below the service pressure.
        self.unserved: list[float] = []
        self.kwh = self.energy_cost = self.demand_charge = 0.0
        # By kind and element, this is when each warning or violation of a limit first comes.
        self.first_times: dict[tuple[str, str], int] = {}
        # These have one value for each customer. `first_low` is NaN for one that is always served.
        self.lowest_pressures = np.full(len(watched.customers), np.inf)
        self.first_low = np.full(len(watched.customers), np.nan)
        self.unserved_volumes = np.zeros(len(watched.customers))
        for results in segments:
            self._add(results)

    @property
    def storage_change(self) -> float:
        """The volume by which the tanks end fuller than they began, in m³."""
        return sum(
            tank.volume(self.levels[name][-1]) - tank.volume(self.levels[name][0])
            for name, tank in self._tanks.items()
        )

    def _add(self, results: Results) -> None:
        times = results.times - self._start
        # A segment's last instant is left out, because the next segment solves it again with the
        # edits that begin or end then.
        is_last = bool(times[-1] == self._horizon)
        kept, until = slice(None if is_last else -1), int(times[-1]) + is_last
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
        for time, kind, element in results.warnings:
            if kind != "cut_off" and time - self._start < until:
                self.first_times.setdefault((kind, element), time - self._start)
        self._add_violations(results, pressures[-1], until)

    def _add_violations(self, results: Results, last_pressures: Floats, until: int) -> None:
        """Record the violations that a segment has before the time `until`."""
        watched, extremes, times = self._watched, results.extremes, results.times - self._start
        lowest = extremes.lowest.copy()
        if until == times[-1]:
            # A minimum that may have come at the instant which is left out does not count.
            lowest[-1, ~(lowest[-1] < last_pressures)] = np.inf
        below, above = (
            np.where(first - self._start < until, first - self._start, np.nan)
            for first in (extremes.first_below, extremes.first_above)
        )

        def first_below(limit: float, columns: slice) -> Floats:
            """Return the exact times if the run watched this limit, or else the next reports'."""
            is_below = lowest[:, columns] < limit
            reported = np.where(is_below.any(axis=0), times[is_below.argmax(axis=0)], np.nan)
            return np.where(watched.lows[columns] == limit, below[columns], reported)

        customers = slice(len(watched.customers))
        self.lowest_pressures = np.minimum(self.lowest_pressures, lowest[:, customers].min(axis=0))
        self.first_low = np.fmin(self.first_low, first_below(watched.service_pressure, customers))
        for kind, side, node, column, value in watched.bounds:
            is_low = side == "low"
            time = first_below(value, slice(column, column + 1))[0] if is_low else above[column]
            if not np.isnan(time):
                self.first_times.setdefault((kind, node), int(time))
