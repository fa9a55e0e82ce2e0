"""Writes a demand forecast as CSV, or as a summary for the terminal."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import TextIO
from zoneinfo import ZoneInfo

import numpy as np

from solver import DAY, Floats
from twin import text
from twin.cli.reports.tables import make_console, make_table, sparkline
from twin.demand.forecast import HistoryForecast
from twin.demand.learner import NORMAL_P90

TREND_WIDTH = 24  # The first day is drawn with at most one bar for each hour.
# These are judgements. A forecast is seldom better than 1%, and more decimals would not fit.
SIGNIFICANT_DIGITS, MAX_DECIMALS = 3, 9


def write_csv(forecast: HistoryForecast, zone: ZoneInfo, out: TextIO) -> None:
    text.write_csv(out, [["time", *forecast.names]])
    # The numbers are formatted here, and `text.write_csv` would quote a negative one as text.
    for time, values in zip(forecast.times, forecast.mean, strict=True):
        cells = ("" if math.isnan(value) else f"{value:.6g}" for value in values)
        print(datetime.fromtimestamp(time, zone).isoformat(), *cells, sep=",", file=out)


def write_summary(forecast: HistoryForecast, zone: ZoneInfo, out: TextIO) -> None:
    first, last = (datetime.fromtimestamp(forecast.times[index], zone) for index in (0, -1))
    headings = "Column", "Mean", "Lowest", "Highest", "Highest at", "Within ±", "First day"
    console = make_console(out)
    console.print(f"Forecast from {first:%a %Y-%m-%d %H:%M} to {last:%a %Y-%m-%d %H:%M}, {zone}\n")
    console.print(make_table(headings, _rows(forecast, zone), right=range(1, len(headings) - 1)))
    console.print("\nOn the first day, four hours in five should lie within ± of the forecast.")
    console.print("For every step, add --format csv.")


def _rows(forecast: HistoryForecast, zone: ZoneInfo) -> Iterator[list[str]]:
    times = forecast.times
    first_day = times < times[0] + DAY
    for name, mean, spread in zip(forecast.names, forecast.mean.T, forecast.spread.T, strict=True):
        if np.isnan(mean).any():
            yield [name, "no data"]
            continue
        whole_digits = math.floor(math.log10(np.abs(mean).mean() or 1)) + 1
        decimals = min(max(SIGNIFICANT_DIGITS - whole_digits, 0), MAX_DECIMALS)
        figures = mean.mean(), mean.min(), mean.max(), NORMAL_P90 * spread[first_day].mean()
        *levels, band = (f"{figure:,.{decimals}f}" for figure in figures)
        peak = datetime.fromtimestamp(times[mean.argmax()], zone)
        yield [name, *levels, f"{peak:%a %d %H:%M}", band, _trend(mean[first_day])]


def _trend(values: Floats) -> str:
    sampled = values[np.linspace(0, len(values) - 1, min(len(values), TREND_WIDTH), dtype=int)]
    return sparkline((sampled - sampled.min()) / (np.ptp(sampled) or 1))
