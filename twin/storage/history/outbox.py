"""What InfluxDB has yet to be sent. It is read from the history and the journal themselves.

A row or an hour is due once a later one exists, because it then changes no more. It is acknowledged
only after it has arrived. It always goes with the same times, so sending it twice stores it once.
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
from twin.storage.history.rows import HistoryRow, Rows
from twin.storage.history.sampling import SeriesKey, recorded_series
from twin.storage.journal import read_events_after
from twin.text import printable
from twin.tick.state.messages import JournalEntry

# A batch is closed at the first slot that takes it to this many records, and takes at most this
# many journal entries besides. Both are judgements, which trade the number of requests against how
# long each takes.
BATCH_RECORDS, MAX_EVENTS = 2000, 500
NANOSECONDS_PER_MILLISECOND = 1_000_000
_FIELDS = [f"{side}{end}" for side in ("measured", "estimated") for end in ("", "_min", "_max")]
_DUE = """
SELECT kind, step, slot FROM unsent WHERE kind = 'forecasts'
    OR kind = 'energy' AND slot < (SELECT max(hour) FROM energy)
    OR kind = 'points'
    OR kind = 'row' AND (
        step != ? OR slot < (SELECT max(id) FROM recent WHERE recent.step = unsent.step)
    )
"""


class UnsentBatch(NamedTuple):
    """The records for one write to InfluxDB, and what to acknowledge once they have arrived."""

    records: list[Record]
    slots: list[tuple[str, int, int]]  # These are the rows of the table `unsent` that it covers.
    last_event: tuple[int, float] | None  # These are the last journal entry's id and time.

    @property
    def is_empty(self) -> bool:
        return not self.slots and self.last_event is None


class Outbox:
    """Gives a site's unsent records in batches. `name` is what InfluxDB calls the site."""

    def __init__(self, site: Site, name: str) -> None:
        self._folder: Path = site.data_dir
        self._step, self._name, self._tags = site.history.step, name, recorded_series(site)
        self._series: dict[int, SeriesKey] = {}
        # A backlog is unpacked a block at a time. These are the block's rows that are still to go.
        self._block: dict[int, HistoryRow] = {}

    def take(self) -> UnsentBatch:
        """Return the oldest batch that is due, or raise HistoryFileError or sqlite3.Error."""
        records: list[Record] = []
        slots = []
        with reading(self._folder) as database:
            if version_of(database) < VERSION:  # Nothing can be acknowledged before the upgrade.
                return UnsentBatch(records=[], slots=[], last_event=None)
            query = "SELECT id, element, quantity FROM series"
            self._series = {number: SeriesKey(*rest) for number, *rest in database.execute(query)}
            for due in database.execute(_DUE, [self._step]):
                records += self._records(database, *due)
                slots.append(due)
                if len(records) >= BATCH_RECORDS:
                    break
            last = database.execute("SELECT last, time FROM sent_events").fetchone()
        last_id, last_time = last or (0, None)
        events = self._events_after(last_id, last_time)
        records += [self._event(*entry) for entry in events.items()]
        newest = max(events, default=None)
        return UnsentBatch(
            records, slots, None if newest is None else (newest, events[newest].time)
        )

    def _events_after(self, sent: int, time: float | None) -> dict[int, JournalEntry]:
        """Return the entries that follow the last one sent, which had this id and time.

        A journal that lacks that entry has been replaced, and is sent from its beginning.
        """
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

    def acknowledge(self, batch: UnsentBatch) -> None:
        """Record that a batch has arrived, so that it is not taken again."""
        with closing(open_for_writing(self._folder)) as database, database:
            query = "DELETE FROM unsent WHERE kind = ? AND step = ? AND slot = ?"
            database.executemany(query, batch.slots)
            if batch.last_event is not None:
                database.execute("REPLACE INTO sent_events VALUES (1, ?, ?)", batch.last_event)

    def _labels(self, **tags: str | None) -> dict[str, str]:
        return {key: printable(text) for key, text in ({"site": self._name} | tags).items() if text}

    def _of_series(self, number: int) -> dict[str, str]:
        series = self._series[number]
        tag = self._tags.get(series)
        return self._labels(element=series.element, quantity=series.quantity, tag=tag)

    def _points(self, row: HistoryRow) -> Iterator[Record]:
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

    def _event(self, number: int, event: JournalEntry) -> Record:
        fields: dict[str, float | str] = {
            "id": number,
            "subject": printable(event.subject),
            "message": printable(event.message),
            "details": json.dumps(event.details),
        }
        # The entries of one tick share its time. Their ids keep them from replacing one another.
        time = _nanoseconds(event.time) + number % NANOSECONDS_PER_MILLISECOND
        return Record("event", self._labels(kind=event.kind), fields, time)


def _nanoseconds(time: float) -> int:
    """Return a time in InfluxDB's unit, rounded to the millisecond."""
    return round(time * 1000) * NANOSECONDS_PER_MILLISECOND
