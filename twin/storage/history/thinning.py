"""Drops the rows, energy and forecasts that have grown old."""

import sqlite3
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solver import HOUR
from twin.site import Site
from twin.site.outlets import COARSE_STEP
from twin.storage.history.rows import MAX_COLUMNS, MOMENT, Rows

# At most this many rows are dropped for each one written, so a clock that is set years ahead cannot
# wipe the history at once. It is a judgement: above one, so that a backlog shrinks.
PACE = 3


class _Oldest(NamedTuple):
    """The oldest thing that a step keeps, which is a row of either format or a block."""

    first: float
    last: float
    rows: int
    is_unsent: bool  # InfluxDB has yet to be sent it.
    drop: Callable[[], None]


class Thinner:
    """Drops old rows a few at a time, in step with the writing of new ones."""

    def __init__(self, database: sqlite3.Connection, site: Site) -> None:
        self._database, self._site = database, site
        # This has the number of rows that may be dropped, by whether they are coarse.
        self._allowance = {False: 0, True: 0}

    def thin(self, now: float, new: Sequence[int]) -> None:
        """Drop what is past its time. `new` has the step of each row that has just been added."""
        settings, allowance = self._site.history, self._allowance
        for step in new:
            allowance[step == COARSE_STEP] += PACE
        saving = set()
        for step in Rows(self._database).steps():
            is_coarse = step == COARSE_STEP
            while oldest := self._oldest(step):
                # Detail that InfluxDB has yet to be sent is kept for as long as coarse rows are.
                is_kept_long = is_coarse or (oldest.is_unsent and self._site.influxdb)
                if oldest.last >= now - (settings.keep if is_kept_long else settings.keep_detail):
                    break
                if allowance[is_coarse] < oldest.rows:
                    saving.add(is_coarse)
                    break
                allowance[is_coarse] -= oldest.rows
                oldest.drop()
                self._thin_hours(oldest, is_coarse)
        # An allowance is saved up only for a block that is due.
        self._allowance = {each: allowance[each] * (each in saving) for each in allowance}

    def _thin_hours(self, dropped: _Oldest, is_coarse: bool) -> None:
        """Drop the energy and the forecasts that go with rows that have been dropped."""
        first, last = dropped.first // HOUR, dropped.last // HOUR
        for table in ("forecasts", "bands", "energy") if is_coarse else ():
            self._database.execute(f"DELETE FROM {table} WHERE hour < ?", [last])
        for table in () if is_coarse else ("forecasts", "bands"):  # One forecast a day is left.
            query = f"DELETE FROM {table} WHERE hour BETWEEN ? AND ? AND hour % 24"
            self._database.execute(query, (first, last))

    def _oldest(self, step: int) -> _Oldest | None:
        found = self._oldest_point(step), self._oldest_block(step), self._oldest_row(step)
        return min(filter(None, found), key=lambda each: each.last, default=None)

    def _oldest_point(self, step: int) -> _Oldest | None:
        query = "SELECT slot, time FROM moments WHERE step = ? ORDER BY slot LIMIT 1"
        if not (found := self._database.execute(query, [step]).fetchone()):
            return None
        slot, time = found
        statements = [
            f"DELETE FROM {t} WHERE step = {step} AND slot = {slot}" for t in ("points", "moments")
        ]
        return self._droppable(
            statements, unsent=("points", step, slot, slot), first=time, last=time, rows=1
        )

    def _oldest_block(self, step: int) -> _Oldest | None:
        query = "SELECT id, first, last, moments FROM blocks WHERE step = ? ORDER BY last LIMIT 1"
        if not (found := self._database.execute(query, [step]).fetchone()):
            return None
        block, first, last, moments = found
        ids, column = np.frombuffer(moments, MOMENT)["id"].tolist(), block * MAX_COLUMNS
        statements = [
            f"DELETE FROM blocks WHERE id = {block}",
            f"DELETE FROM columns WHERE id BETWEEN {column} AND {column + MAX_COLUMNS - 1}",
        ]
        return self._droppable(
            statements, unsent=("row", step, ids[0], ids[-1]), first=first, last=last, rows=len(ids)
        )

    def _oldest_row(self, step: int) -> _Oldest | None:
        # The highest id stays, or the next row would get one that a block has used.
        query = "SELECT id, time FROM recent WHERE step = ? AND id < (SELECT max(id) FROM recent)"
        if not (
            found := self._database.execute(f"{query} ORDER BY time LIMIT 1", [step]).fetchone()
        ):
            return None
        row, time = found
        statements = [f"DELETE FROM recent WHERE id = {row}"]
        return self._droppable(
            statements, unsent=("row", step, row, row), first=time, last=time, rows=1
        )

    def _droppable(
        self,
        statements: list[str],
        *,
        unsent: tuple[str, int, int, int],
        first: float,
        last: float,
        rows: int,
    ) -> _Oldest:
        """Describe what `statements` delete. `unsent` is its kind, step and range of slots."""
        execute = self._database.execute
        clause = "FROM unsent WHERE kind = ? AND step = ? AND slot BETWEEN ? AND ?"

        def drop() -> None:
            execute(f"DELETE {clause}", unsent)
            for statement in statements:
                execute(statement)

        is_unsent = bool(execute(f"SELECT 1 {clause}", unsent).fetchone())
        return _Oldest(first=first, last=last, rows=rows, is_unsent=is_unsent, drop=drop)
