"""Corrects the mean of the profiles, with a robust ridge regression for each lead time.

Every hour, a trial forecast is made for each of `LEADS`. When its hour comes, it is scored and its
features join the normal equations. So the weights and the spreads rest only on true forecasts.
"""

import numpy as np
from numpy.typing import NDArray

from solver import Floats
from twin.demand.calendar import DAY, WeekHours
from twin.demand.learned import FEATURES, LEADS, PROFILES, TRENDS, Learned
from twin.demand.profiles import INITIAL_NOISE, MIN_NOISE, TINY, magnitude

# The values in this file were chosen on a year of real inflows: see learner.py.
MEMORY = 3000.0  # The regression forgets over this many hours, which is about four months.
RIDGE = 150.0  # How strongly the weights are drawn towards their initial values.
# Beyond this many mean errors, an error counts by its size and not by its square (Huber's loss).
HUBER_THRESHOLD = 0.5
MAX_ERROR = 6.0  # An error is clipped to this many mean errors.
MAX_LEVERAGE = 40.0  # A row with a larger squared length, in mean errors, is given less weight.

# Before any forecast is scored, the profiles count alike. Each smoothed recent error is carried
# forward by a share, which decays over so many hours.
INITIAL_TREND_WEIGHTS = np.array([0.25, 0.2, 0.2])
INITIAL_TREND_HOURS = np.array([2, 5, 24])
# A holiday and a bridge day start by moving these shares of the way to their alternative day.
INITIAL_HOLIDAY_WEIGHT = 0.1
INITIAL_BRIDGE_WEIGHT = 0.2

# The mean error at each lead is smoothed at this rate once there are many scores.
ERROR_RATE = 0.004
INITIAL_ERROR_GROWTH = 0.05  # Until it is scored, the error grows as this power of the lead.
INITIAL_SCORES = 6  # That first guess counts as this many scored forecasts.
# Early errors are those of a forecaster that knew less, so they fade this many times faster than in
# a running mean.
EARLY_FORGETTING = 3

# The errors' correlation from hour to hour is smoothed at this rate. It starts from this value,
# with this small weight, so that data soon outweighs it.
CORRELATION_RATE = 0.002
INITIAL_CORRELATION = 0.6
INITIAL_CORRELATION_WEIGHT = 0.05
MAX_CORRELATION = 0.99  # At 1, an ensemble's errors would never change.

# The features are each profile's difference from the mean, then the trends, then these three.
_TREND_FEATURES = slice(PROFILES, PROFILES + TRENDS)
_NOISE_FEATURE, _HOLIDAY_FEATURE, _BRIDGE_FEATURE = -3, -2, -1
# Each lead has a ring of as many trials as it has hours. These are where the rings begin.
_FIRST_TRIAL = np.cumsum(LEADS) - LEADS
_DUE, _BASE, _FORECAST, _FEATURES = 0, 1, 2, slice(3, None)  # The columns of a trial.
_NEVER_DUE = 0.5  # Hours are whole numbers.
_DAY_AHEAD = int(np.searchsorted(LEADS, DAY))


def _initial_weights() -> Floats:
    weights = np.zeros((len(LEADS), FEATURES))
    decay = np.exp(-(LEADS[:, None] - 1) / INITIAL_TREND_HOURS)
    weights[:, _TREND_FEATURES] = INITIAL_TREND_WEIGHTS * decay
    weights[:, _HOLIDAY_FEATURE] = INITIAL_HOLIDAY_WEIGHT
    weights[:, _BRIDGE_FEATURE] = INITIAL_BRIDGE_WEIGHT
    return weights


_INITIAL_WEIGHTS = _initial_weights()


def start(learned: Learned) -> None:
    """Set the initial weights and correlation, in place."""
    learned.weights[:] = _INITIAL_WEIGHTS
    _, _, product, square = learned.persistence.T
    product[:] = INITIAL_CORRELATION_WEIGHT * INITIAL_CORRELATION
    square[:] = INITIAL_CORRELATION_WEIGHT


def base_and_features(learned: Learned, hours: WeekHours) -> tuple[Floats, Floats]:
    """Return the profiles' mean, `[series, hour]`, and the features, `[series, hour, feature]`."""
    profiles = learned.profiles[:, :, hours.usual].transpose(0, 2, 1)
    base = profiles.sum(axis=2) / PROFILES
    to_alternative = learned.profiles[:, :, hours.alternative].sum(axis=1) / PROFILES - base
    noise = learned.noise[:, hours.usual % DAY]
    relative_noise = noise / (learned.noise.sum(axis=1, keepdims=True) / DAY + TINY)
    features = np.empty((*base.shape, FEATURES))
    features[:, :, :PROFILES] = profiles - base[:, :, None]
    features[:, :, _TREND_FEATURES] = learned.trends[:, None, :] * relative_noise[:, :, None]
    features[:, :, _NOISE_FEATURE] = noise  # Errors are skewed, so their median is not zero.
    features[:, :, _HOLIDAY_FEATURE] = to_alternative * hours.holiday
    features[:, :, _BRIDGE_FEATURE] = to_alternative * (1 - hours.holiday)
    return base, features


def issue_trials(
    learned: Learned, *, hour: int, targets: WeekHours, present: NDArray[np.bool_]
) -> None:
    """Make a trial forecast at each lead, in place, for the series that have a value this hour."""
    base, features = base_and_features(learned, targets)
    trials = np.empty((*base.shape, learned.trials.shape[2]))
    trials[:, :, _DUE] = np.where(present[:, None], hour + LEADS, _NEVER_DUE)
    trials[:, :, _BASE] = base
    trials[:, :, _FORECAST] = base + (features * learned.weights).sum(axis=2)
    trials[:, :, _FEATURES] = features
    learned.trials[:, _FIRST_TRIAL + hour % LEADS] = trials


def score_trials(learned: Learned, values: Floats, *, hour: int, week_hour: int) -> None:
    """Learn from the trial forecasts that were made for this hour, in place."""
    trials = learned.trials[:, _FIRST_TRIAL + hour % LEADS]
    usable = np.isfinite(values) & (learned.known[:, week_hour % DAY] > 0)
    due = (trials[:, :, _DUE] == hour) & usable[:, None]
    usual = mean_errors(learned) + TINY
    limit = MAX_ERROR * usual
    error = np.where(due, values[:, None] - trials[:, :, _FORECAST], 0.0)
    error = np.minimum(np.maximum(error, -limit), limit)

    # A row holds the features, and then the correction that they should have given.
    rows = np.empty((*error.shape, FEATURES + 1))
    rows[:, :, :-1] = trials[:, :, _FEATURES]
    rows[:, :, -1] = trials[:, :, _FORECAST] - trials[:, :, _BASE] + error
    rows /= usual[:, :, None]
    weight = due / np.maximum(np.abs(error) / usual, HUBER_THRESHOLD)
    weight /= np.maximum((rows * rows).sum(axis=2) / MAX_LEVERAGE, 1)
    learned.moments[:] *= (1 - usable / MEMORY)[:, None, None, None]
    learned.moments[:] += (rows[:, :, :-1] * weight[:, :, None])[..., None] * rows[:, :, None, :]
    _refit(learned, hour % len(LEADS))  # The leads take turns, which saves time.

    # When a shape is being learned anew, so are its errors.
    learned.scored[:] = np.minimum(learned.scored, learned.shape_hours[:, None] + 1) + due
    early_rate = EARLY_FORGETTING / (learned.scored + EARLY_FORGETTING * INITIAL_SCORES)
    rate = np.maximum(ERROR_RATE, early_rate)
    learned.errors[:] = np.where(due, usual + rate * (np.abs(error) - usual), learned.errors)
    _update_correlation(learned, hour, (error / usual)[:, _DAY_AHEAD], due[:, _DAY_AHEAD])


def mean_errors(learned: Learned) -> Floats:
    """Return the mean absolute errors, `[series, lead]`, with a guess where none is scored yet."""
    size = magnitude(learned)[:, None]
    guess = INITIAL_NOISE * size * LEADS**INITIAL_ERROR_GROWTH
    return np.maximum(np.where(learned.scored > 0, learned.errors, guess), MIN_NOISE * size)


def correlation(learned: Learned) -> Floats:
    """Return each series' correlation between the day-ahead errors of one hour and the next."""
    _, _, product, square = learned.persistence.T
    lag_one: Floats = np.clip(product / (square + TINY), -MAX_CORRELATION, MAX_CORRELATION)
    return lag_one


def _refit(learned: Learned, lead: int) -> None:
    """Solve one lead's normal equations. Its weights stay near the initial ones at first."""
    moments = learned.moments[:, lead]
    learned.weights[:, lead] = np.linalg.solve(
        moments[:, :, :-1] + RIDGE * np.eye(FEATURES),
        moments[:, :, -1:] + RIDGE * _INITIAL_WEIGHTS[lead, :, None],
    )[:, :, 0]


def _update_correlation(learned: Learned, hour: int, error: Floats, due: NDArray[np.bool_]) -> None:
    last, last_hour, product, square = learned.persistence.T
    rate = CORRELATION_RATE * (due & (last_hour == hour - 1))
    product += rate * (error * last - product)
    square += rate * ((error * error + last * last) / 2 - square)
    last[due], last_hour[due] = error[due], hour
