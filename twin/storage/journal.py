"""The journal: entries that are only ever added to, and the memory that a restart begins from."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from twin.errors import InputError, NewerDataError
from twin.estimation.filter_state import FilterState
from twin.storage import learning_form as storage
from twin.storage import memory_form, migrations, swap
from twin.storage.files import locked, open_read_only, using, version_of
from twin.storage.mark import Mark, read_mark, write_mark
from twin.storage.recall import Note, compare, recall
from twin.storage.watch import FileWatch
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Event

FILE = swap.JOURNAL
VERSION = len(migrations.JOURNAL)
NO_JOURNAL = "none"  # In the place of an identity.

# Holds, timers and commands are stored as they change. Flash wears out, so the rest is stored less
# often: the time, which also shows that the disk still takes writes, and wording and last readings.
CLOCK_EVERY, ALL_EVERY = 5.0, 300.0
LEARNED_RATE = 500.0  # Bytes a second, or 43 MB a day, for what can be learned again.


class Journal:
    def __init__(self, database: sqlite3.Connection, folder: Path, notes: Sequence[Note]) -> None:
        self.notes = notes  # What happened as it was opened, for the daemon to enter.
        self._database, self._folder = database, folder
        self._identity, self._last_event = mark_of(database)
        self._watch = FileWatch(folder / FILE, self._identity, mark_of)
        self._essences: dict[str, object] = {}
        self._mark: Mark | None = None
        self._learned: FilterState | None = None
        self._learned_size = 0
        self._clock_at = self._all_at = -math.inf

    def write(self, events: Iterable[Event], memory: Memory, *, whole: bool = False) -> None:
        """Store both or neither, or raise sqlite3.Error. Entries are on the disk on return.

        With `whole`, as at a stop, that which is usually left for later is stored too.
        """
        self._watch.check()
        events, now, essences = list(events), memory.time, memory_form.essences(memory)
        is_all = whole or abs(now - self._all_at) >= ALL_EVERY
        is_all = is_all or essences.keys() != self._essences.keys()
        parts = {p for p, essence in essences.items() if is_all or essence != self._essences[p]}
        belief = memory.belief if self._is_learning_due(memory.belief, whole) else None
        if not (events or parts or belief or abs(now - self._clock_at) >= CLOCK_EVERY):
            return
        documents = memory_form.to_documents(memory, parts | {memory_form.CLOCK})
        archive = storage.to_bytes(belief, memory.skill) if belief else b""
        database = self._database
        # A tick in which nothing happened must survive a kill, but is not worth a flush.
        database.execute(f"PRAGMA synchronous = {'FULL' if events else 'NORMAL'}")
        try:
            with database:
                _insert(database, events)
                if essences.keys() != self._essences.keys():
                    database.execute("DELETE FROM memory")
                database.executemany(_PUT_PART, documents.items())
                if archive:
                    database.execute("REPLACE INTO learned VALUES (1, ?)", [archive])
        finally:
            self._watch.accept()
        self._essences, self._clock_at = essences, now
        self._all_at = now if is_all else self._all_at
        if archive:
            self._learned, self._learned_size = belief, len(archive)
        self._last_event += len(events)
        self._keep_mark(memory)

    def _is_learning_due(self, belief: FilterState | None, whole: bool) -> bool:
        stored = self._learned
        if belief is None or belief is stored:
            return False
        if whole or stored is None or _findings(belief) != _findings(stored):
            return True
        return abs(belief.time - stored.time) * LEARNED_RATE >= self._learned_size

    def _keep_mark(self, memory: Memory) -> None:
        links = memory.links.items()
        mark = Mark(
            journal=self._identity,
            last_event=self._last_event,
            holds={name: link.held_by for name, link in links if link.held_by},
            hand_backs={
                n: by for n, link in links if link.hand_back and (by := link.hand_back.operator)
            },
        )
        if mark != self._mark:
            with suppress(OSError):  # The journal has it all, and the next write tries again.
                write_mark(self._folder, mark)
                self._mark = mark


_PUT_PART = (
    "INSERT INTO memory VALUES (?, ?) ON CONFLICT DO UPDATE SET document = excluded.document"
)


def _findings(belief: FilterState) -> object:
    return belief.layout, [(each.kind, each.subject, each.cause) for each in belief.diagnoses]


@contextmanager
def open_journal(folder: Path) -> Iterator[tuple[Journal, Memory]]:
    """Take the data folder for this process alone. Gives the journal, and the memory in it."""
    path = folder / FILE
    with locked(folder), ExitStack() as stack:
        try:
            with using(f"data_dir: {folder}"):
                swap.complete(folder)
                identity, last_event = _inspect(folder)
                expected = _expected(folder, identity)
                database = sqlite3.connect(path, timeout=0.5, check_same_thread=False)
                stack.enter_context(closing(database))
                copy = migrations.upgrade(database, path, migrations.JOURNAL)
                memory, notes = recall(database, folder)
                if notes:
                    with database:
                        database.execute("DELETE FROM learned")
                if expected:
                    compare(memory, Mark(identity, last_event, {}, {}), expected)
                if copy:
                    message = (
                        f"the journal has format {VERSION} now; it is kept as it was in {copy}"
                    )
                    notes.append(("data_upgraded", message))
                journal = Journal(database, folder, notes)
        except NewerDataError as error:
            raise NewerDataError(f"data_dir: {error}") from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"data_dir: {path} is damaged ({error}); put a backup in its place with "
                f"`hydrotwin restore`. If it was copied in by hand, move {FILE}-wal and {FILE}-shm "
                "away, since they belong to the file that was there before"
            ) from None
        yield journal, memory


def _inspect(folder: Path) -> tuple[str, int]:
    """Check the file before anything writes to it. Returns its identity and its last entry."""
    path = folder / FILE
    if not path.exists() or not path.stat().st_size:
        swap.keep_log(folder)
        return NO_JOURNAL, 0
    with closing(open_read_only(path)) as database:
        if not migrations.check_version(database, path, migrations.JOURNAL):
            return NO_JOURNAL, 0
        check_journal(database)
        return mark_of(database)


def _expected(folder: Path, found: str) -> Mark | None:
    mark = read_mark(folder)
    if mark and not mark.journal and found != NO_JOURNAL:
        return mark._replace(journal=found)  # It was made for a file that had no identity yet.
    if mark is None and found == NO_JOURNAL and (folder / swap.HISTORY).exists():
        # The first release left no mark, but the history tells. The new journal will not.
        write_mark(folder, mark := Mark("lost", 0, {}, {}))
    return mark


def check_journal(database: sqlite3.Connection) -> None:
    """Raises sqlite3.DatabaseError if the file is not whole."""
    (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
    count, last = database.execute("SELECT count(*), coalesce(max(id), 0) FROM events").fetchone()
    if count != last:
        raise sqlite3.DatabaseError(f"{last - count} of its entries are missing")


def mark_of(database: sqlite3.Connection) -> tuple[str, int]:
    """A journal's identity, which the first format lacks, and the id of its last entry."""
    if not (version := version_of(database)):
        return "", 0
    identity = database.execute("SELECT id FROM identity").fetchone()[0] if version > 1 else ""
    return identity, database.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]


def append_entry(database: sqlite3.Connection, event: Event) -> None:
    with database:
        _insert(database, [event])


def _insert(database: sqlite3.Connection, events: Iterable[Event]) -> None:
    rows = [(e.time, e.kind, e.subject, e.message, json.dumps(e.details)) for e in events]
    database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", rows)


def read_events(
    folder: Path, limit: int, before: int | None = None, kind: str = ""
) -> dict[int, Event]:
    """Entries by their id, newest first, of the kinds that begin with `kind`."""
    clause = "id < ? AND substr(kind, 1, ?) = ? ORDER BY id DESC LIMIT ?"
    return _read(folder, clause, 2**63 - 1 if before is None else before, len(kind), kind, limit)


def read_events_after(folder: Path, after: int, limit: int) -> dict[int, Event]:
    """Entries by their id, oldest first."""
    return _read(folder, "id > ? ORDER BY id LIMIT ?", after, limit)


def _read(folder: Path, clause: str, *values: object) -> dict[int, Event]:
    with closing(open_read_only(folder / FILE)) as database:
        rows = database.execute(
            f"SELECT id, time, kind, subject, message, details FROM events WHERE {clause}", values
        )
        return {
            number: Event(time, kind, subject, message, json.loads(details))
            for number, time, kind, subject, message, details in rows
        }
