"""Gathers ticks into slots, writes them, and thins what has grown old."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solver.units import HOUR
from twin.forecast import Forecast
from twin.history.database import BANDS
from twin.history.sampling import Floats, Sampled, Series, banded
from twin.site import Site
from twin.site.outlets import COARSE_STEP

LAST, MIN, MAX = range(3)
# Slots dropped for each one written. A clock set years ahead thus cannot wipe the history at once.
THINNING_PACE = 3

# SQLite's min and max of anything with NULL are NULL.
_MERGE = ", ".join(
    f"{side} = excluded.{side}, "
    + ", ".join(
        f"{side}_{end} = coalesce({end}({side}_{end}, excluded.{side}_{end}), "
        f"{side}_{end}, excluded.{side}_{end})"
        for end in ("min", "max")
    )
    for side in ("measured", "estimated")
)
_PUT_POINT = f"INSERT INTO points VALUES (?,?,?,?,?,?,?,?,?) ON CONFLICT DO UPDATE SET {_MERGE}"
_PUT_ENERGY = """
INSERT INTO energy VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
    kwh = kwh + excluded.kwh, cost = cost + excluded.cost,
    running = running + excluded.running, starts = starts + excluded.starts
"""


@dataclass(slots=True)
class Slot:
    time: float  # Of its last tick.
    values: Floats  # [(measured, estimated), (last, min, max), series]


@dataclass
class Batch:
    """What has yet to be written."""

    steps: Sequence[int]
    slots: dict[tuple[int, int], Slot] = field(default_factory=dict)
    energy: dict[int, Floats] = field(default_factory=dict)
    forecasts: list[tuple[float, list[tuple[Series, Floats]]]] = field(default_factory=list)

    def add(self, sampled: Sampled) -> None:
        time, values, used = sampled
        for step in self.steps:
            if slot := self.slots.get(key := (step, int(time // step))):
                slot.time, slot.values[:, LAST] = time, values
                slot.values[:, MIN] = np.fmin(slot.values[:, MIN], values)
                slot.values[:, MAX] = np.fmax(slot.values[:, MAX], values)
            else:
                self.slots[key] = Slot(time, np.stack([values] * 3, axis=1))
        hour = int(time // HOUR)
        self.energy[hour] = self.energy.get(hour, 0.0) + used

    def add_forecast(self, forecast: Forecast) -> None:
        self.forecasts.append((forecast.issued, list(banded(forecast))))

    def shed(self, most_slots: int) -> None:
        """Bound what waits for a disk: the detail gives way first, and of that the oldest."""
        for key in sorted(self.slots)[: max(len(self.slots) - most_slots, 0)]:
            del self.slots[key]
        del self.forecasts[:-24]


class Store:
    def __init__(self, database: sqlite3.Connection, site: Site, series: Sequence[Series]) -> None:
        self._database, self._site = database, site
        with database:
            self._ids = [self._id(each) for each in series]

    def _id(self, series: Series) -> int:
        self._database.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?)", series)
        query = "SELECT id FROM series WHERE element = ? AND quantity = ?"
        return int(self._database.execute(query, series).fetchone()[0])

    def write(self, batch: Batch) -> None:
        """All of it or none, or raise sqlite3.Error."""
        if not batch.slots and not batch.forecasts:
            return
        database, unsent = self._database, []
        with database:
            query = "SELECT 1 FROM moments WHERE step = ? AND slot = ?"
            new = [key[0] for key in batch.slots if not database.execute(query, key).fetchone()]
            for (step, number), slot in batch.slots.items():
                database.execute("REPLACE INTO moments VALUES (?, ?, ?)", (step, number, slot.time))
                rows = zip(self._ids, slot.values.reshape(6, -1).T.tolist(), strict=True)
                # SQLite stores NaN as NULL.
                database.executemany(_PUT_POINT, [(step, number, i, *row) for i, row in rows])
                if step != COARSE_STEP:
                    unsent.append(("points", step, number))
            for hour, used in batch.energy.items():
                pumps = zip(self._site.model.pumps, used.tolist(), strict=True)
                database.executemany(_PUT_ENERGY, [(hour, pump, *row) for pump, row in pumps])
                unsent.append(("energy", HOUR, hour))
            for issued, bands in batch.forecasts:
                hour = int(issued // HOUR)
                database.executemany(
                    "INSERT OR IGNORE INTO forecasts VALUES (?, ?, ?, ?)",
                    [(hour, self._id(s), issued, b.astype(BANDS).tobytes()) for s, b in bands],
                )
                unsent.append(("forecasts", HOUR, hour))
            if self._site.influxdb:
                database.executemany("INSERT OR IGNORE INTO unsent VALUES (?, ?, ?)", unsent)
            if new:
                self._thin(max(slot.time for slot in batch.slots.values()), new)

    def _thin(self, now: float, new: list[int]) -> None:
        """`new` has the step of each slot that has just begun."""
        settings, execute = self._site.history, self._database.execute
        oldest = now - settings.keep
        detailed = now - settings.keep_detail
        if self._site.influxdb:  # What is still owed to InfluxDB outlasts the detail's usual time.
            owed = execute(
                "SELECT step * slot FROM unsent WHERE kind = 'points' LIMIT 1"
            ).fetchone()
            detailed = max(min(detailed, owed[0]), oldest) if owed else detailed
        for step in stored_steps(self._database):
            most = THINNING_PACE * sum(
                (each == COARSE_STEP) == (step == COARSE_STEP) for each in new
            )
            end = int((oldest if step == COARSE_STEP else detailed) // step)
            query = "SELECT slot FROM moments WHERE step = ? AND slot < ? ORDER BY slot LIMIT ?"
            if not (slots := execute(query, (step, end, most)).fetchall()):
                continue
            cut = step, slots[-1][0]
            execute("DELETE FROM points WHERE step = ? AND slot <= ?", cut)
            execute("DELETE FROM moments WHERE step = ? AND slot <= ?", cut)
            execute("DELETE FROM unsent WHERE kind = 'points' AND step = ? AND slot <= ?", cut)
            first, last = (slots[index][0] * step // HOUR for index in (0, -1))
            if step == COARSE_STEP:
                execute("DELETE FROM energy WHERE hour < ?", [last])
                execute("DELETE FROM forecasts WHERE hour < ?", [last])
            else:  # One forecast a day is left.
                query = "DELETE FROM forecasts WHERE hour BETWEEN ? AND ? AND hour % 24"
                execute(query, (first, last))


def stored_steps(database: sqlite3.Connection) -> list[int]:
    """Finest first. A site whose step was changed has several."""
    steps = [0]
    query = "SELECT min(step) FROM moments WHERE step > ?"
    while step := database.execute(query, steps[-1:]).fetchone()[0]:
        steps.append(step)
    return steps[1:]
