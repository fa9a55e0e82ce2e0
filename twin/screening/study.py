"""Runs failures side by side, and compares each with the baseline, in which nothing fails."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver import HOUR, Floats, Model, Simulator, State
from twin.screening.outages import Failure, Impact, Outage, Screening, ranked
from twin.site.service_pressure import pressure_driven

# A failure is blamed for a shortfall that the baseline has too only if it brings it this much
# sooner. It is a judgement: almost any failure shifts the pumps' cycles, and the dips with them.
MIN_ADVANCE = HOUR
# A screening is solved at least this closely, which is EPANET's default. At C-Town's own accuracy
# of 0.01, a half-solved step passed for a loss of pressure.
SCREENING_ACCURACY = 1e-3


@dataclass(frozen=True)
class Conditions:
    """The conditions under which every failure is run. The defaults are the model's own."""

    pressure: float  # This is the service pressure, in m.
    horizon: int
    start: State = field(default_factory=State)
    accuracy: float | None = None
    zones: Mapping[str, int] = field(default_factory=dict)
    factors: Sequence[Sequence[float]] = ((1.0,),)  # They scale demands, by [zone, period].
    factor_step: int | None = None


class _Shortfalls(NamedTuple):
    """How low customers' pressures fell. The axes are [failure, customer]."""

    seconds: Floats  # The pressure is first too low after this time, which may be infinite.
    lowest: Floats
    converged: NDArray[np.bool_]


class OutageStudy:
    """Finds the customers that each failure affects. Making a study runs the baseline.

    A customer can fall below the service pressure, and it can run dry or be cut off. A failure
    affects the customer if it causes either, or brings either forward by MIN_ADVANCE.
    """

    def __init__(self, model: Model, conditions: Conditions) -> None:
        self._model, self._conditions = pressure_driven(model, conditions.pressure), conditions
        self._dry_pressure = self._model.options.minimum_pressure
        self._demands = _mean_demands(model)
        simulator = self.simulator()
        self._baseline = self._run(simulator, [()], conditions.pressure)
        self._baseline_dry_after = np.full_like(self._baseline.seconds, math.inf)
        if (self._baseline.lowest < self._dry_pressure).any():
            self._baseline_dry_after = self._run(simulator, [()], self._dry_pressure).seconds

    def simulator(self) -> Simulator:
        """Return a new simulator.

        A used one may reuse the layout of an earlier run, which would change the round-off.
        """
        conditions = self._conditions
        accuracy = min(conditions.accuracy or self._model.options.accuracy, SCREENING_ACCURACY)
        return Simulator(self._model, accuracy=accuracy, zones=conditions.zones)

    def assess(
        self, failures: Sequence[Failure], simulator: Simulator | None = None
    ) -> list[Outage]:
        """Return the outage that each of the failures would cause."""
        simulator, closed = simulator or self.simulator(), [each.closes for each in failures]
        low = self._run(simulator, closed, self._conditions.pressure)
        seconds = _if_sooner(low.seconds, self._baseline.seconds)
        # When a customer runs dry matters only if it is below the service pressure in the baseline
        # too, so few failures have to be run a second time.
        could_worsen = np.isinf(seconds) & (self._baseline_dry_after >= MIN_ADVANCE)
        again = np.flatnonzero((could_worsen & (low.lowest < self._dry_pressure)).any(axis=1))
        if again.size:
            dry = self._run(simulator, [closed[index] for index in again], self._dry_pressure)
            dry_after = _if_sooner(dry.seconds, self._baseline_dry_after)
            seconds[again] = np.minimum(seconds[again], dry_after)
        converged = low.converged & self._baseline.converged
        return [
            self._outage(failure, seconds[index], converged[index])
            for index, failure in enumerate(failures)
        ]

    def summarise(self, outages: Iterable[Outage]) -> Screening:
        """Rank the outages, and add what the baseline showed."""
        return Screening(
            horizon=self._conditions.horizon,
            service_pressure=self._conditions.pressure,
            junctions=len(self._demands),
            short_anyway=int(np.isfinite(self._baseline.seconds).sum()),
            converged=bool(self._baseline.converged.all()),
            outages=ranked(outages),
        )

    def _run(
        self, simulator: Simulator, closed: Sequence[Sequence[str]], min_pressure: float
    ) -> _Shortfalls:
        """Run the horizon once for each set of closed links."""
        conditions = self._conditions
        factors = np.asarray(conditions.factors)
        runs = simulator.run_ensemble(
            duration=conditions.horizon,
            demand_factors=np.broadcast_to(factors, (len(closed), *factors.shape)),
            start=conditions.start,
            report_step=conditions.horizon,  # The limits are still watched at every step.
            factor_step=conditions.factor_step,
            closed_links=closed,
            limits=dict.fromkeys(self._demands, (min_pressure, math.inf)),
            threads=1,
        )
        return _Shortfalls(
            seconds=np.nan_to_num(runs.extremes.first_below - conditions.start.time, nan=math.inf),
            lowest=runs.extremes.lowest.min(axis=1),
            converged=runs.converged,
        )

    def _outage(self, failure: Failure, seconds: Floats, converged: bool) -> Outage:
        """Describe a failure, given the seconds until it affects each customer."""
        kind, name, affected = failure.kind, failure.id, np.isfinite(seconds)
        if not affected.any():
            if not converged:
                return Outage(kind, name, Impact.NOT_CONVERGED)
            return Outage(
                kind, name, Impact.HARMLESS, junctions_at_first=0, junctions=0, demand=0.0
            )
        demands = np.fromiter(self._demands.values(), float)
        is_first = seconds == seconds.min()
        return Outage(
            kind=kind,
            id=name,
            verdict=Impact.AFFECTS_CUSTOMERS if converged else Impact.NOT_CONVERGED,
            seconds=int(seconds.min()),
            first_junction=list(self._demands)[int((demands * is_first).argmax())],
            junctions_at_first=int(is_first.sum()),
            junctions=int(affected.sum()),
            demand=float(demands[affected].sum()),
        )


def _mean_demands(model: Model) -> dict[str, float]:
    """Return the demand, averaged over its patterns, of each junction where that is positive."""
    options = model.options
    means = {name: fmean(pattern) for name, pattern in model.patterns.items()}
    demands = {
        name: sum(d.base * means.get(d.pattern or options.default_pattern, 1) for d in node.demands)
        for name, node in model.junctions.items()
    }
    return {name: mean * options.demand_multiplier for name, mean in demands.items() if mean > 0}


def _if_sooner(seconds: Floats, baseline: Floats) -> Floats:
    """Keep the times that are sooner than the baseline's by MIN_ADVANCE. The rest are infinite."""
    return np.where(seconds <= baseline - MIN_ADVANCE, seconds, math.inf)
