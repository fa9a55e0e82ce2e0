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
from twin.storage.history.database import FILE, VERSION, HistoryFileError, open_for_writing
from twin.storage.history.sampling import Sampled, Sampler, SeriesKey, recorded_series
from twin.storage.history.store import Store
from twin.tick import Tick
from twin.tick.state.messages import HealthIssue

log = logging.getLogger("twin")

# The values here are judgements. These three trade what a kill can lose against wear on flash
# storage, which `benchmarks/disk.py` measures.
EVERY = 1.0  # The thread looks at what is waiting every this many real seconds.
# A row is written when its step is over. An open row and the energy are written only every this
# many seconds, unless the step is as short as `EVERY`, as it is in tests.
WHOLE_EVERY = 60.0
# Each write costs some pages besides its rows, so a large site's rows go a few at a time.
MANY_SERIES, STEPS_AT_ONCE = 100, 3

MAX_WAIT_TO_OPEN = 2.0  # In real seconds. It is enough to make a file, but not for a long upgrade.
# These bound the memory that is used while the disk is slow or fails.
MAX_WAITING = 2000  # In ticks, which is about half an hour at one a second.
MAX_HELD = 500_000  # In points of six numbers each, which is 24 MB.
MIN_HELD_SLOTS = 10  # Even the largest site keeps this many rows.
LOW_ROOM = 500e6  # In bytes. The alarm comes about two weeks before a 500-tag site fills the disk.
# The history leaves this many bytes to the journal, without which nothing is sent.
JOURNAL_ROOM = 50e6


@dataclass(eq=False)
class _Recording:
    """What is recorded under one site, until a reload brings the next."""

    site: Site
    series: Mapping[SeriesKey, str | None]
    batch: Batch
    store: Store | None = None

    @classmethod
    def of(cls, site: Site) -> Self:
        return cls(site, recorded_series(site), Batch((round(site.history.step), COARSE_STEP)))


class HistoryWriter:
    """Takes each tick without waiting, and reports any failure to store it in `troubles`."""

    def __init__(self, site: Site) -> None:
        self.troubles = [HealthIssue(kind, "twin", None) for kind in ("history_failed", "disk_low")]
        self.dropped = 0  # This counts the ticks that found the queue full.
        self._folder, self._sampler = site.data_dir, Sampler(site)
        self._waiting: deque[tuple[_Recording, Sampled | Forecast | Exception]]
        self._waiting = deque(maxlen=MAX_WAITING)
        self._forecast_hour: float | None = None
        self._newest = _Recording.of(site)
        self._recordings = [self._newest]  # Only the writing thread uses this list.
        self._time, self._whole_at = 0.0, -math.inf  # Both are on the twin's clock.
        self._database: sqlite3.Connection | None = None
        self._inode = 0
        self._opened, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="history")

    def __enter__(self) -> Self:
        self._thread.start()
        # There should be a file to read from the start, but the twin does not wait for an upgrade.
        self._opened.wait(MAX_WAIT_TO_OPEN)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def follow(self, site: Site) -> None:
        """Record the ticks from now on under a reloaded site."""
        self._sampler, self._newest = Sampler(site, after=self._sampler), _Recording.of(site)

    def offer(self, tick: Tick, forecast: Forecast | None) -> None:
        """Queue a tick to be written, along with the first forecast of each hour."""
        if len(self._waiting) == MAX_WAITING:
            self.dropped += 1
            self.troubles = [_failure("the disk does not keep up")]
        try:
            self._waiting.append((self._newest, self._sampler.sample(tick)))
        except Exception as error:  # The thread reports it, so that it cannot stop the loop.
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
        """Write what is due. Inside a `with` block, the writer's own thread calls this."""
        try:
            self._gather()
            self.troubles = self._write(is_last)
        except (sqlite3.OperationalError, OSError, HistoryFileError) as error:
            self.troubles = [_failure(str(error))]
        except (sqlite3.DatabaseError, zlib.error):
            self.troubles = [_failure(f"{FILE} is damaged; restore it, or move it away")]
        except Exception as error:  # A bug must be seen, and must not end the thread.
            if not any(issue.message for issue in self.troubles):
                log.exception("the history failed")
            self.troubles = [_failure(repr(error))]

    def _gather(self) -> None:
        """Move what is waiting into the batches."""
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
            recording.batch.shed(max(share, MIN_HELD_SLOTS))
        if fault:
            raise fault

    def _write(self, is_last: bool) -> list[HealthIssue]:
        """Write the batches that are due, and return a health issue if the disk is nearly full."""
        folder, now = self._folder, self._time
        room = shutil.disk_usage(folder).free
        left = f"{room / 1e6:.0f} MB are left on the disk of {folder}"
        if room < JOURNAL_ROOM:
            raise HistoryFileError(f"{left}, and are kept for the journal")
        if self._database is None:
            if room < JOURNAL_ROOM + (size := _room_to_upgrade(folder)):
                raise HistoryFileError(f"{left}, and its upgrade needs {size / 1e6:.0f} for a copy")
            self._database = open_for_writing(folder)
            self._inode = (folder / FILE).stat().st_ino
        if not (folder / FILE).exists() or (folder / FILE).stat().st_ino != self._inode:
            raise HistoryFileError(f"{FILE} has been removed or replaced; restart the twin")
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
    """Return the bytes needed for the copy that an upgrade makes, or 0 if none is due."""
    with suppress(sqlite3.Error), closing(open_read_only(folder / FILE)) as database:
        if 0 < version_of(database) < VERSION:
            return (folder / FILE).stat().st_size
    return 0


def _failure(reason: str) -> HealthIssue:
    return HealthIssue("history_failed", "twin", f"the history is not being stored: {reason}")
