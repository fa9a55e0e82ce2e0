"""Runs failures side by side, and sets each against the run in which nothing fails."""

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

# Almost any failure shifts the pumps' cycles a little, and with them a dip that comes anyway.
MIN_ADVANCE = HOUR
LOOSEST_ACCURACY = 1e-3  # Looser, one half-solved step can pass for a loss of pressure.


@dataclass(frozen=True)
class Conditions:
    """What every failure is run under. What is left out is as the model has it."""

    pressure: float  # In m: the service pressure.
    horizon: int
    start: State = field(default_factory=State)
    accuracy: float | None = None
    zones: Mapping[str, int] = field(default_factory=dict)
    factors: Sequence[Sequence[float]] = ((1.0,),)  # On demands, as [zone, period].
    factor_step: int | None = None


class _Breaches(NamedTuple):
    seconds: Floats  # [member, customer]: until the pressure is first too low, or infinity.
    lowest: Floats  # [member, customer]
    converged: NDArray[np.bool_]  # [member]


class Study:
    """A junction can fall short of the service pressure, and it can run dry or be cut off.

    A failure affects it by bringing on either, or by bringing it forward by MIN_ADVANCE.
    Making a study runs the model with nothing failed.
    """

    def __init__(self, model: Model, conditions: Conditions) -> None:
        self._model, self._conditions = pressure_driven(model, conditions.pressure), conditions
        self._dry = self._model.options.minimum_pressure
        self._demands = _mean_demands(model)
        simulator = self.simulator()
        self._anyway = self._run(simulator, [()], conditions.pressure)
        self._dry_anyway = np.full_like(self._anyway.seconds, math.inf)
        if (self._anyway.lowest < self._dry).any():
            self._dry_anyway = self._run(simulator, [()], self._dry).seconds

    def simulator(self) -> Simulator:
        """A new one. A used one picks among the layouts that it has, which moves the round-off."""
        conditions = self._conditions
        accuracy = min(conditions.accuracy or self._model.options.accuracy, LOOSEST_ACCURACY)
        return Simulator(self._model, accuracy=accuracy, zones=conditions.zones)

    def assess(
        self, failures: Sequence[Failure], simulator: Simulator | None = None
    ) -> list[Outage]:
        simulator, closed = simulator or self.simulator(), [each.closes for each in failures]
        short = self._run(simulator, closed, self._conditions.pressure)
        seconds = _if_sooner(short.seconds, self._anyway.seconds)
        # Running dry tells more only of a junction that is short anyway, so few are run again.
        could_worsen = np.isinf(seconds) & (self._dry_anyway >= MIN_ADVANCE)
        again = np.flatnonzero((could_worsen & (short.lowest < self._dry)).any(axis=1))
        if again.size:
            dry = self._run(simulator, [closed[member] for member in again], self._dry)
            seconds[again] = np.minimum(seconds[again], _if_sooner(dry.seconds, self._dry_anyway))
        converged = short.converged & self._anyway.converged
        return [self._outage(*each) for each in zip(failures, seconds, converged, strict=True)]

    def sum_up(self, outages: Iterable[Outage]) -> Screening:
        return Screening(
            self._conditions.horizon,
            self._conditions.pressure,
            junctions=len(self._demands),
            short_anyway=int(np.isfinite(self._anyway.seconds).sum()),
            converged=bool(self._anyway.converged.all()),
            outages=ranked(outages),
        )

    def _run(
        self, simulator: Simulator, closed: Sequence[Sequence[str]], least: float
    ) -> _Breaches:
        conditions = self._conditions
        factors = np.asarray(conditions.factors)
        members = simulator.run_ensemble(
            conditions.horizon,
            np.broadcast_to(factors, (len(closed), *factors.shape)),
            conditions.start,
            report_step=conditions.horizon,  # The limits are watched at every step all the same.
            factor_step=conditions.factor_step,
            closed_links=closed,
            limits=dict.fromkeys(self._demands, (least, math.inf)),
            threads=1,
        )
        found = members.extremes
        seconds = np.nan_to_num(found.first_below - conditions.start.time, nan=math.inf)
        return _Breaches(seconds, found.lowest.min(axis=1), members.converged)

    def _outage(self, failure: Failure, seconds: Floats, converged: bool) -> Outage:
        affected = np.isfinite(seconds)
        if not affected.any():
            if not converged:
                return Outage(failure.kind, failure.id, Impact.NOT_CONVERGED)
            return Outage(failure.kind, failure.id, Impact.HARMLESS, None, None, 0, 0, 0.0)
        demands = np.fromiter(self._demands.values(), float)
        first = seconds == seconds.min()
        return Outage(
            failure.kind,
            failure.id,
            Impact.AFFECTS_CUSTOMERS if converged else Impact.NOT_CONVERGED,
            seconds=int(seconds.min()),
            first_junction=list(self._demands)[int((demands * first).argmax())],
            junctions_at_first=int(first.sum()),
            junctions=int(affected.sum()),
            demand=float(demands[affected].sum()),
        )


def _mean_demands(model: Model) -> dict[str, float]:
    """Of each junction that has customers, over the model's patterns."""
    options = model.options
    means = {name: fmean(pattern) for name, pattern in model.patterns.items()}
    demands = {
        name: sum(d.base * means.get(d.pattern or options.default_pattern, 1) for d in node.demands)
        for name, node in model.junctions.items()
    }
    return {name: mean * options.demand_multiplier for name, mean in demands.items() if mean > 0}


def _if_sooner(seconds: Floats, anyway: Floats) -> Floats:
    return np.where(seconds <= anyway - MIN_ADVANCE, seconds, math.inf)
