"""Weighs every fault that could have begun at any recent lesson (Willsky and Jones's test).

A fault of unit size leaves a known trail in the filter's innovations, which fades as the filter
absorbs it. Summed along that trail, with the innovations' precision P:

    match = Σ trailᵀ P innovation      information = Σ trailᵀ P trail
    size = match / information         statistic = match² / information

The statistic is chi-squared with one degree of freedom while nothing is wrong.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solver.units import DAY, HOUR
from twin.estimation.kalman import Update
from twin.estimation.patterns import Floats

YOUNG, OLD = 4, 3  # Starts kept for each fault: the latest few, and the best of those before.
LONGEST = 3 * DAY
MATCH, INFORMATION, PEAK_MATCH, PEAK_INFORMATION, COUNT, BEGAN = range(6)


@dataclass(frozen=True, slots=True)
class Faults:
    """The columns are faults."""

    in_unknowns: Floats  # What each adds to the truth when it begins,
    in_sensors: Floats  # and to the readings from then on:
    grows: NDArray[np.bool_]  # once, or for each hour.


@dataclass(frozen=True, slots=True)
class Evidence:
    errors: Floats  # [start, unknown, fault]: how far the filter would be from the truth.
    sums: Floats  # [start, quantity, fault]

    @classmethod
    def none(cls, faults: Faults) -> Self:
        unknowns, count = faults.in_unknowns.shape
        return cls(np.zeros((YOUNG + OLD, unknowns, count)), np.zeros((YOUNG + OLD, 6, count)))

    @property
    def sizes(self) -> Floats:
        return self.sums[:, MATCH] / (self.sums[:, INFORMATION] + 1e-30)

    @property
    def statistics(self) -> Floats:
        return self.sums[:, MATCH] * self.sizes

    @property
    def lasting(self) -> Floats:
        """The statistic without its strongest lesson: a single spike has none."""
        match = self.sums[:, MATCH] - self.sums[:, PEAK_MATCH]
        information = self.sums[:, INFORMATION] - self.sums[:, PEAK_INFORMATION]
        size = match / (information + 1e-9 * self.sums[:, INFORMATION] + 1e-30)
        return np.where(size * np.sign(self.sizes) > np.abs(self.sizes) / 3, match * size, 0.0)

    def added(
        self, faults: Faults, transition: Floats, update: Update, before: float, now: float
    ) -> Self:
        """With one more lesson, and faults that began since the one `before`."""
        errors, sums = self._make_room(now)
        errors = transition @ errors
        errors[0], sums[0], sums[0, BEGAN] = faults.in_unknowns, 0.0, (before + now) / 2
        is_live = sums[:, BEGAN] > 0
        amount = np.where(faults.grows, (now - sums[:, BEGAN]) / HOUR, 1.0) * is_live
        trail = update.response @ errors + faults.in_sensors * amount[:, None, :]
        weighted = update.precision @ trail
        match, information = update.innovation @ weighted, (weighted * trail).sum(axis=1)
        sums[:, MATCH] += match
        sums[:, INFORMATION] += information
        sums[:, COUNT] += is_live
        peak = np.abs(match) > np.abs(sums[:, PEAK_MATCH])
        sums[:, PEAK_MATCH] = np.where(peak, match, sums[:, PEAK_MATCH])
        sums[:, PEAK_INFORMATION] = np.where(peak, information, sums[:, PEAK_INFORMATION])
        return type(self)(errors - update.gain @ trail, sums)

    def _make_room(self, now: float) -> tuple[Floats, Floats]:
        """The oldest of the young takes the place of the weakest of the old, if it is stronger."""
        errors, sums = self.errors.copy(), self.sums.copy()
        strength = np.where(now - sums[:, BEGAN] > LONGEST, -1.0, self.statistics)
        weakest = YOUNG + strength[YOUNG:].argmin(axis=0)
        faults = np.flatnonzero(strength[YOUNG - 1] > strength[YOUNG:].min(axis=0))
        for table in (errors, sums):
            table[weakest[faults], :, faults] = table[YOUNG - 1, :, faults]
            table[1:YOUNG] = table[: YOUNG - 1].copy()
        return errors, sums
