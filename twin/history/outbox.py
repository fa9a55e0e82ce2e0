"""What InfluxDB has yet to be sent. It is read from the history and the journal themselves.

A slot or an hour goes once a later one exists, for then it changes no more. It is struck off only
after it has arrived, and always goes with the same times, so sending it twice stores it once.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from connectors.influxdb.client import Record
from solver.units import HOUR
from twin.history.database import open_for_writing, reading
from twin.history.reading import past_forecast
from twin.history.sampling import Series, recorded_series
from twin.journal import read_events_after
from twin.messages import Event
from twin.site import Site
from twin.text import printable

ENOUGH = 2000  # Records. A parcel is closed at the first slot that takes it past them.
MOST_EVENTS = 500
_FIELDS = [f"{side}{end}" for side in ("measured", "estimated") for end in ("", "_min", "_max")]
_DUE = """
SELECT kind, step, slot FROM unsent WHERE kind = 'forecasts'
    OR kind = 'energy' AND slot < (SELECT max(hour) FROM energy)
    OR kind = 'points' AND (
        step != ? OR slot < (SELECT max(slot) FROM moments WHERE moments.step = unsent.step)
    )
"""


class Parcel(NamedTuple):
    records: list[Record]
    slots: list[tuple[str, int, int]]
    last_event: int | None

    @property
    def is_empty(self) -> bool:
        return not self.slots and self.last_event is None


class Outbox:
    def __init__(self, site: Site, name: str) -> None:
        self._folder: Path = site.data_dir
        self._step, self._name, self._tags = site.history.step, name, recorded_series(site)

    def take(self) -> Parcel:
        """The oldest that is due. Raises HistoryError or sqlite3.Error."""
        records: list[Record] = []
        slots = []
        readers = {"points": self._points, "energy": self._energy, "forecasts": self._forecasts}
        with reading(self._folder) as database:
            for kind, step, slot in database.execute(_DUE, [self._step]):
                records += readers[kind](database, step, slot)
                slots.append((kind, step, slot))
                if len(records) >= ENOUGH:
                    break
            (sent,) = database.execute("SELECT last FROM sent_events").fetchone() or (0,)
        events = read_events_after(self._folder, sent, MOST_EVENTS)
        records += [self._event(*entry) for entry in events.items()]
        return Parcel(records, slots, max(events, default=None))

    def strike_off(self, parcel: Parcel) -> None:
        with closing(open_for_writing(self._folder)) as database, database:
            query = "DELETE FROM unsent WHERE kind = ? AND step = ? AND slot = ?"
            database.executemany(query, parcel.slots)
            if parcel.last_event is not None:
                database.execute("REPLACE INTO sent_events VALUES (1, ?)", [parcel.last_event])

    def _labels(self, **tags: str | None) -> dict[str, str]:
        return {key: printable(text) for key, text in ({"site": self._name} | tags).items() if text}

    def _of_series(self, element: str, quantity: str) -> dict[str, str]:
        tag = self._tags.get(Series(element, quantity))
        return self._labels(element=element, quantity=quantity, tag=tag)

    def _points(self, database: sqlite3.Connection, step: int, slot: int) -> Iterator[Record]:
        rows = database.execute(
            f"SELECT element, quantity, time, {', '.join(_FIELDS)} FROM moments"
            " JOIN points USING (step, slot) JOIN series ON id = series"
            " WHERE step = ? AND slot = ?",
            (step, slot),
        )
        for element, quantity, time, *values in rows:
            fields = dict(zip(_FIELDS, values, strict=True))
            yield Record("value", self._of_series(element, quantity), fields, _nanoseconds(time))

    def _energy(self, database: sqlite3.Connection, _: int, hour: int) -> Iterator[Record]:
        query = "SELECT pump, kwh, cost, running, starts FROM energy WHERE hour = ?"
        for pump, *values in database.execute(query, [hour]):
            fields = dict(zip(("kwh", "cost", "running", "starts"), values, strict=True))
            yield Record("energy", self._labels(element=pump), fields, _nanoseconds(hour * HOUR))

    def _forecasts(self, database: sqlite3.Connection, _: int, hour: int) -> Iterator[Record]:
        rows = database.execute(
            "SELECT element, quantity, issued, bands FROM forecasts JOIN series ON id = series"
            " WHERE hour = ?",
            [hour],
        )
        for element, quantity, issued, bands in rows:
            times, band = past_forecast(issued, bands)[1:]
            for index, time in enumerate(times.tolist()):
                # Whole hours ahead only: each lead is a series of its own in InfluxDB.
                if (lead := round(time - issued)) % HOUR == 0:
                    tags = self._of_series(element, quantity) | {"lead": f"{lead // HOUR}h"}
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
