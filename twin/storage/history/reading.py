"""Reads the history back. Each function raises HistoryFileError if the file cannot be read."""

import sqlite3
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solver import HOUR, Floats
from twin.forecast import Band
from twin.site.outlets import COARSE_STEP
from twin.storage.history.database import reading
from twin.storage.history.packing import unpack_band
from twin.storage.history.rows import Rows, Span
from twin.storage.history.sampling import SeriesKey

_SERIES_ID = "SELECT id FROM series WHERE element = ? AND quantity = ?"
# A pause of more than this many usual intervals is shown as a gap. It is a judgement, which lets a
# few missed rows pass and shows a stop.
GAP = 5
MILLISECOND = 1e-3  # The coarse points end this long before the detail, so that they share no time.


class Trace(NamedTuple):
    """For each time, the value then, and the least and greatest since the time before."""

    value: Floats
    min: Floats
    max: Floats


class Trend(NamedTuple):
    """One series over time. NaN is not known, and one NaN point marks a stop of the twin."""

    times: Floats
    measured: Trace
    estimated: Trace


class PumpHour(NamedTuple):
    time: float  # This is the hour's beginning.
    kwh: float
    cost: float
    running: float  # In seconds.
    starts: int


class PastForecast(NamedTuple):
    issued: float
    times: Floats
    band: Band


def read_trend(
    folder: Path, series: SeriesKey, start: float, end: float, points: int = 1000
) -> Trend:
    """Return a series with at most `points` points. Thinning keeps every extreme value."""
    with reading(folder) as database:
        # Coarse points will do if they are at most twice as far apart as the points asked for.
        is_coarse = (end - start) / points * 2 >= COARSE_STEP
        found, (number,) = Rows(database), database.execute(_SERIES_ID, series).fetchone() or (0,)
        parts = [np.empty((0, 8))]  # The columns are the time, the six values, and the step.
        for span in spans(found, start, end, is_coarse=is_coarse):
            part = found.of_series(span, number)
            parts.append(np.column_stack([part, np.full(len(part), span.step)]))
    rows = np.vstack(parts)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    # What is a gap depends on the step, which may have been changed.
    runs = np.split(rows[:, :7], np.flatnonzero(np.diff(rows[:, 7])) + 1)
    rows = np.vstack([_with_gaps(run) for run in runs])
    if len(rows) > points:
        rows = _thinned(rows, points)
    return Trend(rows[:, 0], Trace(*rows[:, 1:4].T), Trace(*rows[:, 4:].T))


def spans(rows: Rows, start: float, end: float, *, is_coarse: bool) -> list[Span]:
    """Cover a period with the detail of every step used, and with coarse points before that."""
    fine = [step for step in rows.steps() if step != COARSE_STEP]
    if is_coarse or not fine:
        return [Span(COARSE_STEP, start, end)]
    first = min(rows.first_time(step) for step in fine)
    found = [Span(COARSE_STEP, start, min(end, first - MILLISECOND))]
    found += [Span(step, max(start, first), end) for step in fine]
    return [span for span in found if span.start <= span.end]


def _with_gaps(rows: Floats) -> Floats:
    """Insert a row of NaN into each long pause, so that no line is drawn across it."""
    if len(rows) < 3:
        return rows
    intervals = np.diff(rows[:, 0])
    after = np.flatnonzero(intervals > GAP * np.median(intervals))
    gaps = np.full((len(after), 7), np.nan)
    gaps[:, 0] = rows[after, 0] + intervals[after] / 2
    return np.insert(rows, after + 1, gaps, axis=0)


def _thinned(rows: Floats, points: int) -> Floats:
    """Merge rows into at most `points` groups, each with its last value and its extremes."""
    times = rows[:, 0]
    groups = np.minimum((times - times[0]) / (times[-1] - times[0]) * points // 1, points - 1)
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    thinned: Floats = rows[np.append(firsts[1:], len(rows)) - 1]
    # Columns 2 and 5 are the two traces' minima, and 3 and 6 are their maxima.
    thinned[:, [2, 5]] = np.fmin.reduceat(rows[:, [2, 5]], firsts)
    thinned[:, [3, 6]] = np.fmax.reduceat(rows[:, [3, 6]], firsts)
    return thinned


def read_energy(folder: Path, pump: str, start: float, end: float) -> list[PumpHour]:
    """Return a pump's use in the hours that overlap the period, oldest first."""
    with reading(folder) as database:
        rows = database.execute(
            "SELECT hour * 3600.0, kwh, cost, running, starts FROM energy"
            " WHERE hour BETWEEN ? AND ? AND pump = ? ORDER BY hour",
            (start // HOUR, end // HOUR, pump),
        )
        return [PumpHour(*row) for row in rows]


def read_forecasts(
    folder: Path, series: SeriesKey, start: float, end: float, limit: int = 48
) -> list[PastForecast]:
    """Return the newest `limit` forecasts that were issued in the period, oldest first."""
    with reading(folder) as database:
        (number,) = database.execute(_SERIES_ID, series).fetchone() or (0,)
        clause = "hour BETWEEN ? AND ? AND issued BETWEEN ? AND ? AND series = ?"
        found = forecasts_where(
            database, clause, (start // HOUR, end // HOUR, start, end, number), limit
        )
    return [forecast for _, forecast in reversed(found)]


def forecasts_where(
    database: sqlite3.Connection, clause: str, values: tuple[float, ...], limit: int = -1
) -> list[tuple[int, PastForecast]]:
    """Return the forecasts of both formats, newest first, each with the id of its series."""
    query = (
        f"SELECT hour, series, issued, NULL, bands FROM forecasts WHERE {clause} UNION ALL "
        f"SELECT hour, series, issued, scale, packed FROM bands WHERE {clause} "
        "ORDER BY hour DESC LIMIT ?"
    )
    found = []
    for _, series, issued, scale, blob in database.execute(query, (*values, *values, limit)):
        ahead, *band = unpack_band(blob, scale) if scale else _unpacked(blob)
        found.append((series, PastForecast(issued, issued + ahead, Band(*band))))
    return found


def _unpacked(blob: bytes) -> Floats:
    """Read a band of the first format, which is not packed."""
    return np.frombuffer(blob, "<f4").reshape(4, -1).astype(float)
