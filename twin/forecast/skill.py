"""Scores past forecasts of tank levels against the readings, and keeps the bands honest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from solver import HOUR, Floats
from twin.forecast.results import Forecast

LEADS = np.array([1, 3, 6, 12, 24]) * HOUR
KEEP_EVERY = HOUR
LATEST = 600  # Seconds past its time within which a forecast can still be scored.
MEMORY = 30 * 24  # Scores fade over about this many forecasts.
COVERAGE = 0.8
WIDENING_RATE, MIN_WIDENING, MAX_WIDENING = 0.15, 0.3, 20.0
DUE, LEAD, TANK, START, LOW, MIDDLE, HIGH = range(7)


class Score(NamedTuple):
    lead: int
    forecasts: int
    error: float  # Mean absolute error of p50, in m.
    persistence_error: float  # The same, had each level been forecast to stay as it was.
    coverage: float  # The share of readings between p10 and p90.


@dataclass(frozen=True, slots=True)
class Skill:
    last_kept: float
    waiting: Floats  # A row for each tank and lead of each forecast that is not yet due.
    sums: Floats  # [lead, (count, weight, error, persistence error, inside)]
    widening: Floats  # By lead: a factor on the ensemble's spread.

    @classmethod
    def none(cls) -> Self:
        return cls(-np.inf, np.zeros((0, 7)), np.zeros((len(LEADS), 5)), np.ones(len(LEADS)))

    @property
    def scores(self) -> list[Score]:
        return [
            Score(int(lead), int(count), error / weight, persistence / weight, inside / weight)
            for lead, (count, weight, error, persistence, inside) in zip(
                LEADS, self.sums.tolist(), strict=True
            )
            if count
        ]

    def keeping(self, forecast: Forecast | None, tanks: Sequence[str]) -> Self:
        if forecast is None or 0 <= forecast.issued - self.last_kept < KEEP_EVERY:
            return self
        ahead = np.array(forecast.times) - forecast.issued
        rows = [
            (
                forecast.issued + lead,
                index,
                tank,
                band.p50[0],
                *(np.interp(lead, ahead, each) for each in band),
            )
            for tank, name in enumerate(tanks)
            if (band := forecast.levels.get(name))
            for index, lead in enumerate(LEADS[ahead[-1] >= LEADS])
        ]
        waiting = self.waiting if forecast.issued > self.last_kept else self.waiting[:0]
        return replace(self, last_kept=forecast.issued, waiting=np.vstack([waiting, *rows]))

    def scored(self, now: float, levels: Mapping[int, float]) -> Self:
        """`levels` are the good readings, by the tank's index."""
        due = self.waiting[:, DUE] <= now
        if not due.any():
            return self
        rows = self.waiting[due & (self.waiting[:, DUE] > now - LATEST)]
        truth = np.array([levels.get(int(tank), np.nan) for tank in rows[:, TANK]])
        sums, widening = self.sums.copy(), self.widening.copy()
        for lead in np.unique(rows[np.isfinite(truth), LEAD]).astype(int):
            chosen = (rows[:, LEAD] == lead) & np.isfinite(truth)
            own, seen = rows[chosen], truth[chosen]
            inside = np.mean((own[:, LOW] <= seen) & (seen <= own[:, HIGH]))
            errors = [np.abs(own[:, column] - seen).mean() for column in (MIDDLE, START)]
            sums[lead, 1:] *= 1 - 1 / MEMORY
            sums[lead] += 1, 1, *errors, inside
            widening[lead] *= np.exp(WIDENING_RATE * (COVERAGE - inside))
        widening = np.clip(widening, MIN_WIDENING, MAX_WIDENING)
        return replace(self, waiting=self.waiting[~due], sums=sums, widening=widening)
