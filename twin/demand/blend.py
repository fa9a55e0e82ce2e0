"""Blends the experts and their recent errors, with a robust ridge regression for each lead.

Every hour a forecast is put on trial at each of `LEADS`. When its hour comes, it is scored and its
features join the normal equations, so weights and spreads rest only on true forecasts.
"""

import numpy as np
from numpy.typing import NDArray

from solver import Floats
from twin.demand.calendar import DAY, Cells
from twin.demand.learned import EXPERTS, FEATURES, LEADS, TRENDS, Learned
from twin.demand.profiles import FIRST_NOISE, MIN_NOISE, TINY, size

MEMORY = 3000.0  # Hours.
RIDGE = 150.0
CORNER = 0.5  # Beyond this many mean errors, an error counts by its size, not by its square.
LEVERAGE = 40.0
ERROR_RATE = 0.004
FIRST_SCORES = 6  # The first guess of the error counts as so many scored forecasts.
HASTE = 3  # Early errors are those of a forecaster that knew less, so they fade this much faster.
LARGEST_ERROR = 6.0  # In mean errors.
PERSISTENCE_RATE = 0.002
FIRST_CORRELATION = 0.6

_FIRST_TRIAL = np.cumsum(LEADS) - LEADS
_DAY_AHEAD = int(np.searchsorted(LEADS, DAY))
_DUE, _BASE, _FORECAST, _FEATURES = 0, 1, 2, slice(3, None)


def _first_weights() -> Floats:
    """Before any score: the experts count alike, and part of an error fades within hours."""
    weights = np.zeros((len(LEADS), FEATURES))
    weights[:, EXPERTS : EXPERTS + TRENDS] = [0.25, 0.2, 0.2] * np.exp(
        -(LEADS[:, None] - 1) / np.array([2, 5, 24])
    )
    weights[:, -2:] = 0.1, 0.2
    return weights


_FIRST_WEIGHTS = _first_weights()


def start(learned: Learned) -> None:
    learned.weights[:] = _FIRST_WEIGHTS
    learned.persistence[:, 2:] = 0.05 * FIRST_CORRELATION, 0.05


def features(learned: Learned, cells: Cells) -> tuple[Floats, Floats]:
    """The experts' mean [series, hour], and what may correct it [series, hour, feature]."""
    experts = learned.profiles[:, :, cells.usual].transpose(0, 2, 1)
    base = experts.sum(axis=2) / EXPERTS
    instead = learned.profiles[:, :, cells.other].sum(axis=1) / EXPERTS - base
    noise = learned.noise[:, cells.usual % DAY]
    unsteady = noise / (learned.noise.sum(axis=1, keepdims=True) / DAY + TINY)
    found = np.empty((*base.shape, FEATURES))
    found[:, :, :EXPERTS] = experts - base[:, :, None]
    found[:, :, EXPERTS : EXPERTS + TRENDS] = learned.trends[:, None, :] * unsteady[:, :, None]
    found[:, :, -3] = noise  # Errors are skewed, so their median is not zero.
    found[:, :, -2] = instead * cells.holiday
    found[:, :, -1] = instead * (1 - cells.holiday)
    return base, found


def put_on_trial(learned: Learned, hour: int, cells: Cells, present: NDArray[np.bool_]) -> None:
    base, found = features(learned, cells)
    trials = np.empty((*base.shape, 3 + FEATURES))
    trials[:, :, _DUE] = np.where(present[:, None], hour + LEADS, 0.5)  # No hour is a half.
    trials[:, :, _BASE] = base
    trials[:, :, _FORECAST] = base + (found * learned.weights).sum(axis=2)
    trials[:, :, _FEATURES] = found
    learned.trials[:, _FIRST_TRIAL + hour % LEADS] = trials


def score(learned: Learned, hour: int, values: Floats, cell: int) -> None:
    """Learn from the forecasts that were made for this hour, in place."""
    trials = learned.trials[:, _FIRST_TRIAL + hour % LEADS]
    usable = np.isfinite(values) & (learned.known[:, cell % DAY] > 0)
    due = (trials[:, :, _DUE] == hour) & usable[:, None]
    usual = mean_errors(learned) + TINY
    widest = LARGEST_ERROR * usual
    error = np.where(due, values[:, None] - trials[:, :, _FORECAST], 0.0)
    cut = np.minimum(np.maximum(error, -widest), widest)

    rows = np.empty((*error.shape, FEATURES + 1))
    rows[:, :, :-1] = trials[:, :, _FEATURES]
    rows[:, :, -1] = trials[:, :, _FORECAST] - trials[:, :, _BASE] + cut
    rows /= usual[:, :, None]
    weight = due / np.maximum(np.abs(cut) / usual, CORNER)
    weight /= np.maximum((rows * rows).sum(axis=2) / LEVERAGE, 1)
    learned.moments[:] *= (1 - usable / MEMORY)[:, None, None, None]
    learned.moments[:] += (rows[:, :, :-1] * weight[:, :, None])[..., None] * rows[:, :, None, :]
    _refit(learned, hour % len(LEADS))

    # When a shape is being learned anew, so are its errors.
    learned.scored[:] = np.minimum(learned.scored, learned.shape_hours[:, None] + 1) + due
    rate = np.maximum(ERROR_RATE, HASTE / (learned.scored + HASTE * FIRST_SCORES))
    learned.errors[:] = np.where(due, usual + rate * (np.abs(cut) - usual), learned.errors)
    _follow_persistence(learned, hour, (cut / usual)[:, _DAY_AHEAD], due[:, _DAY_AHEAD])


def mean_errors(learned: Learned) -> Floats:
    """[series, lead]. A lead with no score yet takes a share of the series' size."""
    magnitude = size(learned)[:, None]
    errors = np.where(learned.scored > 0, learned.errors, FIRST_NOISE * magnitude * LEADS**0.05)
    return np.maximum(errors, MIN_NOISE * magnitude)


def correlation(learned: Learned) -> Floats:
    _, _, product, square = learned.persistence.T
    lag_one: Floats = np.clip(product / (square + TINY), -0.99, 0.99)
    return lag_one


def _refit(learned: Learned, lead: int) -> None:
    """One lead an hour, drawn towards the first weights while its scores are few."""
    moments = learned.moments[:, lead]
    learned.weights[:, lead] = np.linalg.solve(
        moments[:, :, :-1] + RIDGE * np.eye(FEATURES),
        moments[:, :, -1:] + RIDGE * _FIRST_WEIGHTS[lead, :, None],
    )[:, :, 0]


def _follow_persistence(learned: Learned, hour: int, error: Floats, due: NDArray[np.bool_]) -> None:
    last, last_hour, product, square = learned.persistence.T
    rate = PERSISTENCE_RATE * (due & (last_hour == hour - 1))
    product += rate * (error * last - product)
    square += rate * ((error * error + last * last) / 2 - square)
    last[due], last_hour[due] = error[due], hour
