"""The experts: weekly profiles that follow the data, each at its own pace.

Each is an exponential smoother with several seasons (Taylor 2003), kept as one table of the week.
An hour's error moves the whole table (the level), that hour of every day, that hour of the days of
the same kind, and that hour of that weekday, each by its own share.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from twin.demand.calendar import DAY, WEEK
from twin.demand.learned import Floats, Learned

# The share of an error that goes to: level, every day, days of the kind, the weekday.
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
# The share of a change of shape that also goes to the hours before and after.
BLUR = np.array([0.0, 0.2, 0.3, 0.2, 0.1, 0.4])
# While data is short, rates are those of a running mean: share / (cycles seen + head start).
EARLY_SHARES = np.array([0.7, 0.3, 0.3])
EARLY_CYCLES = np.array([DAY, 3 * DAY, WEEK])
HEAD_START = 1.5
PROPORTIONAL = 0.7  # How much of a change of level is a factor, as use is; the rest is as a leak.
TREND_RATES = np.array([1.0, 0.3, 0.08])

OUTLIER = 5.0  # In mean absolute errors: four standard deviations.
SHIFT_HOURS = 4  # So many outliers in a row, on one side, are a new level.
LARGEST_STEP = 3.0  # No value is believed further from the profile than this many times its size.
FIRST_NOISE = 0.15  # As shares of the profile's size.
LEAST_NOISE = 0.005
NOISE_RATE = 0.004
HOURLY_NOISE_RATE = 0.04
LEVEL_LASTS = 1000.0  # After a gap of g hours, the level counts as resting on this / g hours.
TINY = 1e-100


def start(learned: Learned, prior: Floats) -> None:
    days = prior.reshape(-1, 7, DAY)
    given = np.isfinite(days)
    days = np.where(given, days, 0.0)
    overall = days.sum(axis=(1, 2)) / np.maximum(given.sum(axis=(1, 2)), 1)
    counts = given.sum(axis=1)
    by_hour = np.where(counts, days.sum(axis=1) / np.maximum(counts, 1), overall[:, None])
    learned.profiles[:] = np.where(given, days, by_hour[:, None]).reshape(-1, 1, WEEK)
    learned.known[:] = counts > 0
    learned.signed[:] = (days < 0).any(axis=(1, 2))
    learned.noise[:] = FIRST_NOISE * size(learned)[:, None]


def size(learned: Learned) -> Floats:
    """Each series' usual magnitude, which keeps every threshold free of units."""
    magnitude: Floats = np.abs(learned.profiles[:, 0]).sum(axis=1) / WEEK
    return magnitude


def reach(weekend: Sequence[int]) -> Floats:
    """[cell, expert, season, cell]: how far an error in one cell bears on each other."""
    day, hour = np.divmod(np.arange(WEEK), DAY)
    apart = np.abs((hour[:, None] - hour + DAY // 2) % DAY - DAY // 2)
    near = BLUR[:, None] ** (apart[:, None, :] ** 2)
    free = np.isin(day, weekend)
    seasons = [np.ones((WEEK, WEEK)), free[:, None] == free, day[:, None] == day]
    weights: Floats = near[:, :, None, :] * np.stack(seasons, axis=1)[:, None]
    return weights


def learn(learned: Learned, values: Floats, cell: int, reach: Floats, gaps: Floats) -> None:
    """Take in one hour, in place. `gaps` are the hours since each series last had a value."""
    hour = cell % DAY
    present = np.isfinite(values)
    first = present & (learned.known[:, hour] == 0)
    if first.any():
        _fill(learned, values, hour, first)
        present &= ~first
    expected = learned.profiles[:, :, cell]
    blend = expected.mean(axis=1)
    surprise = _believed(learned, np.where(present, values - blend, 0.0), hour, present)
    errors = ((blend + surprise)[:, None] - expected) * present[:, None]

    doubted = np.where(np.abs(learned.run) == SHIFT_HOURS, 0, LEVEL_LASTS / gaps)
    learned.level_hours[:] = np.where(
        present, np.minimum(learned.level_hours, doubted) + 1, learned.level_hours
    )
    level_rates = np.maximum(RATES[:, 0], 1 / (learned.level_hours[:, None] + 1))
    early = EARLY_SHARES / (learned.shape_hours[:, None] / EARLY_CYCLES + HEAD_START)
    shape_rates = np.maximum(RATES[:, 1:], early[:, None, :] * (RATES[:, 1:] > 0))
    # An error is the level's until the level has settled.
    shape_errors = errors * (1 - level_rates) ** 4
    magnitudes = np.abs(learned.profiles) + TINY
    magnitudes *= PROPORTIONAL * WEEK / magnitudes.sum(axis=2, keepdims=True)
    magnitudes += 1 - PROPORTIONAL
    level_steps = level_rates * errors / np.maximum(magnitudes[:, :, cell], 1 - PROPORTIONAL / 2)
    shape_steps = (shape_rates * shape_errors[:, :, None]).transpose(1, 0, 2) @ reach[cell]
    learned.profiles[:] += magnitudes * level_steps[:, :, None] + shape_steps.transpose(1, 0, 2)
    learned.shape_hours[:] += present

    # What the level has just taken up is no longer a trend.
    taken = (level_steps * magnitudes[:, :, cell]).mean(axis=1)
    rates = (1 - (1 - TREND_RATES) ** gaps[:, None]) * present[:, None]
    learned.trends[:] += rates * (surprise[:, None] - learned.trends) - taken[:, None]


def _fill(learned: Learned, values: Floats, hour: int, first: NDArray[np.bool_]) -> None:
    """With no prior, the first value of an hour stands for that hour of every day."""
    for series in np.flatnonzero(first):
        days = learned.profiles[series].reshape(-1, DAY)
        days[:, hour] = values[series]
        learned.known[series, hour] = 1
        known = learned.known[series] > 0
        days[:, ~known] = days[:, known].mean()
        learned.noise[series] = FIRST_NOISE * np.abs(days).mean()


def _believed(learned: Learned, surprise: Floats, hour: int, present: NDArray[np.bool_]) -> Floats:
    """Cut an outlier short, unless it goes on for hours or came at this hour yesterday too."""
    magnitude = size(learned)
    noise = np.maximum(learned.noise[:, hour], LEAST_NOISE * magnitude)
    limit = OUTLIER * noise
    side = np.sign(surprise) * (np.abs(surprise) > limit)
    run = np.where(side * learned.run > 0, learned.run + side, side)
    repeated = side * learned.sides[:, hour] > 0
    learned.run[:] = np.where(present, run, learned.run)
    learned.sides[:, hour] = np.where(present, side, learned.sides[:, hour])

    trusted = (np.abs(run) >= SHIFT_HOURS) | repeated | (learned.shape_hours < SHIFT_HOURS)
    widest = np.where(magnitude > 0, np.maximum(LARGEST_STEP * magnitude, limit), np.inf)
    widest = np.where(trusted, widest, limit)
    believed: Floats = np.minimum(np.maximum(surprise, -widest), widest)

    miss = np.minimum(np.abs(believed), np.where(limit > 0, limit, np.inf))
    ratio = np.where(noise > 0, miss / (noise + TINY), 1.0)
    rate = np.maximum(NOISE_RATE, 1 / (learned.shape_hours + 12)) * present
    learned.noise[:] *= (1 + rate * (ratio - 1))[:, None]
    learned.noise[:] = np.maximum(learned.noise, LEAST_NOISE * magnitude[:, None])
    learned.noise[:, hour] += HOURLY_NOISE_RATE * present * (miss - learned.noise[:, hour])
    return believed
