"""A demand forecast as CSV, or as a page of text."""

import csv
import math
from datetime import datetime
from typing import TextIO
from zoneinfo import ZoneInfo

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twin.demand.calendar import DAY, HOUR
from twin.demand.forecast import Outlook
from twin.text import for_spreadsheet, printable

BARS = "▁▂▃▄▅▆▇█"
P90 = 1.2816  # In standard deviations.


def write_csv(outlook: Outlook, zone: ZoneInfo, out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", *map(for_spreadsheet, outlook.names)])
    for time, values in zip(outlook.times, outlook.mean, strict=True):
        cells = ("" if math.isnan(value) else f"{value:.6g}" for value in values)
        writer.writerow([datetime.fromtimestamp(time, zone).isoformat(), *cells])


def write_summary(outlook: Outlook, zone: ZoneInfo, out: TextIO) -> None:
    def local(time: float, spelling: str = "%a %Y-%m-%d %H:%M") -> str:
        return datetime.fromtimestamp(time, zone).strftime(spelling)

    times = outlook.times
    first_day = times < times[0] + DAY * HOUR
    table = Table("Column", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.columns[0].overflow = "fold"
    for heading in ("Mean", "Lowest", "Highest", "Highest at", "Within ±"):
        table.add_column(heading, justify="right")
    table.add_column("First day")
    for name, mean, spread in zip(outlook.names, outlook.mean.T, outlook.spread.T, strict=True):
        if np.isnan(mean).any():
            table.add_row(Text(printable(name)), "no data")
            continue
        decimals = min(max(2 - math.floor(math.log10(np.abs(mean).mean() or 1)), 0), 9)
        figures = mean.mean(), mean.min(), mean.max(), P90 * spread[first_day].mean()
        *levels, band = (f"{figure:,.{decimals}f}" for figure in figures)
        peak = local(times[mean.argmax()], "%a %d %H:%M")
        day = mean[first_day]
        sampled = day[np.linspace(0, len(day) - 1, min(len(day), DAY), dtype=int)]
        heights = (sampled - sampled.min()) / (np.ptp(sampled) or 1) * (len(BARS) - 1)
        shape = "".join(BARS[round(height)] for height in heights)
        table.add_row(Text(printable(name)), *levels, peak, band, shape)
    console = Console(file=out, width=None if out.isatty() else 100, highlight=False)
    console.print(f"Forecast from {local(times[0])} to {local(times[-1])}, {zone}\n")
    console.print(table)
    console.print("\nOn the first day, four hours in five should lie within ± of the forecast.")
    console.print("For every step, add --format csv.")
