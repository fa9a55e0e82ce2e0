"""The experts: weekly profiles that follow the data, each at its own pace.

Each is an exponential smoother with several seasons (Taylor 2003), kept as one table of the week.
An hour's error moves the whole table (the level), that hour of every day, that hour of the days of
the same kind, and that hour of that weekday, each by its own share.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solver import Floats
from twin.demand.calendar import DAY, WEEK
from twin.demand.learned import Learned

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
SHIFT_HOURS = 5  # So many outliers in a row, on one side, are a new level.
LARGEST_STEP = 3.0  # No value is believed further from the profile than this many times its size.
WILD = 10.0  # With no profile yet, the same in medians of the first day.
SHAPE_KEPT = 0.7  # The share of its past that a shape keeps when an outlier comes two days running.
FIRST_NOISE = 0.12  # As shares of the profile's size.
MIN_NOISE = 0.005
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


def bearing(weekend: Sequence[int]) -> Floats:
    """[cell, expert, season, cell]: how far an error in one cell bears on each other."""
    day, hour = np.divmod(np.arange(WEEK), DAY)
    apart = np.abs((hour[:, None] - hour + DAY // 2) % DAY - DAY // 2)
    near = BLUR[:, None] ** (apart[:, None, :] ** 2)
    free = np.isin(day, weekend)
    seasons = [np.ones((WEEK, WEEK)), free[:, None] == free, day[:, None] == day]
    weights: Floats = near[:, :, None, :] * np.stack(seasons, axis=1)[:, None]
    return weights


def learn(learned: Learned, values: Floats, cell: int, bearing: Floats, gaps: Floats) -> None:
    """Take in one hour, in place. `gaps` are the hours since each series last had a value."""
    hour = cell % DAY
    present = np.isfinite(values)
    first = present & (learned.known[:, hour] == 0)
    if first.any():
        _fill(learned, values, hour, first)
        present &= ~first
    expected = learned.profiles[:, :, cell].copy()
    blend = expected.mean(axis=1)
    doubt = np.where(present, LEVEL_LASTS / gaps, np.inf)
    learned.level_hours[:] = np.minimum(learned.level_hours, doubt)
    surprise = _believed(learned, np.where(present, values - blend, 0.0), hour, present)
    learned.level_hours[:] += present
    errors = ((blend + surprise)[:, None] - expected) * present[:, None]

    level_rates = np.maximum(RATES[:, 0], 1 / (learned.level_hours[:, None] + 1))
    _move_level(learned, level_rates * errors, cell)
    taken = (learned.profiles[:, :, cell] - expected).mean(axis=1)
    # Until the level has settled, an error says little about the shape.
    _move_shape(learned, errors * (1 - level_rates) ** 4, bearing[cell])
    learned.shape_hours[:] += present

    # What the level has just taken up is no longer a trend.
    rates = (1 - (1 - TREND_RATES) ** gaps[:, None]) * present[:, None]
    learned.trends[:] += rates * (surprise[:, None] - learned.trends) - taken[:, None]


def _move_level(learned: Learned, steps: Floats, cell: int) -> None:
    shares = np.abs(learned.profiles) + TINY
    shares *= PROPORTIONAL * WEEK / shares.sum(axis=2, keepdims=True)
    shares += 1 - PROPORTIONAL
    # A quiet hour's error is not scaled up in full, since its noise would be too.
    steps = steps / np.maximum(shares[:, :, cell], 1 - PROPORTIONAL / 2)
    learned.profiles[:] += shares * steps[:, :, None]


def _move_shape(learned: Learned, errors: Floats, bearing: Floats) -> None:
    early = EARLY_SHARES / (learned.shape_hours[:, None] / EARLY_CYCLES + HEAD_START)
    rates = np.maximum(RATES[:, 1:], early[:, None, :] * (RATES[:, 1:] > 0))
    learned.profiles[:] += ((rates * errors[:, :, None]).swapaxes(0, 1) @ bearing).swapaxes(0, 1)


def _fill(learned: Learned, values: Floats, hour: int, first: NDArray[np.bool_]) -> None:
    """With no prior, the first value of an hour stands for that hour of every day."""
    for series in np.flatnonzero(first):
        days = learned.profiles[series].reshape(-1, DAY)
        days[:, hour] = values[series]
        learned.known[series, hour] = 1
        known = learned.known[series] > 0
        if widest := WILD * np.median(np.abs(days[0, known])):
            np.clip(days, -widest, widest, out=days)
        days[:, ~known] = days[:, known].mean()
        learned.noise[series] = FIRST_NOISE * np.abs(days).mean()


def _believed(learned: Learned, surprise: Floats, hour: int, present: NDArray[np.bool_]) -> Floats:
    """Cut an outlier short, unless it goes on for hours or came at this hour yesterday too."""
    magnitude = size(learned)
    noise = np.maximum(learned.noise[:, hour], MIN_NOISE * magnitude)
    limit = OUTLIER * noise
    side = np.sign(surprise) * (np.abs(surprise) > limit)
    run = np.where(side * learned.run > 0, learned.run + side, side)
    repeated = side * learned.sides[:, hour] > 0
    learned.run[:] = np.where(present, run, learned.run)
    learned.sides[:, hour] = np.where(present, side, learned.sides[:, hour])
    learned.level_hours[(np.abs(run) == SHIFT_HOURS) & ~repeated] = 0
    learned.shape_hours[repeated] *= SHAPE_KEPT

    trusted = (np.abs(run) >= SHIFT_HOURS) | repeated | (learned.level_hours < SHIFT_HOURS)
    widest = np.where(magnitude > 0, np.maximum(LARGEST_STEP * magnitude, limit), np.inf)
    widest = np.where(trusted, widest, limit)
    believed: Floats = np.minimum(np.maximum(surprise, -widest), widest)
    _follow_noise(learned, np.abs(believed), hour, present, MIN_NOISE * magnitude)
    return believed


def _follow_noise(
    learned: Learned, miss: Floats, hour: int, present: NDArray[np.bool_], least: Floats
) -> None:
    """A miss scales the noise of the whole day, and then moves that of its own hour."""
    learned.noise[:] = np.maximum(learned.noise, least[:, None])
    noise = learned.noise[:, hour]
    ratio = np.minimum(miss / (noise + TINY), OUTLIER)
    rate = np.maximum(NOISE_RATE, 2 / (learned.shape_hours + DAY)) * present
    learned.noise[:] *= (1 + rate * (ratio - 1))[:, None]
    noise += HOURLY_NOISE_RATE * present * (np.minimum(miss, OUTLIER * noise) - noise)
