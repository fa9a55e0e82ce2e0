"""Reads the history back. Each function raises HistoryError if the file cannot be read."""

import sqlite3
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solver.units import HOUR
from twin.forecast import Band
from twin.history.database import BANDS, reading
from twin.history.sampling import Floats, Series
from twin.history.store import stored_steps
from twin.site.outlets import COARSE_STEP

_SERIES_ID = "(SELECT id FROM series WHERE element = ? AND quantity = ?)"
_POINTS = f"""
SELECT time, measured, measured_min, measured_max, estimated, estimated_min, estimated_max
FROM moments CROSS JOIN points USING (step, slot)
WHERE step = ? AND moments.slot BETWEEN ? AND ? AND time >= ? AND time <= ?
    AND series = {_SERIES_ID}
ORDER BY moments.slot
"""
GAP = 5  # A pause of this many usual intervals is shown as a gap.


class Trace(NamedTuple):
    """At each time, the value then, and the least and greatest since the time before."""

    value: Floats
    min: Floats
    max: Floats


class Trend(NamedTuple):
    """NaN is not known. One point of NaN marks where the twin was not running."""

    times: Floats
    measured: Trace
    estimated: Trace


class PumpHour(NamedTuple):
    time: float  # Its beginning.
    kwh: float
    cost: float
    running: float  # Seconds.
    starts: int


class PastForecast(NamedTuple):
    issued: float
    times: Floats
    band: Band


class Span(NamedTuple):
    step: int
    start: float
    end: float

    @property
    def bounds(self) -> tuple[float, ...]:
        return self.step, self.start // self.step, self.end // self.step, self.start, self.end


def read_trend(folder: Path, series: Series, start: float, end: float, points: int = 1000) -> Trend:
    """At most `points` points. Thinning keeps every least and greatest value."""
    with reading(folder) as database:
        # Five-minute points will do once they are no more than twice as far apart as those asked.
        is_coarse = (end - start) / points * 2 >= COARSE_STEP
        parts = [
            np.array(database.execute(_POINTS, (*span.bounds, *series)).fetchall(), float)
            for span in spans(database, start, end, is_coarse)
        ]
    rows = np.vstack([np.empty((0, 7)), *(_with_gaps(part) for part in parts if len(part))])
    if len(rows) > points:
        rows = _thinned(rows, points)
    return Trend(rows[:, 0], Trace(*rows[:, 1:4].T), Trace(*rows[:, 4:].T))


def spans(database: sqlite3.Connection, start: float, end: float, is_coarse: bool) -> list[Span]:
    """In order of time: the newest detail as far back as it reaches, and coarse points before."""
    query = "SELECT time FROM moments WHERE step = ? ORDER BY slot {} LIMIT 1"

    def edge(step: int, order: str) -> float:
        return float(database.execute(query.format(order), [step]).fetchone()[0])

    fine = [step for step in stored_steps(database) if step != COARSE_STEP]
    if is_coarse or not fine:
        return [Span(COARSE_STEP, start, end)]
    step = max(fine, key=lambda step: edge(step, "DESC"))
    first = edge(step, "ASC")
    both = Span(COARSE_STEP, start, min(end, first - 1e-3)), Span(step, max(start, first), end)
    return [span for span in both if span.start <= span.end]


def _with_gaps(rows: Floats) -> Floats:
    if len(rows) < 3:
        return rows
    intervals = np.diff(rows[:, 0])
    after = np.flatnonzero(intervals > GAP * np.median(intervals))
    gaps = np.full((len(after), 7), np.nan)
    gaps[:, 0] = rows[after, 0] + intervals[after] / 2
    return np.insert(rows, after + 1, gaps, axis=0)


def _thinned(rows: Floats, points: int) -> Floats:
    times = rows[:, 0]
    groups = np.minimum((times - times[0]) / (times[-1] - times[0]) * points // 1, points - 1)
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    thinned: Floats = rows[np.append(firsts[1:], len(rows)) - 1]
    thinned[:, [2, 5]] = np.fmin.reduceat(rows[:, [2, 5]], firsts)
    thinned[:, [3, 6]] = np.fmax.reduceat(rows[:, [3, 6]], firsts)
    return thinned


def read_energy(folder: Path, pump: str, start: float, end: float) -> list[PumpHour]:
    """The hours that overlap the period, oldest first."""
    with reading(folder) as database:
        rows = database.execute(
            "SELECT hour * 3600.0, kwh, cost, running, starts FROM energy"
            " WHERE hour BETWEEN ? AND ? AND pump = ? ORDER BY hour",
            (start // HOUR, end // HOUR, pump),
        )
        return [PumpHour(*row) for row in rows]


def read_forecasts(
    folder: Path, series: Series, start: float, end: float, limit: int = 48
) -> list[PastForecast]:
    """The newest of those issued in the period, oldest first."""
    with reading(folder) as database:
        rows = database.execute(
            "SELECT issued, bands FROM forecasts WHERE hour BETWEEN ? AND ?"
            f" AND issued BETWEEN ? AND ? AND series = {_SERIES_ID} ORDER BY hour DESC LIMIT ?",
            (start // HOUR, end // HOUR, start, end, *series, limit),
        ).fetchall()
    return [past_forecast(*row) for row in reversed(rows)]


def past_forecast(issued: float, bands: bytes) -> PastForecast:
    ahead, *band = np.frombuffer(bands, BANDS).reshape(4, -1).astype(float)
    return PastForecast(issued, issued + ahead, Band(*band))
