"""Writes the history on a thread of its own, so that no disk can hold up a tick."""

import logging
import shutil
import sqlite3
import threading
from collections import deque
from typing import Self

from solver.units import HOUR
from twin.forecast import Forecast
from twin.history.database import FILE, HistoryError, open_for_writing
from twin.history.sampling import Sampled, Sampler
from twin.history.store import Batch, Store
from twin.messages import Trouble
from twin.site import Site
from twin.site.outlets import COARSE_STEP
from twin.tick import Tick

log = logging.getLogger("twin")

EVERY = 1.0  # Real seconds between writes.
MOST_WAITING = 2000  # Ticks.
MOST_HELD = 500_000  # Points kept in memory while they cannot be written.
LOW_ROOM = 500e6  # Bytes.
JOURNAL_ROOM = 50e6  # The history leaves these to the journal, without which nothing is sent.


class HistoryWriter:
    def __init__(self, site: Site) -> None:
        self.troubles: list[Trouble] = []
        self.dropped = 0  # Ticks that found the queue full.
        self._site, self._sampler = site, Sampler(site)
        self._waiting: deque[Sampled | Forecast | Exception] = deque(maxlen=MOST_WAITING)
        self._forecast_hour: float | None = None
        self._batch = Batch((round(site.history.step), COARSE_STEP))
        self._database: sqlite3.Connection | None = None
        self._store: Store | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="history")

    def __enter__(self) -> Self:
        self._flush()  # So that there is a file to read from the start.
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def offer(self, tick: Tick, forecast: Forecast | None) -> None:
        if len(self._waiting) == MOST_WAITING:
            self.dropped += 1
            self.troubles = [_failure("the disk does not keep up")]
        try:
            self._waiting.append(self._sampler.sample(tick))
        except Exception as error:  # Reported from the thread: it must not stop the daemon.
            self._waiting.append(error)
        if forecast and forecast.issued // HOUR != self._forecast_hour:
            self._forecast_hour = forecast.issued // HOUR
            self._waiting.append(forecast)

    def _run(self) -> None:
        while not self._stopping.wait(EVERY):
            self._flush()
        self._flush()
        if self._database:
            self._database.close()

    def _flush(self) -> None:
        try:
            self._gather()
            self.troubles = self._write()
        except (sqlite3.OperationalError, OSError, HistoryError) as error:
            self.troubles = [_failure(str(error))]
        except sqlite3.DatabaseError:
            self.troubles = [_failure(f"{FILE} is damaged; restore it, or move it away")]
        except Exception as error:  # A fault of ours must be seen, and must not end the thread.
            if not self.troubles:
                log.exception("the history failed")
            self.troubles = [_failure(repr(error))]

    def _gather(self) -> None:
        fault = None
        for _ in range(len(self._waiting)):
            if isinstance(item := self._waiting.popleft(), Forecast):
                self._batch.add_forecast(item)
            elif isinstance(item, Exception):
                fault = item
            else:
                self._batch.add(item)
        self._batch.shed(max(MOST_HELD // max(len(self._sampler.series), 1), 10))
        if fault:
            raise fault

    def _write(self) -> list[Trouble]:
        folder = self._site.data_dir
        room = shutil.disk_usage(folder).free
        left = f"{room / 1e6:.0f} MB are left on the disk of {folder}"
        if room < JOURNAL_ROOM:
            raise HistoryError(f"{left}, and are kept for the journal")
        self._database = self._database or open_for_writing(folder)
        self._store = self._store or Store(self._database, self._site, list(self._sampler.series))
        self._store.write(self._batch)
        self._batch = Batch(self._batch.steps)
        return [Trouble("disk_low", "twin", f"only {left}")] if room < LOW_ROOM else []


def _failure(reason: str) -> Trouble:
    return Trouble("history_failed", "twin", f"the history is not being stored: {reason}")
