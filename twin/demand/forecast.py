"""Runs the hourly forecaster over a history of any regular step."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import BadInputError
from connectors.historian import History
from solver import Floats
from twin.demand.calendar import DAY, HOUR, WEEK
from twin.demand.learner import Learner

# These limits are judgements, which keep the time and the memory of one forecast modest.
MAX_HORIZON = 366 * DAY * HOUR
MAX_STEP = WEEK * HOUR
MAX_VALUES = 2_000_000
MAX_COLUMNS = 1000
MAX_HISTORY = 3 * 366 * DAY * HOUR  # Older rows would cost time and change next to nothing.
# A logger's stamps jitter about the step that it was set to. So a step within this share of a whole
# number of days, hours, minutes or seconds is rounded to it.
JITTER = 0.05
# A row belongs to the hour that holds the middle of its step, so that a stamp a second early stays
# in its hour. The share is just under a half, so that a middle on the full hour is not a tie.
ALMOST_HALF = 0.499
STALE_DAYS = 2  # A column that has been empty for this long gets a note.


@dataclass(frozen=True, eq=False)
class HistoryForecast:
    """The forecast of each column of a history, with notes on those that are unreliable."""

    names: list[str]
    step: float
    times: Floats
    mean: Floats  # [time, column]
    spread: Floats
    notes: list[str]


def forecast_history(
    history: History, learner: Learner, zone: ZoneInfo, horizon: float
) -> HistoryForecast:
    """Forecast at the history's own step. A row is the mean over the step that it starts."""
    if not 0 < horizon <= MAX_HORIZON:
        raise BadInputError("--horizon must be more than 0 and at most 366d")
    if len(history.names) > MAX_COLUMNS:
        raise BadInputError(
            f"it has more than {MAX_COLUMNS:,} columns", remedy="split it", kind="too_large"
        )
    step = usual_step(history.times)
    if horizon / min(step, HOUR) * len(history.names) > MAX_VALUES:
        raise BadInputError(
            f"the forecast would pass {MAX_VALUES:,} values",
            remedy="shorten --horizon",
            kind="too_large",
        )
    times = _next_times(history.times[-1], step=step, count=math.ceil(horizon / step), zone=zone)
    hours, means = hourly_means(history, step, zone)
    learned = learner.start(np.full((len(history.names), WEEK), np.nan))
    for hour, values in zip(hours, means, strict=True):
        learned = learner.update(learned, hour, values)

    # An extra hour at each end gives finer steps a neighbour to be interpolated from.
    first = _hour_start(times[0], step, zone) - HOUR
    count = math.ceil((times[-1] - first) / HOUR) + 1
    prediction = learner.forecast(learned, first, count)
    mean, spread = (
        _at_steps(hourly, (times - first) / HOUR, step)
        for hourly in (prediction.mean, prediction.spread)
    )
    notes = _notes(history.names, hours=hours, means=means, start=times[0])
    mean[:, np.isnan(means).all(axis=0)] = np.nan
    return HistoryForecast(
        names=list(history.names),
        step=step,
        times=times[:-1],
        mean=mean,
        spread=spread,
        notes=notes,
    )


def usual_step(times: Floats) -> float:
    """Return the median time between rows, rounded to the step that the logger was set to."""
    if len(times) < 2:
        raise BadInputError(
            "one row is too few to forecast from", remedy="give a day of history at least"
        )
    step = float(np.quantile(np.diff(times), 0.5, method="lower"))
    for unit in (DAY * HOUR, HOUR, 60, 1):
        if abs(step - (rounded := round(step / unit) * unit)) <= JITTER * min(step, unit):
            step = rounded
            break
    if step > MAX_STEP:
        raise BadInputError(
            "its rows are more than a week apart", remedy="give daily or finer values"
        )
    return step


def hourly_means(history: History, step: float, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """Return the start of each hour that has a row, and the means, `[hour, column]`."""
    recent = history.times > history.times[-1] - MAX_HISTORY
    times, values = history.times[recent], history.values[recent]
    origin = _hour_start(times[-1], step, zone)
    if step > HOUR:  # A row stands for each hour until the next.
        lengths = np.diff(times, append=times[-1] + step)
        lengths = np.where(lengths <= step + HOUR, lengths, step)
        repeats = np.maximum(np.round(lengths / HOUR), 1).astype(int)
        within = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        times, values = np.repeat(times, repeats) + within * HOUR, np.repeat(values, repeats, 0)
    numbers = (times + min(step, HOUR) * ALMOST_HALF - origin) // HOUR
    hours, starts = np.unique(numbers, return_index=True)
    given = np.isfinite(values)
    counts = np.add.reduceat(given.astype(int), starts)
    sums = np.add.reduceat(np.where(given, values, 0.0), starts)
    return origin + hours * HOUR, np.where(counts, sums / np.maximum(counts, 1), np.nan)


def _hour_start(time: float, step: float, zone: ZoneInfo) -> float:
    if step >= HOUR:
        return time  # Hours then start with the rows, so that no row is split between two.
    return datetime.fromtimestamp(time, zone).replace(minute=0, second=0, microsecond=0).timestamp()


def _next_times(last: float, *, step: float, count: int, zone: ZoneInfo) -> Floats:
    """Return the starts of the next steps, and the last one's end. Days follow the wall clock."""
    if step % (DAY * HOUR):
        return last + step * np.arange(1.0, count + 2)
    local = datetime.fromtimestamp(last, zone)
    return np.array(
        [(local + timedelta(seconds=step * n)).timestamp() for n in range(1, count + 2)]
    )


def _at_steps(hourly: Floats, edges: Floats, step: float) -> Floats:
    """Resample `[column, hour]` to `[step, column]`. The steps' `edges` are given in hours."""
    hours = np.arange(hourly.shape[1] + 1)
    if step < HOUR:
        middles = (edges[:-1] + edges[1:]) / 2
        return np.array([np.interp(middles, hours[:-1] + 0.5, row) for row in hourly]).T
    volumes = [np.interp(edges, hours, np.append(0, row.cumsum())) for row in hourly]
    means: Floats = (np.diff(volumes) / np.diff(edges)).T
    return means


def _notes(names: tuple[str, ...], *, hours: Floats, means: Floats, start: float) -> list[str]:
    """Return a warning for each column whose data is missing, short or old."""
    notes = []
    for name, column in zip(names, means.T, strict=True):
        seen = hours[np.isfinite(column)]
        if not seen.size:
            notes.append(f"{name!r} has no values, so its forecast is left empty.")
        elif len(seen) < DAY:
            notes.append(f"{name!r} has less than a day of values, so its forecast is rough.")
        elif (days := (start - seen[-1]) // (DAY * HOUR)) >= STALE_DAYS:
            notes.append(f"{name!r} has had no value for {days:.0f} days, so it is less certain.")
    return notes
