"""Weekly profiles of demand that follow the data, each at its own pace.

Each is an exponential smoother with several seasons (Taylor 2003), kept as one table of the week.
An hour's error moves the whole table (the level), that hour of every day, that hour of the days of
the same kind, and that hour of that weekday, each by its own share. The last three are the shape.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solver import Floats
from twin.demand.calendar import DAY, WEEK
from twin.demand.learned import Learned

# The values in this file were chosen on a year of real inflows: see learner.py.
# There is a row for each profile. It gives the shares of an error that go to the level, to every
# day, to the days of the same kind, and to the weekday.
RATES = np.array(
    [
        [0.002, 0.02, 0.03, 0.06],
        [0.03, 0.03, 0.04, 0.06],
        [0.01, 0.30, 0.05, 0.05],
        [0.01, 0.05, 0.25, 0.02],
        [0.01, 0.05, 0.05, 0.30],
        [0.02, 0.10, 0.06, 0.00],
    ]
)
# For each profile, the share of a change of shape that also goes to the hours before and after.
NEIGHBOUR_SHARES = np.array([0.0, 0.2, 0.3, 0.2, 0.1, 0.4])
# While data is short, each season's rate is that of a running mean, which is its share divided by
# the number of cycles seen. The prior counts as some cycles too.
EARLY_SHARES = np.array([0.7, 0.3, 0.3])
EARLY_CYCLES = np.array([DAY, 3 * DAY, WEEK])
PRIOR_CYCLES = 1.5
# Until the level has settled, an error says little about the shape. So the shape's rates are scaled
# by 1 minus the level's rate, to this power.
SHAPE_DAMPING = 4
# This share of a change of level scales the profile, as consumption does. The rest is added to
# every hour alike, as a leak is.
PROPORTIONAL_SHARE = 0.7
# After a gap of g hours, the level counts as resting on at most this number / g hours of data.
LEVEL_GAP_SCALE = 1000.0
TREND_RATES = np.array([1.0, 0.3, 0.08])  # The recent errors are smoothed at each of these rates.

OUTLIER_LIMIT = 5.0  # In mean absolute errors. For normal errors, it is four standard deviations.
SHIFT_HOURS = 5  # This many outliers in a row, all on one side, are a new level.
# When an outlier comes at the same hour on two days running, the shape keeps this share of the data
# that it rests on, and so learns faster again.
SHAPE_KEPT = 0.7
MAX_STEP = 3.0  # Even a trusted error is clipped to this many times the series' magnitude.
MAX_FIRST_VALUE = 10.0  # With no profile yet, a value is clipped to this many times the median.

# The noise starts at the first of these shares of the series' magnitude, and stays over the second.
INITIAL_NOISE = 0.12
MIN_NOISE = 0.005
# The rates at which the noise of the whole day, and that of a single hour, follow the errors. While
# data is short, the first is this gain over the hours seen, plus a day.
NOISE_RATE = 0.004
HOURLY_NOISE_RATE = 0.04
EARLY_NOISE_GAIN = 2

TINY = 1e-100  # It keeps divisions finite, and is too small to matter in any unit.


def start(learned: Learned, prior: Floats) -> None:
    """Set every profile to the prior, in place. Its gaps get the mean of that hour of the day."""
    days = prior.reshape(-1, WEEK // DAY, DAY)
    given = np.isfinite(days)
    days = np.where(given, days, 0.0)
    overall = days.sum(axis=(1, 2)) / np.maximum(given.sum(axis=(1, 2)), 1)
    counts = given.sum(axis=1)
    by_hour = np.where(counts, days.sum(axis=1) / np.maximum(counts, 1), overall[:, None])
    learned.profiles[:] = np.where(given, days, by_hour[:, None]).reshape(-1, 1, WEEK)
    learned.known[:] = counts > 0
    learned.signed[:] = (days < 0).any(axis=(1, 2))
    learned.noise[:] = INITIAL_NOISE * magnitude(learned)[:, None]


def magnitude(learned: Learned) -> Floats:
    """Return each series' mean absolute value, which keeps every threshold free of units."""
    means: Floats = np.abs(learned.profiles[:, 0]).sum(axis=1) / WEEK
    return means


def season_weights(weekend: Sequence[int]) -> Floats:
    """Return how far an error in one hour of the week moves each other hour.

    The axes are `[hour of the error, profile, season, hour that is moved]`.
    """
    day, hour = np.divmod(np.arange(WEEK), DAY)
    apart = np.abs((hour[:, None] - hour + DAY // 2) % DAY - DAY // 2)
    near = NEIGHBOUR_SHARES[:, None] ** (apart[:, None, :] ** 2)
    is_weekend = np.isin(day, weekend)
    seasons = [np.ones((WEEK, WEEK)), is_weekend[:, None] == is_weekend, day[:, None] == day]
    weights: Floats = near[:, :, None, :] * np.stack(seasons, axis=1)[:, None]
    return weights


def learn(
    learned: Learned, values: Floats, *, week_hour: int, weights: Floats, gaps: Floats
) -> None:
    """Take in one hour's values, in place.

    `weights` come from `season_weights`. `gaps` are the hours since each series last had a value.
    """
    hour = week_hour % DAY
    present = np.isfinite(values)
    first = present & (learned.known[:, hour] == 0)
    if first.any():
        _fill(learned, values, hour, first)
        present &= ~first
    expected = learned.profiles[:, :, week_hour].copy()
    mean = expected.mean(axis=1)
    after_gap = np.where(present, LEVEL_GAP_SCALE / gaps, np.inf)
    learned.level_hours[:] = np.minimum(learned.level_hours, after_gap)
    error = _clip_outliers(learned, np.where(present, values - mean, 0.0), hour, present)
    learned.level_hours[:] += present
    profile_errors = ((mean + error)[:, None] - expected) * present[:, None]

    level_rates = np.maximum(RATES[:, 0], 1 / (learned.level_hours[:, None] + 1))
    _move_level(learned, level_rates * profile_errors, week_hour)
    absorbed = (learned.profiles[:, :, week_hour] - expected).mean(axis=1)
    _move_shape(learned, profile_errors * (1 - level_rates) ** SHAPE_DAMPING, weights[week_hour])
    learned.shape_hours[:] += present

    # What the level has just absorbed is no longer a trend.
    rates = (1 - (1 - TREND_RATES) ** gaps[:, None]) * present[:, None]
    learned.trends[:] += rates * (error[:, None] - learned.trends) - absorbed[:, None]


def _move_level(learned: Learned, steps: Floats, week_hour: int) -> None:
    shares = np.abs(learned.profiles) + TINY
    shares *= PROPORTIONAL_SHARE * WEEK / shares.sum(axis=2, keepdims=True)
    shares += 1 - PROPORTIONAL_SHARE
    # A quiet hour's error is not scaled up in full, since its noise would be too.
    steps = steps / np.maximum(shares[:, :, week_hour], 1 - PROPORTIONAL_SHARE / 2)
    learned.profiles[:] += shares * steps[:, :, None]


def _move_shape(learned: Learned, errors: Floats, weights: Floats) -> None:
    early = EARLY_SHARES / (learned.shape_hours[:, None] / EARLY_CYCLES + PRIOR_CYCLES)
    rates = np.maximum(RATES[:, 1:], early[:, None, :] * (RATES[:, 1:] > 0))
    learned.profiles[:] += ((rates * errors[:, :, None]).swapaxes(0, 1) @ weights).swapaxes(0, 1)


def _fill(learned: Learned, values: Floats, hour: int, first: NDArray[np.bool_]) -> None:
    """Where there is no prior, let an hour's first value stand for that hour of every day."""
    for series in np.flatnonzero(first):
        days = learned.profiles[series].reshape(-1, DAY)
        days[:, hour] = values[series]
        learned.known[series, hour] = 1
        known = learned.known[series] > 0
        if limit := MAX_FIRST_VALUE * np.median(np.abs(days[0, known])):
            np.clip(days, -limit, limit, out=days)
        days[:, ~known] = days[:, known].mean()
        learned.noise[series] = INITIAL_NOISE * np.abs(days).mean()


def _clip_outliers(
    learned: Learned, error: Floats, hour: int, present: NDArray[np.bool_]
) -> Floats:
    """Clip an outlier, unless it has gone on for hours or came at this hour yesterday too.

    This also updates the counts of outliers, and the noise.
    """
    size = magnitude(learned)
    outlier_limit = OUTLIER_LIMIT * np.maximum(learned.noise[:, hour], MIN_NOISE * size)
    side = np.sign(error) * (np.abs(error) > outlier_limit)
    run = np.where(side * learned.run > 0, learned.run + side, side)
    repeated = side * learned.sides[:, hour] > 0
    learned.run[:] = np.where(present, run, learned.run)
    learned.sides[:, hour] = np.where(present, side, learned.sides[:, hour])
    learned.level_hours[(np.abs(run) == SHIFT_HOURS) & ~repeated] = 0
    learned.shape_hours[repeated] *= SHAPE_KEPT

    trusted = (np.abs(run) >= SHIFT_HOURS) | repeated | (learned.level_hours < SHIFT_HOURS)
    trusted_limit = np.where(size > 0, np.maximum(MAX_STEP * size, outlier_limit), np.inf)
    limit = np.where(trusted, trusted_limit, outlier_limit)
    clipped: Floats = np.minimum(np.maximum(error, -limit), limit)
    _update_noise(learned, np.abs(clipped), hour=hour, present=present, floor=MIN_NOISE * size)
    return clipped


def _update_noise(
    learned: Learned, error: Floats, *, hour: int, present: NDArray[np.bool_], floor: Floats
) -> None:
    """Scale the whole day's noise by an absolute error, and then move that of its own hour."""
    learned.noise[:] = np.maximum(learned.noise, floor[:, None])
    noise = learned.noise[:, hour]
    ratio = np.minimum(error / (noise + TINY), OUTLIER_LIMIT)
    rate = np.maximum(NOISE_RATE, EARLY_NOISE_GAIN / (learned.shape_hours + DAY)) * present
    learned.noise[:] *= (1 + rate * (ratio - 1))[:, None]
    noise += HOURLY_NOISE_RATE * present * (np.minimum(error, OUTLIER_LIMIT * noise) - noise)
