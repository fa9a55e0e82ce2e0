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

from solver import DAY, HOUR, Floats
from twin.estimation.kalman import Update

YOUNG, OLD = 4, 6  # Starts that are kept: the latest few, and the best of those before.
LONGEST = 2 * DAY
TINY = 1e-30
MATCH, INFORMATION, PEAK_MATCH, PEAK_INFORMATION = range(4)


@dataclass(frozen=True, slots=True)
class Faults:
    """The columns are faults. The first are bursts: in each area, then beside each tank."""

    in_unknowns: Floats  # What each adds to the truth,
    in_sensors: Floats  # and to the readings:
    grows: NDArray[np.bool_]  # once, or for each hour.
    thresholds: Floats
    bursts: int


@dataclass(frozen=True, slots=True)
class Evidence:
    """The first axis of each array is the start."""

    began: Floats
    updates: Floats
    errors: Floats  # [start, unknown, fault]: how far the filter would be from the truth.
    sums: Floats  # [start, quantity, fault]
    overlap: Floats  # [start, burst, fault]: the information that two trails share.
    had_outliers: bool = False

    @classmethod
    def none(cls, faults: Faults) -> Self:
        (unknowns, count), starts = faults.in_unknowns.shape, YOUNG + OLD
        tables = (np.zeros((starts, rows, count)) for rows in (unknowns, 4, faults.bursts))
        return cls(np.zeros(starts), np.zeros(starts), next(tables), next(tables), next(tables))

    @property
    def sizes(self) -> Floats:
        return self.sums[:, MATCH] / (self.sums[:, INFORMATION] + TINY)

    @property
    def statistics(self) -> Floats:
        return self.sums[:, MATCH] * self.sizes

    @property
    def lasting(self) -> Floats:
        """The statistic without its strongest lesson: a single spike has none."""
        match = self.sums[:, MATCH] - self.sums[:, PEAK_MATCH]
        information = self.sums[:, INFORMATION] - self.sums[:, PEAK_INFORMATION]
        size = match / (information + 1e-9 * self.sums[:, INFORMATION] + TINY)
        return np.where(size * np.sign(self.sizes) > np.abs(self.sizes) / 3, match * size, 0.0)

    def bursts_beside(self, other: int) -> tuple[Floats, Floats]:
        """Each burst's match and information, `[start, burst]`, less what `other` could explain."""
        count, overlap = self.overlap.shape[1], self.overlap[:, :, other]
        share = overlap / (self.sums[:, INFORMATION, other, None] + TINY)
        match = self.sums[:, MATCH, :count] - share * self.sums[:, MATCH, other, None]
        whole = self.sums[:, INFORMATION, :count]
        return match, np.maximum(whole - share * overlap, 1e-6 * whole) + TINY

    def added(
        self, faults: Faults, transition: Floats, update: Update, before: float, now: float
    ) -> Self:
        """With one more lesson, and faults that began since the one `before`."""
        order = self._order(faults)
        began, updates, sums = self.began[order], self.updates[order], self.sums[order]
        errors, overlap = self.errors[order], self.overlap[order]
        # Only the tanks' rows of the transition have more than a diagonal.
        mixed = np.flatnonzero(np.count_nonzero(transition, axis=1) > 1)
        rows = transition[mixed] @ errors
        errors *= np.diag(transition)[:, None]
        errors[:, mixed] = rows
        errors[0], began[0] = faults.in_unknowns * ~faults.grows, (before + now) / 2
        hours = (now - np.maximum(began, before)) / HOUR
        growing = np.flatnonzero(faults.grows & faults.in_unknowns.any(axis=0))
        errors[:, :, growing] += hours[:, None, None] * faults.in_unknowns[:, growing]
        updates[0] = sums[0] = overlap[0] = 0.0
        is_live = (began > now - LONGEST)[:, None]
        amount = np.where(faults.grows, (now - began[:, None]) / HOUR, 1.0)
        trail = update.response @ errors + faults.in_sensors * amount[:, None, :]
        # A lone outlier is a transient or a late status, and would drown all else.
        weighted = (update.precision if self.had_outliers else update.tamed_precision) @ trail
        match, information = update.innovation @ weighted, (weighted * trail).sum(axis=1)
        sums[:, MATCH] += match
        sums[:, INFORMATION] += information
        peak = np.abs(match) > np.abs(sums[:, PEAK_MATCH])
        sums[:, PEAK_MATCH] = np.where(peak, match, sums[:, PEAK_MATCH])
        sums[:, PEAK_INFORMATION] = np.where(peak, information, sums[:, PEAK_INFORMATION])
        overlap += trail[:, :, : faults.bursts].transpose(0, 2, 1) @ weighted
        errors -= update.gain @ trail
        live = is_live[:, :, None]
        return type(self)(
            began, updates + 1, errors, sums * live, overlap * live, update.outliers > 0
        )

    def _order(self, faults: Faults) -> list[int]:
        """The young move up one, and the strongest of the rest stay: for bursts, and for others."""
        strength = self.statistics / faults.thresholds
        rest = list(range(YOUNG - 1, YOUNG + OLD))
        kept: list[int] = []
        for part in (strength[:, : faults.bursts], strength[:, faults.bursts :]):
            rest.sort(key=(-part.max(axis=1, initial=0)).__getitem__)
            kept, rest = [*kept, *rest[: OLD // 2]], rest[OLD // 2 :]
        return [0, *range(YOUNG - 1), *kept]
