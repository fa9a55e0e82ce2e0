"""The forecaster's three steps: start, take in an hour, forecast."""

import math
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from solver import Floats
from twin.demand import blend, profiles
from twin.demand.calendar import DAY, HOUR, WEEK, Calendar
from twin.demand.learned import LEADS, NEVER, Learned

DEVIATIONS_PER_ERROR = math.sqrt(math.pi / 2)  # Of a normal law, by its mean absolute error.
YEAR = 52 * WEEK
GROWTH = 0.15  # Past the last scored lead, the error grows as this power of the lead.
UNSETTLED = 0.5  # How much of the last hours' error is added to the spread.
LARGEST_VALUE = 1e30  # Beyond it are only devices' marks for "no value".


@dataclass(frozen=True, eq=False)
class Prediction:
    mean: Floats  # [series, hour]
    spread: Floats  # [series, hour]: the standard deviation of the error.
    correlation: Floats  # [series]: between the day-ahead errors of one hour and the next.


class Learner:
    """Forecasts many hourly series at once. No method changes its arguments."""

    def __init__(self, timezone: ZoneInfo, country: str | None) -> None:
        self._calendar = Calendar(timezone, country)
        self._bearing = profiles.bearing(self._calendar.weekend)

    def start(self, prior: ArrayLike) -> Learned:
        """`prior` is [series, 168]: each local hour from Monday 00:00, NaN where not known."""
        table = np.asarray(prior, dtype=float)
        if table.ndim != 2 or table.shape[1] != WEEK:
            raise ValueError(f"the prior must be [series, {WEEK}], not {list(table.shape)}")
        learned = Learned.blank(len(table))
        learned.hour[:] = learned.seen[:] = NEVER
        profiles.start(learned, table)
        blend.start(learned)
        return learned

    def update(self, learned: Learned, hour: float, values: ArrayLike) -> Learned:
        """Take in the means over the hour that starts at `hour`, NaN where not known."""
        means = np.asarray(values, dtype=float)
        if means.shape != (learned.series,):
            raise ValueError(f"expected {learned.series} values, not {list(means.shape)}")
        count = math.floor(hour / HOUR)
        if count <= learned.hour[0]:
            return learned
        present = np.abs(means) < LARGEST_VALUE
        means = np.where(present, means, np.nan)
        learned = Learned(**{name: array.copy() for name, array in vars(learned).items()})
        cell = int(self._calendar.cells(hour, [0]).usual[0])
        blend.score(learned, count, means, cell)
        profiles.learn(learned, means, cell, self._bearing, count - learned.seen)
        blend.put_on_trial(learned, count, self._calendar.cells(hour, LEADS.tolist()), present)
        learned.hour[0] = learned.seen[present] = count
        learned.signed[means < 0] = 1
        return learned

    def forecast(self, learned: Learned, first_hour: float, hours: int) -> Prediction:
        """The means over `hours` hours, the first starting at `first_hour`."""
        cells = self._calendar.cells(first_hour, range(hours))
        base, features = blend.features(learned, cells)
        # From each series' own last value, so that a gap lengthens the lead.
        leads = math.floor(first_hour / HOUR) + np.arange(hours) - learned.seen[:, None]
        leads = np.where(learned.seen[:, None] > NEVER, leads, LEADS[-1])
        place = np.interp(np.log(np.maximum(leads, 1)), np.log(LEADS), np.arange(len(LEADS)))
        shares = np.maximum(1 - np.abs(place[:, :, None] - np.arange(len(LEADS))), 0)

        mean = base + (features * (shares @ learned.weights)).sum(axis=2)
        mean = np.where(learned.signed[:, None] > 0, mean, np.maximum(mean, 0))

        errors = np.maximum.accumulate(blend.mean_errors(learned), axis=1)
        noise = learned.noise + profiles.TINY
        by_hour = (noise / noise.mean(axis=1, keepdims=True))[:, cells.usual % DAY]
        spread = DEVIATIONS_PER_ERROR * (shares @ errors[:, :, None])[:, :, 0] * by_hour
        spread *= np.clip(leads / LEADS[-1], 1, YEAR / LEADS[-1]) ** GROWTH
        spread = np.hypot(spread, UNSETTLED * learned.trends[:, 1:2])
        return Prediction(mean, spread, blend.correlation(learned))
