"""How points lie in the file, and how they are found again.

A row is one step's points of every series. Rows are only ever added, so a clock that is set back
overwrites none. A new row goes to `recent`. Later, 120 rows become a block, which has a packed
column for each series, so that a month of one series is a few lookups. A layout names a row's
series and their scales. Points of the first format stay in `moments` and `points`, unpacked.
"""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver import Floats
from twin.storage.history.packing import to_values, unpack_points

# A block has this many rows. It is a judgement: a larger block packs better, but more has to be
# unpacked to read one row.
BLOCK_ROWS = 120
LAST_TIME = 2.0**37  # This is past the year 6000, so it is later than any clock.
MAX_COLUMNS = 2**20  # A column's id is its block's id times this, plus its place in the layout.
MOMENT = np.dtype([("id", "<i8"), ("time", "<f8")])  # A block keeps these two for each row.

_OLD_MOMENTS = """
SELECT slot, time FROM moments WHERE step = ? AND slot BETWEEN ? AND ? AND time BETWEEN ? AND ?
"""
_OLD_VALUES = "measured, measured_min, measured_max, estimated, estimated_min, estimated_max"
_OLD_SERIES = f"""
SELECT time, {_OLD_VALUES} FROM moments CROSS JOIN points USING (step, slot)
WHERE step = ? AND moments.slot BETWEEN ? AND ? AND time BETWEEN ? AND ? AND series = ?
"""
_BLOCKS = "SELECT id, layout, moments FROM blocks WHERE step = ? AND last >= ? AND first <= ?"
_RECENT = "SELECT layout, time, packed FROM recent WHERE step = ? AND time BETWEEN ? AND ?"


class Span(NamedTuple):
    """A period of time, within the rows of one step."""

    step: int
    start: float
    end: float

    @property
    def bounds(self) -> tuple[float, ...]:
        """The values that a query of the first format takes: the step, two slots and two times."""
        return self.step, self.start // self.step, self.end // self.step, self.start, self.end


class RowLayout(NamedTuple):
    """The ids of the series in a row, in order, and the scale that each is packed with."""

    series: list[int]
    scales: Floats


class HistoryRow(NamedTuple):
    time: float
    series: Sequence[int]
    values: Floats  # [(measured, min, max, estimated, min, max), series]


class Rows:
    """Finds rows in one view of the file, wherever and in whichever format they are kept."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._execute = database.execute
        self._layouts: dict[int, RowLayout] = {}

    def steps(self) -> list[int]:
        """Return the steps that have rows, finest first. A site that changed its step has more."""
        steps = {step for (step,) in self._execute("SELECT DISTINCT step FROM recent")}
        for table in ("moments", "blocks"):
            step, query = 0, f"SELECT min(step) FROM {table} WHERE step > ?"
            while step := self._execute(query, [step]).fetchone()[0]:
                steps.add(step)
        return sorted(steps)

    def first_time(self, step: int) -> float:
        return self.next_time(Span(step, -LAST_TIME, LAST_TIME)) or 0.0

    def of_series(self, span: Span, series: int) -> Floats:
        """Return [row, (time, measured, min, max, estimated, min, max)], in no order."""
        old = self._execute(_OLD_SERIES, (*span.bounds, series)).fetchall()
        parts = [np.array(old, float).reshape(-1, 7)]
        for block, number, moments in self._execute(_BLOCKS, span).fetchall():
            if series in (layout := self.layout(number)).series:
                place = layout.series.index(series)
                values = self._columns(block, layout, first=place, last=place)[..., 0]
                parts.append(np.column_stack([np.frombuffer(moments, MOMENT)["time"], values]))
        for number, time, packed in self._execute(_RECENT, span):
            if series in (layout := self.layout(number)).series:
                values = _values(layout, packed)[:, layout.series.index(series)]
                parts.append(np.array([[time, *values]]))
        rows = np.vstack(parts)
        found: Floats = rows[(rows[:, 0] >= span.start) & (rows[:, 0] <= span.end)]
        return found

    def within(self, span: Span) -> list[HistoryRow]:
        """Return the span's rows in order of time."""
        moments = self._execute(_OLD_MOMENTS, span.bounds).fetchall()
        rows = [self.old_row(span.step, slot, time) for slot, time in moments]
        for block in self._execute(_BLOCKS, span).fetchall():
            rows += (
                row for row in self._block(*block).values() if span.start <= row.time <= span.end
            )
        rows += (self._recent(*each) for each in self._execute(_RECENT, span).fetchall())
        return sorted(rows, key=lambda row: row.time)

    def next_time(self, span: Span) -> float | None:
        """Return a time in the span before which it has no row, or None if it has no row at all."""
        found = [
            self._execute(f"SELECT time FROM ({_OLD_MOMENTS} ORDER BY slot LIMIT 1)", span.bounds),
            self._execute(_BLOCKS.replace("id, layout, moments", "min(first)"), span),
            self._execute(_RECENT.replace("layout, time, packed", "min(time)"), span),
        ]
        times = [time for each in found for time in each.fetchone() or () if time is not None]
        return max(min(times), span.start) if times else None

    def by_id(self, step: int, number: int) -> dict[int, HistoryRow]:
        """Return the row with an id, if it is still kept, and the other rows of its block."""
        query = "SELECT layout, time, packed FROM recent WHERE id = ?"
        if found := self._execute(query, [number]).fetchone():
            return {number: self._recent(*found)}
        query = (
            "SELECT id, layout, moments FROM blocks WHERE id <= ? AND +step = ? ORDER BY id DESC"
        )
        found = self._execute(f"{query} LIMIT 1", (number, step)).fetchone()
        return self._block(*found) if found else {}

    def old_row(self, step: int, slot: int, time: float) -> HistoryRow:
        """Return a row of the first format."""
        query = f"SELECT series, {_OLD_VALUES} FROM points WHERE step = ? AND slot = ?"
        table = np.array(self._execute(query, (step, slot)).fetchall(), float).reshape(-1, 7).T
        return HistoryRow(time, table[0].astype(int).tolist(), table[1:])

    def layout(self, number: int) -> RowLayout:
        if number not in self._layouts:
            query = "SELECT series, scales FROM layouts WHERE id = ?"
            series, scales = self._execute(query, [number]).fetchone()
            layout = RowLayout(np.frombuffer(series, "<i8").tolist(), np.frombuffer(scales, "<f8"))
            self._layouts[number] = layout
        return self._layouts[number]

    def _recent(self, number: int, time: float, packed: bytes) -> HistoryRow:
        layout = self.layout(number)
        return HistoryRow(time, layout.series, _values(layout, packed))

    def _block(self, block: int, number: int, moments: bytes) -> dict[int, HistoryRow]:
        layout = self.layout(number)
        values = self._columns(block, layout, first=0, last=len(layout.series) - 1)
        return {
            row: HistoryRow(time, layout.series, each)
            for (row, time), each in zip(
                np.frombuffer(moments, MOMENT).tolist(), values, strict=True
            )
        }

    def _columns(self, block: int, layout: RowLayout, first: int, last: int) -> Floats:
        """Unpack a block's series, as [row, (measured, min, max, estimated, min, max), series]."""
        query = "SELECT packed FROM columns WHERE id BETWEEN ? AND ? ORDER BY id"
        found = self._execute(query, (block * MAX_COLUMNS + first, block * MAX_COLUMNS + last))
        counts = [unpack_points(packed, in_time=True).reshape(6, -1) for (packed,) in found]
        return to_values(np.transpose(counts, (2, 1, 0)), layout.scales[first : last + 1])


def _values(layout: RowLayout, packed: bytes) -> Floats:
    return to_values(unpack_points(packed, in_time=False).reshape(6, -1), layout.scales)
