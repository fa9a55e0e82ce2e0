"""Measures the errors of the demand forecast on a recorded history of inflows.

    python -m benchmarks.demand_skill HISTORY --timezone ZONE [--country IT] [--split 2022-01-01]

The forecaster learns hour by hour, and each Monday it forecasts the week ahead from what it has
seen so far. The errors are those of the Battle of Water Demand Forecasting, as plain means over
columns and weeks. The baseline repeats the latest value seen at the same hour of the week.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from connectors.historian import read_history
from twin.cli.reports.demand import P90
from twin.demand import Learner
from twin.demand.calendar import DAY, HOUR, WEEK
from twin.demand.forecast import hourly_means, usual_step


class WeekScore(NamedTuple):
    """The errors of one Monday's forecast and of the baseline, as `measures` gives them."""

    monday: date
    ours: np.ndarray
    baseline: np.ndarray
    covered: tuple[float, float]  # The shares within p10 to p90, on day 1 and days 2 to 7.


def measures(error: np.ndarray) -> np.ndarray:
    """Return the mean and the largest error on day 1, and the mean error on days 2 to 7."""
    by_column = np.nanmean(error[:DAY], 0), np.nanmax(error[:DAY], 0), np.nanmean(error[DAY:], 0)
    return np.nanmean(by_column, axis=1)


def score(
    start: float, values: np.ndarray, *, learner: Learner, zone: ZoneInfo, unscored: int
) -> Iterator[WeekScore]:
    """Yield a score for each Monday after the first `unscored` hours. Then print the timings."""
    learned = learner.start(np.full((values.shape[1], WEEK), np.nan))
    latest = np.full((WEEK, values.shape[1]), np.nan)
    updates, forecasts = [], []
    for row, means in enumerate(values):
        hour = start + row * HOUR
        local = datetime.fromtimestamp(hour, zone)
        if (local.weekday(), local.hour) == (0, 0) and unscored <= row <= len(values) - WEEK:
            prediction = learner.forecast(learned, hour, WEEK)
            naive = np.abs(np.roll(latest, -row, axis=0) - values[row : row + WEEK])
            # Adding `0 * naive` copies the baseline's gaps, so both are scored on the same hours.
            error = np.abs(prediction.mean.T - values[row : row + WEEK]) + 0 * naive
            inside = np.where(np.isnan(error), np.nan, error <= P90 * prediction.spread.T)
            if not np.isnan(error[:DAY]).all():
                covered = np.nanmean(inside[:DAY]), np.nanmean(inside[DAY:])
                yield WeekScore(
                    monday=local.date(),
                    ours=measures(error),
                    baseline=measures(naive),
                    covered=covered,
                )
            began = time.perf_counter()
            learner.forecast(learned, hour, DAY + 1)
            forecasts.append(time.perf_counter() - began)
        began = time.perf_counter()
        learned = learner.update(learned, hour, means)
        updates.append(time.perf_counter() - began)
        latest[row % WEEK] = np.where(np.isnan(means), latest[row % WEEK], means)
    print(
        f"{values.shape[1]} series: an update takes {np.median(updates) * 1e3:.2f} ms and a "
        f"forecast of 25 h {np.median(forecasts) * 1e3:.2f} ms (medians); "
        f"the state is {len(learned.to_bytes()) / 1e3:.0f} kB"
    )


def summarise(weeks: list[WeekScore]) -> None:
    ours = np.nanmean([week.ours for week in weeks], axis=0)
    baseline = np.nanmean([week.baseline for week in weeks], axis=0)
    shares = np.array([week.ours[0] / week.baseline[0] for week in weeks])
    first_day, later = np.nanmean([week.covered for week in weeks], axis=0)
    print(f"\n{len(weeks)} Mondays from {weeks[0].monday} to {weeks[-1].monday}")
    names = "day 1, mean error", "day 1, largest error", "days 2 to 7, mean error"
    for name, our, their in zip(names, ours, baseline, strict=True):
        print(f"  {name:24} {our:8.3f}   baseline {their:8.3f}   share {our / their:.3f}")
    print(
        f"  single Mondays: median share {np.median(shares):.2f}, worst {shares.max():.2f}, "
        f"{(shares <= 0.8).sum()} at 0.8 or less\n"
        f"  inside p10 to p90: {first_day:.0%} on day 1, {later:.0%} on days 2 to 7"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", type=Path)
    parser.add_argument("--timezone", type=ZoneInfo, default="UTC")
    parser.add_argument("--country")
    parser.add_argument("--learn", type=int, default=8, help="Learn for this many weeks first.")
    parser.add_argument(
        "--split", type=date.fromisoformat, help="Sum up separately before this date, and from it."
    )
    arguments = parser.parse_args()
    zone = arguments.timezone
    history = read_history(arguments.history, zone)
    hours, means = hourly_means(history, usual_step(history.times), zone)
    rows = np.round((hours - hours[0]) / HOUR).astype(int)
    values = np.full((rows[-1] + 1, means.shape[1]), np.nan)
    values[rows] = means
    learner = Learner(zone, arguments.country)
    # NumPy warns of the mean of a week that has only gaps.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        weeks = list(
            score(hours[0], values, learner=learner, zone=zone, unscored=arguments.learn * WEEK)
        )
    for week in weeks:
        ours, baseline = week.ours[0], week.baseline[0]
        print(f"{week.monday} {ours:8.3f}   baseline {baseline:8.3f}   share {ours / baseline:.2f}")
    split = arguments.split or date.min
    for part in ([w for w in weeks if w.monday < split], [w for w in weeks if w.monday >= split]):
        if part:
            summarise(part)


if __name__ == "__main__":
    main()
