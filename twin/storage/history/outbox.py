"""What InfluxDB has yet to be sent. It is read from the history and the journal themselves.

A row or an hour goes once a later one exists, for then it changes no more. It is struck off only
after it has arrived, and always goes with the same times, so sending it twice stores it once.
"""

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from connectors.influxdb.client import Record
from solver import HOUR
from twin.site import Site
from twin.storage.files import version_of
from twin.storage.history.database import VERSION, open_for_writing, reading
from twin.storage.history.reading import forecasts_where
from twin.storage.history.rows import Row, Rows
from twin.storage.history.sampling import Series, recorded_series
from twin.storage.journal import read_events_after
from twin.text import printable
from twin.tick.state.messages import Event

ENOUGH = 2000  # Records. A parcel is closed at the first slot that takes it past them.
MAX_EVENTS = 500
_FIELDS = [f"{side}{end}" for side in ("measured", "estimated") for end in ("", "_min", "_max")]
_DUE = """
SELECT kind, step, slot FROM unsent WHERE kind = 'forecasts'
    OR kind = 'energy' AND slot < (SELECT max(hour) FROM energy)
    OR kind = 'points'
    OR kind = 'row' AND (
        step != ? OR slot < (SELECT max(id) FROM recent WHERE recent.step = unsent.step)
    )
"""


class Parcel(NamedTuple):
    records: list[Record]
    slots: list[tuple[str, int, int]]
    last_event: tuple[int, float] | None  # Its id and its time.

    @property
    def is_empty(self) -> bool:
        return not self.slots and self.last_event is None


class Outbox:
    def __init__(self, site: Site, name: str) -> None:
        self._folder: Path = site.data_dir
        self._step, self._name, self._tags = site.history.step, name, recorded_series(site)
        self._series: dict[int, Series] = {}
        self._block: dict[int, Row] = {}  # What is left of the one that a backlog has reached.

    def take(self) -> Parcel:
        """The oldest that is due. Raises HistoryError or sqlite3.Error."""
        records: list[Record] = []
        slots = []
        with reading(self._folder) as database:
            if version_of(database) < VERSION:  # Nothing can be struck off until it is upgraded.
                return Parcel([], [], None)
            query = "SELECT id, element, quantity FROM series"
            self._series = {number: Series(*rest) for number, *rest in database.execute(query)}
            for due in database.execute(_DUE, [self._step]):
                records += self._records(database, *due)
                slots.append(due)
                if len(records) >= ENOUGH:
                    break
            last = database.execute("SELECT last, time FROM sent_events").fetchone()
        events = self._events_after(*last or (0, None))
        records += [self._event(*entry) for entry in events.items()]
        newest = max(events, default=None)
        return Parcel(records, slots, None if newest is None else (newest, events[newest].time))

    def _events_after(self, sent: int, time: float | None) -> dict[int, Event]:
        """A journal that lacks the entry last sent is another, and is sent from its beginning."""
        events = read_events_after(self._folder, sent - 1, MAX_EVENTS)
        if (last := events.pop(sent, None)) and last.time == time:
            return events
        return read_events_after(self._folder, 0, MAX_EVENTS)

    def _records(
        self, database: sqlite3.Connection, kind: str, step: int, slot: int
    ) -> Iterator[Record]:
        if kind == "energy":
            yield from self._energy(database, slot)
        elif kind == "forecasts":
            yield from self._forecasts(database, slot)
        elif kind == "points":
            query = "SELECT time FROM moments WHERE step = ? AND slot = ?"
            for (time,) in database.execute(query, (step, slot)).fetchall():
                yield from self._points(Rows(database).old_row(step, slot, time))
        else:
            if slot not in self._block:
                self._block = Rows(database).by_id(step, slot)
            if row := self._block.pop(slot, None):
                yield from self._points(row)

    def strike_off(self, parcel: Parcel) -> None:
        with closing(open_for_writing(self._folder)) as database, database:
            query = "DELETE FROM unsent WHERE kind = ? AND step = ? AND slot = ?"
            database.executemany(query, parcel.slots)
            if parcel.last_event is not None:
                database.execute("REPLACE INTO sent_events VALUES (1, ?, ?)", parcel.last_event)

    def _labels(self, **tags: str | None) -> dict[str, str]:
        return {key: printable(text) for key, text in ({"site": self._name} | tags).items() if text}

    def _of_series(self, number: int) -> dict[str, str]:
        series = self._series[number]
        tag = self._tags.get(series)
        return self._labels(element=series.element, quantity=series.quantity, tag=tag)

    def _points(self, row: Row) -> Iterator[Record]:
        for number, values in zip(row.series, row.values.T.tolist(), strict=True):
            fields = {k: v for k, v in zip(_FIELDS, values, strict=True) if not math.isnan(v)}
            yield Record("value", self._of_series(number), fields, _nanoseconds(row.time))

    def _energy(self, database: sqlite3.Connection, hour: int) -> Iterator[Record]:
        query = "SELECT pump, kwh, cost, running, starts FROM energy WHERE hour = ?"
        for pump, *values in database.execute(query, [hour]):
            fields = dict(zip(("kwh", "cost", "running", "starts"), values, strict=True))
            yield Record("energy", self._labels(element=pump), fields, _nanoseconds(hour * HOUR))

    def _forecasts(self, database: sqlite3.Connection, hour: int) -> Iterator[Record]:
        for number, (issued, times, band) in forecasts_where(database, "hour = ?", (hour,)):
            for index, time in enumerate(times.tolist()):
                # Whole hours ahead only: each lead is a series of its own in InfluxDB.
                if (lead := round(time - issued)) % HOUR == 0:
                    tags = self._of_series(number) | {"lead": f"{lead // HOUR}h"}
                    fields = {key: values[index] for key, values in band._asdict().items()}
                    yield Record("forecast", tags, fields, _nanoseconds(time))

    def _event(self, number: int, event: Event) -> Record:
        fields: dict[str, float | str] = {
            "id": number,
            "subject": printable(event.subject),
            "message": printable(event.message),
            "details": json.dumps(event.details),
        }
        # The entries of one tick share its time. Their ids keep them from replacing one another.
        time = _nanoseconds(event.time) + number % 1_000_000
        return Record("event", self._labels(kind=event.kind), fields, time)


def _nanoseconds(time: float) -> int:
    return round(time * 1000) * 1_000_000
