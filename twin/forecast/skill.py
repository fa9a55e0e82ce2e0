"""Scores past forecasts of tank levels against the readings, and calibrates the bands' width."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from solver import HOUR, Floats
from twin.forecast.results import Forecast

COVERAGE = 0.8  # This share of the readings should lie between p10 and p90.

# The other values in this file are judgements.
LEADS = np.array([1, 3, 6, 12, 24]) * HOUR  # Stored scores are discarded if their number changes.
# Forecasts that are issued closer together than this have much the same errors, so one is scored.
SCORING_INTERVAL = HOUR
MAX_LATENESS = 600  # A forecast can be scored until this many seconds after it falls due.
SCORE_MEMORY = 30 * 24  # Scores fade over this many forecasts, which is about a month.
# At this rate, a band that misses every reading doubles its width in six scores, and one that holds
# them all halves it in a day. A higher rate would make the width follow luck.
WIDENING_RATE = 0.15
MIN_WIDENING, MAX_WIDENING = 0.3, 20.0

# The columns of `Skill.waiting`, and those of `Skill.sums`. Both orders are stored.
_WAITING_COLUMNS = DUE, LEAD, TANK, START, P10, P50, P90 = range(7)
_SUM_COLUMNS = COUNT, WEIGHT, ERROR, PERSISTENCE_ERROR, INSIDE = range(5)


class Score(NamedTuple):
    """How good the forecasts of tank levels have been at one lead time."""

    lead: int
    forecasts: int
    error: float  # The mean absolute error of p50, in m.
    persistence_error: float  # The same, had each level been forecast to stay as it was.
    coverage: float  # The share of readings between p10 and p90.


@dataclass(frozen=True, slots=True)
class Skill:
    """The forecasts that wait to be scored, and the scores so far."""

    last_issued: float  # When the latest of the waiting forecasts was issued.
    waiting: Floats  # It has a row for each tank and lead time that is not yet due.
    sums: Floats  # It has a row for each lead time. All columns but the count fade.
    widening: Floats  # By lead time, the factor on the ensemble's spread.

    @classmethod
    def empty(cls) -> Self:
        return cls(
            last_issued=-np.inf,
            waiting=np.zeros((0, len(_WAITING_COLUMNS))),
            sums=np.zeros((len(LEADS), len(_SUM_COLUMNS))),
            widening=np.ones(len(LEADS)),
        )

    @property
    def scores(self) -> list[Score]:
        return [
            Score(
                lead=int(lead),
                forecasts=int(sums[COUNT]),
                error=sums[ERROR] / sums[WEIGHT],
                persistence_error=sums[PERSISTENCE_ERROR] / sums[WEIGHT],
                coverage=sums[INSIDE] / sums[WEIGHT],
            )
            for lead, sums in zip(LEADS, self.sums.tolist(), strict=True)
            if sums[COUNT]
        ]

    def with_forecast(self, forecast: Forecast | None, tanks: Sequence[str]) -> Self:
        """Keep a forecast to be scored later, unless the last one that was kept is too recent."""
        if forecast is None or 0 <= forecast.issued - self.last_issued < SCORING_INTERVAL:
            return self
        ahead = np.array(forecast.times) - forecast.issued
        rows = []
        for tank, name in enumerate(tanks):
            if band := forecast.levels.get(name):
                for index, lead in enumerate(LEADS[ahead[-1] >= LEADS]):
                    p10, p50, p90 = (np.interp(lead, ahead, series) for series in band)
                    rows.append((forecast.issued + lead, index, tank, band.p50[0], p10, p50, p90))
        # If the clock has gone back, the waiting forecasts would be scored at the wrong times.
        waiting = self.waiting if forecast.issued > self.last_issued else self.waiting[:0]
        return replace(self, last_issued=forecast.issued, waiting=np.vstack([waiting, *rows]))

    def scored(self, now: float, levels: Mapping[int, float]) -> Self:
        """Score the forecasts that are due. `levels` are the good readings, by the tank's index."""
        due = self.waiting[:, DUE] <= now
        if not due.any():
            return self
        rows = self.waiting[due & (self.waiting[:, DUE] > now - MAX_LATENESS)]
        readings = np.array([levels.get(int(tank), np.nan) for tank in rows[:, TANK]])
        sums, widening = self.sums.copy(), self.widening.copy()
        for lead in np.unique(rows[np.isfinite(readings), LEAD]).astype(int):
            chosen = (rows[:, LEAD] == lead) & np.isfinite(readings)
            forecasts, actual = rows[chosen], readings[chosen]
            inside = np.mean((forecasts[:, P10] <= actual) & (actual <= forecasts[:, P90]))
            error = np.abs(forecasts[:, P50] - actual).mean()
            persistence_error = np.abs(forecasts[:, START] - actual).mean()
            sums[lead, WEIGHT:] *= 1 - 1 / SCORE_MEMORY
            sums[lead] += 1, 1, error, persistence_error, inside
            widening[lead] *= np.exp(WIDENING_RATE * (COVERAGE - inside))
        widening = np.clip(widening, MIN_WIDENING, MAX_WIDENING)
        return replace(self, waiting=self.waiting[~due], sums=sums, widening=widening)
