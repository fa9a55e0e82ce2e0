"""Reads a historian's export into one table of times and values."""

from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from connectors.historian.files import read_table
from connectors.historian.layout import SheetLayout, find_layout
from connectors.historian.series import TagSeries, read_series
from connectors.historian.table import HistoryError, Table, quoted
from connectors.historian.times import ORDERS, read_times

# This bounds times by tags at 400 MB, and is a judgement. A long file whose tags have different
# times spreads out into many more values than it has rows.
MAX_VALUES = 50_000_000
# If more than this share of the rows is overruled, the times or the layout were misunderstood,
# unless the rows are very few. Both numbers are judgements.
MAX_CONFLICTS = 0.25
FEW_CONFLICTS = 3
QUOTED_NOTES = 3  # The last few notes usually say why a file has no usable values.


@dataclass(frozen=True, eq=False)
class History:
    """A history has a row for each time, and a column for each name."""

    times: NDArray[np.float64]  # In seconds since 1970, ascending and unique.
    names: tuple[str, ...]
    values: NDArray[np.float64]  # This is [time, column], with NaN for a gap.
    notes: tuple[str, ...]  # These tell the user what was skipped or assumed.


def read_history(
    path: Path | str,
    timezone: ZoneInfo | None,
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> History:
    """Read CSV or xlsx, wide or long. Times without an offset are in `timezone`, or else UTC.

    The options settle what a file leaves open. Without them, such a file raises HistoryError.
    """
    if date_order not in (None, *ORDERS):
        raise HistoryError(
            f"--date-order {date_order!r} is not known", remedy="give dmy, mdy or ymd"
        )
    if decimal not in (None, ".", ","):
        raise HistoryError(f"--decimal {decimal!r} is not a decimal mark", remedy="give '.' or ','")
    table = read_table(Path(path), encoding, sheet)
    layout = find_layout(table)
    series, tags = read_series(table, layout, decimal)
    if all(np.isnan(one.values).all() for one in series):
        reasons = "".join(f" {note}" for note in table.notes[-QUOTED_NOTES:])
        raise table.error(
            None, "it holds no usable values", remedy=f"export it with numbers.{reasons}"
        )
    row_times = read_times(
        table,
        heading=layout.time_heading,
        lines=layout.lines,
        cells=layout.stamps,
        tags=tags,
        timezone=timezone,
        date_order=date_order,
    )
    for one in series:
        if (skipped := one.rows[np.isnan(row_times[one.rows]) & ~np.isnan(one.values)]).size:
            raise table.error(
                layout.rows[skipped[0]].line,
                f"the clocks skipped {quoted(layout.stamps[skipped[0]])} in {timezone}",
                remedy=(
                    "if the file keeps one time all year, give --timezone UTC, or "
                    "Etc/GMT-1 for UTC+1"
                ),
            )
    times, values = _merge(table, layout, row_times, series)
    return History(times, tuple(one.name for one in series), values, tuple(table.notes))


def _merge(
    table: Table, layout: SheetLayout, row_times: NDArray[np.float64], series: list[TagSeries]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Sort by time. Of two values for one tag and time, the later in the file counts."""
    times = np.unique(row_times[~np.isnan(row_times)])
    if len(times) * len(series) > MAX_VALUES:
        raise table.too_large(f"{MAX_VALUES:,} values, counting every tag at every time")
    places = np.searchsorted(times, row_times)
    values = np.full((len(times), len(series)), np.nan)
    overruled: set[int] = set()
    for column, one in enumerate(series):
        given = ~np.isnan(one.values)
        rows, numbers = one.rows[given], one.values[given]
        at, last = np.unique(places[rows][::-1], return_index=True)
        values[at, column] = numbers[::-1][last]
        overruled.update(rows[values[places[rows], column] != numbers].tolist())
    if overruled:
        lines = [layout.rows[row].line for row in sorted(overruled)]
        stamp = quoted(layout.stamps[min(overruled)])
        if len(lines) > max(MAX_CONFLICTS * len(layout.rows), FEW_CONFLICTS):
            raise table.error(
                lines[0],
                f"{stamp} and many other times come again with other values",
                remedy=(
                    "give the times in full, or head the columns time, tag and value if "
                    "each row is for one tag"
                ),
            )
        table.notes.append(
            f"Where a time such as {stamp} comes again with another value, the later row counts "
            f"({table.lines(lines)}). If the clocks went back then, check --timezone."
        )
    return times, values
