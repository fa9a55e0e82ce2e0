"""Learns hourly demands online, and forecasts them with a spread.

For each series, the forecast for the hour t, made k hours ahead, is

    forecast(t, k) = mean of the profiles at t + weights(k) · features(t)

The profiles are six tables of the week, which follow the data at different paces. The features are
the profiles' differences from their mean, their recent errors, the noise at that hour, and whether
the day is a holiday or a bridge to one. No one pace suits every district and every lead time, so
the weights are learned, by a regression for each of a few leads. The spread is the mean absolute
error of past forecasts at that lead, scaled to that hour of the day.

`Learner.update` does the following for each hour of data.

    1. Find the hour's place in the local week.                          calendar.py
    2. Score the trial forecasts that were made for this hour,
       and update the weights and the mean errors.                       blend.py
    3. Move the profiles towards the hour's values.                      profiles.py
    4. Make a new trial forecast at each lead.                           blend.py

It assumes that demand repeats by the week on the local clock, and that its level and its shape
change slowly or in rare steps. It knows nothing of the weather or of the seasons of the year. The
series are independent, so that one bad meter cannot harm another's forecast.

The method's constants were chosen on the inflows of ten districts in 2021, and tested on those of
2022: see "Demand forecasts" in docs/measurements.md. None of them depends on the unit of flow.
"""

import math
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from connectors.errors import BadInputError
from solver import Floats
from twin.demand import blend, profiles
from twin.demand.calendar import DAY, HOUR, WEEK, Calendar
from twin.demand.learned import LEADS, NEVER, Learned

# For normal errors, this is the ratio of the standard deviation to the mean absolute error.
SPREAD_PER_MEAN_ERROR = math.sqrt(math.pi / 2)
# Past the last scored lead, the error grows as this power of the lead, for up to a year.
ERROR_GROWTH = 0.15
YEAR = 52 * WEEK
RECENT_ERROR_SHARE = 0.5  # This share of the last few hours' error is added to the spread.
MAX_VALUE = 1e30  # Devices write larger numbers, such as 3.4e38, to mean that they have no value.
# The 90th percentile of a normal distribution, in standard deviations. Four values in five lie
# within this many spreads of the mean.
NORMAL_P90 = 1.2816


@dataclass(frozen=True, eq=False)
class Prediction:
    """A forecast of each series' mean in each hour."""

    mean: Floats  # [series, hour]
    spread: Floats  # [series, hour]: the standard deviation of the error.
    correlation: Floats  # By series, that between the day-ahead errors of one hour and the next.


class Learner:
    """Forecasts many hourly series at once. No method changes its arguments."""

    def __init__(self, timezone: ZoneInfo, country: str | None) -> None:
        self._calendar = Calendar(timezone, country)
        self._season_weights = profiles.season_weights(self._calendar.weekend)

    def start(self, prior: ArrayLike) -> Learned:
        """Start from a first guess of each series' week.

        `prior` is [series, 168], for each local hour from Monday 00:00. It is NaN where not known.
        """
        table = np.asarray(prior, dtype=float)
        if table.ndim != 2 or table.shape[1] != WEEK:
            raise BadInputError(f"the prior must be [series, {WEEK}], not {list(table.shape)}")
        learned = Learned.blank(len(table))
        learned.hour[:] = learned.seen[:] = NEVER
        profiles.start(learned, table)
        blend.start(learned)
        return learned

    def update(self, learned: Learned, hour: float, values: ArrayLike) -> Learned:
        """Take in the means over the hour that starts at `hour`. They are NaN where not known."""
        means = np.asarray(values, dtype=float)
        if means.shape != (learned.series,):
            raise BadInputError(f"expected {learned.series} values, not {list(means.shape)}")
        hour_number = math.floor(hour / HOUR)
        if hour_number <= learned.hour[0]:
            return learned
        present = np.abs(means) < MAX_VALUE
        means = np.where(present, means, np.nan)
        learned = Learned(**{name: array.copy() for name, array in vars(learned).items()})
        week_hour = int(self._calendar.week_hours(hour, [0]).usual[0])
        blend.score_trials(learned, means, hour=hour_number, week_hour=week_hour)
        gaps = hour_number - learned.seen
        profiles.learn(learned, means, week_hour=week_hour, weights=self._season_weights, gaps=gaps)
        targets = self._calendar.week_hours(hour, LEADS.tolist())
        blend.issue_trials(learned, hour=hour_number, targets=targets, present=present)
        learned.hour[0] = learned.seen[present] = hour_number
        learned.signed[means < 0] = 1
        return learned

    def forecast(self, learned: Learned, first_hour: float, hours: int) -> Prediction:
        """Forecast `hours` hours, of which the first starts at `first_hour`."""
        targets = self._calendar.week_hours(first_hour, range(hours))
        base, features = blend.base_and_features(learned, targets)
        # The lead is counted from each series' own last value, so that a gap lengthens it.
        leads = math.floor(first_hour / HOUR) + np.arange(hours) - learned.seen[:, None]
        leads = np.where(learned.seen[:, None] > NEVER, leads, LEADS[-1])
        # Weights and errors are interpolated between the scored leads, on a logarithmic scale.
        place = np.interp(np.log(np.maximum(leads, 1)), np.log(LEADS), np.arange(len(LEADS)))
        shares = np.maximum(1 - np.abs(place[:, :, None] - np.arange(len(LEADS))), 0)

        mean = base + (features * (shares @ learned.weights)).sum(axis=2)
        mean = np.where(learned.signed[:, None] > 0, mean, np.maximum(mean, 0))

        errors = np.maximum.accumulate(blend.mean_errors(learned), axis=1)
        noise = learned.noise + profiles.TINY
        by_hour = (noise / noise.mean(axis=1, keepdims=True))[:, targets.usual % DAY]
        spread = SPREAD_PER_MEAN_ERROR * (shares @ errors[:, :, None])[:, :, 0] * by_hour
        spread *= np.clip(leads / LEADS[-1], 1, YEAR / LEADS[-1]) ** ERROR_GROWTH
        spread = np.hypot(spread, RECENT_ERROR_SHARE * learned.trends[:, 1:2])
        return Prediction(mean=mean, spread=spread, correlation=blend.correlation(learned))
