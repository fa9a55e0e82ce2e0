"""Writes rows, energy and forecasts, and turns rows into blocks."""

import sqlite3
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from solver import HOUR
from twin.site import Site
from twin.site.outlets import COARSE_STEP
from twin.storage.history.batch import Batch, Slot
from twin.storage.history.packing import pack_band, pack_points, scale_of, to_counts, unpack_points
from twin.storage.history.rows import BLOCK_ROWS, MAX_COLUMNS, MOMENT
from twin.storage.history.sampling import SeriesKey
from twin.storage.history.thinning import Thinner

_PUT_ENERGY = """
INSERT INTO energy VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
    kwh = kwh + excluded.kwh, cost = cost + excluded.cost,
    running = running + excluded.running, starts = starts + excluded.starts
"""


class Store:
    """Writes one site's batches. `series` has each series' tag, in the order of a row."""

    def __init__(
        self, database: sqlite3.Connection, site: Site, series: Mapping[SeriesKey, str | None]
    ) -> None:
        self._database, self._site = database, site
        self._scale = {s: scale_of(site, s, site.tags.get(tag or "")) for s, tag in series.items()}
        self._scales = np.array([*self._scale.values()], "<f8")
        self._thinner = Thinner(database, site)
        with database:
            given = (
                np.array([self._id(each) for each in series], "<i8").tobytes(),
                self._scales.tobytes(),
            )
            found = database.execute(
                "SELECT id FROM layouts WHERE series = ? AND scales = ?", given
            )
            insert = "INSERT INTO layouts VALUES (NULL, ?, ?) RETURNING id"
            (self._layout,) = found.fetchone() or database.execute(insert, given).fetchall()[0]

    def _id(self, series: SeriesKey) -> int:
        """Return a series' id, and add the series if it is new."""
        self._database.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?)", series)
        query = "SELECT id FROM series WHERE element = ? AND quantity = ?"
        return int(self._database.execute(query, series).fetchone()[0])

    def write(self, batch: Batch, *, whole: bool = True) -> None:
        """Write and empty the batch: all of it or none, or raise sqlite3.Error.

        Without `whole`, the energy and the slots that are still open are left for later.
        """
        slots = [slot for slot in batch.changed if whole or not batch.is_open(slot)]
        if not slots and not batch.forecasts:
            return
        database = self._database
        with database:
            rows = [self._put(slot) for slot in slots]
            unsent = [
                ("row", slot.step, row)
                for slot, row in zip(slots, rows, strict=True)
                if slot.step != COARSE_STEP and slot.row is None
            ]
            unsent += self._put_forecasts(batch)
            for hour, used in batch.energy.items() if whole else ():
                pumps = zip(self._site.model.pumps, used.tolist(), strict=True)
                database.executemany(_PUT_ENERGY, [(hour, pump, *row) for pump, row in pumps])
                unsent.append(("energy", HOUR, hour))
            if self._site.influxdb:
                database.executemany("INSERT OR IGNORE INTO unsent VALUES (?, ?, ?)", unsent)
            if new := [slot for slot in slots if slot.row is None]:
                self._make_blocks(batch.steps)
                self._thinner.thin(max(slot.time for slot in new), [slot.step for slot in new])
        for slot, row in zip(slots, rows, strict=True):
            slot.row = row
            del batch.changed[slot]
        batch.forecasts = []
        batch.energy = {} if whole else batch.energy

    def _put(self, slot: Slot) -> int:
        """Write a slot's row, in the place of any earlier state of it, and return the row's id."""
        packed = pack_points(to_counts(slot.values, self._scales), in_time=False)
        values = slot.row, slot.step, self._layout, slot.time, packed
        return (
            self._database.execute("REPLACE INTO recent VALUES (?, ?, ?, ?, ?)", values).lastrowid
            or 0
        )

    def _put_forecasts(self, batch: Batch) -> list[tuple[str, int, int]]:
        """Write the batch's forecasts, and return their entries for the table `unsent`."""
        hours = []
        for issued, bands in batch.forecasts:
            hours.append(hour := int(issued // HOUR))
            if self._database.execute("SELECT 1 FROM forecasts WHERE hour = ?", [hour]).fetchone():
                continue  # This hour already has a forecast in the first format.
            for series, band in bands:
                scale = self._scale.get(series) or scale_of(self._site, series, None)
                values = hour, self._id(series), issued, scale, pack_band(band, scale)
                self._database.execute("INSERT OR IGNORE INTO bands VALUES (?, ?, ?, ?, ?)", values)
        return [("forecasts", HOUR, hour) for hour in hours]

    def _make_blocks(self, steps: Sequence[int]) -> None:
        """Pack recent rows into blocks.

        The newest row of a step in use stays, because it may still change and its id is the
        highest.
        """
        query = "SELECT step, layout, id FROM recent ORDER BY step, id"
        for step, of_step in groupby(self._database.execute(query).fetchall(), lambda row: row[0]):
            runs = [[row[2] for row in run] for _, run in groupby(of_step, lambda row: row[1])]
            for rows in runs:
                is_growing = step in steps and rows is runs[-1]
                end = (len(rows) - 1) // BLOCK_ROWS * BLOCK_ROWS if is_growing else len(rows)
                for first in range(0, end, BLOCK_ROWS):
                    self._make_block(step, rows[first : first + BLOCK_ROWS])

    def _make_block(self, step: int, ids: list[int]) -> None:
        execute, chosen = self._database.execute, (step, ids[0], ids[-1])
        clause = "FROM recent WHERE step = ? AND id BETWEEN ? AND ?"
        rows = execute(f"SELECT id, time, layout, packed {clause} ORDER BY id", chosen).fetchall()
        moments = np.array([row[:2] for row in rows], MOMENT)
        counts = np.stack([unpack_points(row[3], in_time=False) for row in rows], axis=-1)
        execute(f"DELETE {clause}", chosen)  # This goes first, so the columns reuse the pages.
        times = moments["time"].min(), moments["time"].max()
        values = ids[0], step, rows[0][2], *times, len(rows), moments.tobytes()
        execute("INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?)", values)
        self._database.executemany(
            "INSERT INTO columns VALUES (?, ?)",
            [
                (ids[0] * MAX_COLUMNS + place, pack_points(counts[:, :, place], in_time=True))
                for place in range(counts.shape[2])
            ],
        )
