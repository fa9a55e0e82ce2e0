"""The running sums of the likelihood ratio test, for every fault and several times of onset.

diagnosis/diagnose.py gives the equations. The sums are kept here, beside the filter, because the
filter state carries them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from solver import DAY, HOUR, Floats
from twin.estimation.kalman import TINY, Correction

# The values in this file are judgements.
# The test keeps the latest few onsets, and the strongest of the older ones. Time and memory grow
# with their number, and with too few the true onset is dropped before its evidence has built up.
RECENT_ONSETS = 4
OLDER_ONSETS = 6
# An onset is dropped at this age, so that a small, lasting error of the model does not add up.
MAX_AGE = 2 * DAY
# A fault is sustained if, without its strongest update, its size shrinks by less than this factor.
MAX_SHRINKAGE = 3
# These shares of the whole information keep a difference of two informations above round-off.
SUSTAINED_FLOOR = 1e-9
CONDITIONAL_FLOOR = 1e-6

# The rows of `Evidence.sums`. The last two are the terms of the one update that matched most.
_SUMS = MATCH, INFORMATION, PEAK_MATCH, PEAK_INFORMATION = range(4)


@dataclass(frozen=True, slots=True)
class FaultDirections:
    """What each fault of unit size does. The faults are the columns, and the bursts come first."""

    in_unknowns: Floats  # [unknown, fault]: what it adds to the true state.
    in_sensors: Floats  # [sensor, fault]: what it adds to the readings directly.
    is_ramp: NDArray[np.bool_]  # Whether it adds that in every hour, rather than once.
    thresholds: Floats
    bursts: int  # How many of the faults are bursts.


@dataclass(frozen=True, slots=True)
class Evidence:
    """The sums for each candidate onset, which is the first axis of every array."""

    onsets: Floats  # When the fault would have begun.
    updates: Floats  # How many filter updates have been summed since.
    state_errors: Floats  # [onset, unknown, fault]: the filter's error, had the fault unit size.
    sums: Floats  # [onset, row, fault]
    overlap: Floats  # [onset, burst, fault]: the information that two signatures share.
    had_outliers: bool = False  # Whether the last filter update had any.

    @classmethod
    def empty(cls, faults: FaultDirections) -> Self:
        (unknowns, count), onsets = faults.in_unknowns.shape, RECENT_ONSETS + OLDER_ONSETS
        return cls(
            onsets=np.zeros(onsets),
            updates=np.zeros(onsets),
            state_errors=np.zeros((onsets, unknowns, count)),
            sums=np.zeros((onsets, len(_SUMS), count)),
            overlap=np.zeros((onsets, faults.bursts, count)),
        )

    @property
    def sizes(self) -> Floats:
        """The most likely size of each fault, `[onset, fault]`."""
        return self.sums[:, MATCH] / (self.sums[:, INFORMATION] + TINY)

    @property
    def statistics(self) -> Floats:
        """Twice the logarithm of each fault's likelihood ratio, `[onset, fault]`."""
        return self.sums[:, MATCH] * self.sizes

    @property
    def sustained_statistics(self) -> Floats:
        """The statistics without their strongest update, which leaves nothing of a single spike."""
        match = self.sums[:, MATCH] - self.sums[:, PEAK_MATCH]
        information = self.sums[:, INFORMATION] - self.sums[:, PEAK_INFORMATION]
        size = match / (information + SUSTAINED_FLOOR * self.sums[:, INFORMATION] + TINY)
        is_sustained = size * np.sign(self.sizes) > np.abs(self.sizes) / MAX_SHRINKAGE
        return np.where(is_sustained, match * size, 0.0)

    def bursts_given(self, onset: int, fault: int) -> tuple[Floats, Floats]:
        """Return each burst's match and information, less the part that `fault` can explain."""
        sums, overlap = self.sums[onset], self.overlap[onset, :, fault]
        bursts = slice(len(overlap))
        share = overlap / (sums[INFORMATION, fault] + TINY)
        match = sums[MATCH, bursts] - share * sums[MATCH, fault]
        whole = sums[INFORMATION, bursts]
        return match, np.maximum(whole - share * overlap, CONDITIONAL_FLOOR * whole) + TINY

    def updated(
        self,
        faults: FaultDirections,
        *,
        transition: Floats,
        correction: Correction,
        before: float,
        now: float,
    ) -> Self:
        """Add one filter update, and a new onset midway between `before` and `now`."""
        order = self._onsets_to_keep(faults)
        onsets, updates, sums = self.onsets[order], self.updates[order], self.sums[order]
        errors, overlap = self.state_errors[order], self.overlap[order]

        # The errors go through the time update. F is diagonal but for the tanks' rows.
        full_rows = np.flatnonzero(np.count_nonzero(transition, axis=1) > 1)
        products = transition[full_rows] @ errors
        errors *= np.diag(transition)[:, None]
        errors[:, full_rows] = products

        # The new onset takes the first place. Steps act once, and ramps act in every period.
        errors[0], onsets[0] = faults.in_unknowns * ~faults.is_ramp, (before + now) / 2
        updates[0] = sums[0] = overlap[0] = 0.0
        hours = (now - np.maximum(onsets, before)) / HOUR
        ramps = np.flatnonzero(faults.is_ramp & faults.in_unknowns.any(axis=0))
        errors[:, :, ramps] += hours[:, None, None] * faults.in_unknowns[:, ramps]
        amount = np.where(faults.is_ramp, (now - onsets[:, None]) / HOUR, 1.0)
        signature = correction.jacobian @ errors + faults.in_sensors * amount[:, None, :]

        # A lone outlier is a transient or a late status, and would swamp the sums. So outliers
        # count in full only if the update before had some too.
        precision = correction.precision if self.had_outliers else correction.robust_precision
        weighted = precision @ signature
        match, information = correction.innovation @ weighted, (weighted * signature).sum(axis=1)
        sums[:, MATCH] += match
        sums[:, INFORMATION] += information
        is_peak = np.abs(match) > np.abs(sums[:, PEAK_MATCH])
        sums[:, PEAK_MATCH] = np.where(is_peak, match, sums[:, PEAK_MATCH])
        sums[:, PEAK_INFORMATION] = np.where(is_peak, information, sums[:, PEAK_INFORMATION])
        overlap += signature[:, :, : faults.bursts].transpose(0, 2, 1) @ weighted

        # The measurement update absorbs a part of each fault.
        errors -= correction.gain @ signature
        is_live = (onsets > now - MAX_AGE)[:, None, None]
        return type(self)(
            onsets=onsets,
            updates=updates + 1,
            state_errors=errors,
            sums=sums * is_live,
            overlap=overlap * is_live,
            had_outliers=correction.outliers > 0,
        )

    def _onsets_to_keep(self, faults: FaultDirections) -> list[int]:
        """Return the onsets' new order, whose first place is to be overwritten by a new onset.

        The recent ones move back by one place. Half of the older places go to the onsets that are
        strongest for a burst, and half to those that are strongest for any other fault.
        """
        strength = self.statistics / faults.thresholds
        rest = list(range(RECENT_ONSETS - 1, RECENT_ONSETS + OLDER_ONSETS))
        kept: list[int] = []
        for part in (strength[:, : faults.bursts], strength[:, faults.bursts :]):
            rest.sort(key=(-part.max(axis=1, initial=0)).__getitem__)
            kept, rest = [*kept, *rest[: OLDER_ONSETS // 2]], rest[OLDER_ONSETS // 2 :]
        return [0, *range(RECENT_ONSETS - 1), *kept]
