"""Writes the history on a thread of its own, so that no disk can hold up a tick."""

import logging
import math
import shutil
import sqlite3
import threading
import zlib
from collections import deque
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from solver import HOUR
from twin.forecast import Forecast
from twin.site import Site
from twin.site.outlets import COARSE_STEP
from twin.storage.files import open_read_only, version_of
from twin.storage.history.batch import Batch
from twin.storage.history.database import FILE, VERSION, HistoryError, open_for_writing
from twin.storage.history.sampling import Sampled, Sampler, Series, recorded_series
from twin.storage.history.store import Store
from twin.tick import Tick
from twin.tick.state.messages import HealthIssue

log = logging.getLogger("twin")

EVERY = 1.0  # Real seconds between looks at what is waiting.
# A row is written when its step is over. Flash wears out, so an open one and the energy are written
# only this often; at once with a step of a second, which is a tester's choice.
WHOLE_EVERY = 60.0
# Each write costs some pages besides its rows, so a large site's rows go a few at a time.
MANY_SERIES, STEPS_AT_ONCE = 100, 3
OPENING = 2.0
MAX_WAITING = 2000  # Ticks.
MAX_HELD = 500_000  # Points kept in memory while they cannot be written.
LOW_ROOM = 500e6  # Bytes.
JOURNAL_ROOM = 50e6  # The history leaves these to the journal, without which nothing is sent.


@dataclass(eq=False)
class _Recording:
    """What is recorded under one site, until a reload brings the next."""

    site: Site
    series: Mapping[Series, str | None]
    batch: Batch
    store: Store | None = None

    @classmethod
    def of(cls, site: Site) -> Self:
        return cls(site, recorded_series(site), Batch((round(site.history.step), COARSE_STEP)))


class HistoryWriter:
    def __init__(self, site: Site) -> None:
        self.troubles = [HealthIssue(kind, "twin", None) for kind in ("history_failed", "disk_low")]
        self.dropped = 0  # Ticks that found the queue full.
        self._folder, self._sampler = site.data_dir, Sampler(site)
        self._waiting: deque[tuple[_Recording, Sampled | Forecast | Exception]]
        self._waiting = deque(maxlen=MAX_WAITING)
        self._forecast_hour: float | None = None
        self._newest = _Recording.of(site)
        self._recordings = [self._newest]  # The thread's own.
        self._time, self._whole_at = 0.0, -math.inf  # On the twin's clock.
        self._database: sqlite3.Connection | None = None
        self._inode = 0
        self._opened, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="history")

    def __enter__(self) -> Self:
        self._thread.start()
        # There should be a file to read from the start, but the twin does not wait for an upgrade.
        self._opened.wait(OPENING)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def follow(self, site: Site) -> None:
        """The ticks from now on are of this site."""
        self._sampler, self._newest = Sampler(site, after=self._sampler), _Recording.of(site)

    def offer(self, tick: Tick, forecast: Forecast | None) -> None:
        if len(self._waiting) == MAX_WAITING:
            self.dropped += 1
            self.troubles = [_failure("the disk does not keep up")]
        try:
            self._waiting.append((self._newest, self._sampler.sample(tick)))
        except Exception as error:  # Reported from the thread: it must not stop the daemon.
            self._waiting.append((self._newest, error))
        if forecast and forecast.issued // HOUR != self._forecast_hour:
            self._forecast_hour = forecast.issued // HOUR
            self._waiting.append((self._newest, forecast))

    def _run(self) -> None:
        self.flush()
        self._opened.set()
        while not self._stopping.wait(EVERY):
            self.flush()
        self.flush(is_last=True)
        if self._database:
            self._database.close()

    def flush(self, is_last: bool = False) -> None:
        """Write what is due. The thread does this, in a writer that has been entered."""
        try:
            self._gather()
            self.troubles = self._write(is_last)
        except (sqlite3.OperationalError, OSError, HistoryError) as error:
            self.troubles = [_failure(str(error))]
        except (sqlite3.DatabaseError, zlib.error):
            self.troubles = [_failure(f"{FILE} is damaged; restore it, or move it away")]
        except Exception as error:  # A fault of ours must be seen, and must not end the thread.
            if not any(trouble.message for trouble in self.troubles):
                log.exception("the history failed")
            self.troubles = [_failure(repr(error))]

    def _gather(self) -> None:
        fault = None
        for _ in range(len(self._waiting)):
            recording, item = self._waiting.popleft()
            if recording is not self._recordings[-1]:
                self._recordings.append(recording)
            if isinstance(item, Forecast):
                recording.batch.add_forecast(item)
            elif isinstance(item, Exception):
                fault = item
            else:
                recording.batch.add(item)
                self._time = item.time
        for recording in self._recordings:
            share = MAX_HELD // max(len(recording.series) * len(self._recordings), 1)
            recording.batch.shed(max(share, 10))
        if fault:
            raise fault

    def _write(self, is_last: bool) -> list[HealthIssue]:
        folder, now = self._folder, self._time
        room = shutil.disk_usage(folder).free
        left = f"{room / 1e6:.0f} MB are left on the disk of {folder}"
        if room < JOURNAL_ROOM:
            raise HistoryError(f"{left}, and are kept for the journal")
        if self._database is None:
            if room < JOURNAL_ROOM + (size := _room_to_upgrade(folder)):
                raise HistoryError(f"{left}, and its upgrade needs {size / 1e6:.0f} for a copy")
            self._database = open_for_writing(folder)
            self._inode = (folder / FILE).stat().st_ino
        if not (folder / FILE).exists() or (folder / FILE).stat().st_ino != self._inode:
            raise HistoryError(f"{FILE} has been removed or replaced; restart the twin")
        database = self._database
        for recording in list(self._recordings):
            recording.store = recording.store or Store(database, recording.site, recording.series)
            is_over = is_last or recording is not self._recordings[-1]
            is_whole = (
                is_over
                or recording.site.history.step <= EVERY
                or abs(now - self._whole_at) >= WHOLE_EVERY
            )
            if is_whole and recording.batch.changed:
                self._whole_at = now
            closed = sum(not recording.batch.is_open(slot) for slot in recording.batch.changed)
            if is_whole or len(recording.series) <= MANY_SERIES or closed >= STEPS_AT_ONCE:
                recording.store.write(recording.batch, whole=is_whole)
            if recording is not self._recordings[-1]:
                self._recordings.remove(recording)
        return [HealthIssue("disk_low", "twin", f"only {left}")] if room < LOW_ROOM else []


def _room_to_upgrade(folder: Path) -> int:
    with suppress(sqlite3.Error), closing(open_read_only(folder / FILE)) as database:
        if 0 < version_of(database) < VERSION:
            return (folder / FILE).stat().st_size
    return 0


def _failure(reason: str) -> HealthIssue:
    return HealthIssue("history_failed", "twin", f"the history is not being stored: {reason}")
