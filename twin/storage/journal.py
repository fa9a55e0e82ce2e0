"""The journal: entries that are only ever added to, and the memory that a restart begins from."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from twin.errors import ErrorKind, InputError, NewerDataError
from twin.estimation.filter_state import FilterState
from twin.storage import learning_form, memory_form, migrations, swap
from twin.storage.files import DATA_DIR, locked, open_read_only, using, version_of
from twin.storage.mark import Mark, read_mark, write_mark
from twin.storage.recovery import Note, read_memory, reconcile
from twin.storage.watch import FileWatch
from twin.tick.state.memory import Memory
from twin.tick.state.messages import JournalEntry

FILE = swap.JOURNAL
VERSION = len(migrations.JOURNAL)
NO_JOURNAL = "none"  # This stands for the identity of a journal that does not exist.

# Holds, timers and commands are stored as they change. Flash wears out, so the rest is stored less
# often. These three are judgements, which trade what a kill can lose against the bytes written.
CLOCK_EVERY = 5.0  # In seconds. Storing the time also shows that the disk still takes writes.
ALL_EVERY = 300.0  # In seconds, for the wording of messages and the last readings.
LEARNED_RATE = 500.0  # In bytes a second, or 43 MB a day, for what can be learned again.
# A write waits this many seconds for a locked file. It is a judgement: it rides out a brief lock,
# and leaves the tick well short of a stall.
LOCK_TIMEOUT = 0.5


class Journal:
    """An open journal. It stores a tick's entries together with the memory that follows them."""

    def __init__(self, database: sqlite3.Connection, folder: Path, notes: Sequence[Note]) -> None:
        self.notes = notes  # These tell what happened as it was opened. The loop journals them.
        self._database, self._folder = database, folder
        self._identity, self._last_event = mark_of(database)
        self._watch = FileWatch(folder / FILE, self._identity, mark_of)
        self._urgent_values: dict[str, object] = {}
        self._mark: Mark | None = None
        self._learned: FilterState | None = None
        self._learned_size = 0
        self._clock_at = self._all_at = -math.inf

    def write(self, events: Iterable[JournalEntry], memory: Memory, *, whole: bool = False) -> None:
        """Store both or neither, or raise sqlite3.Error. Entries are on the disk on return.

        With `whole`, as at a stop, it also stores what is usually left for later.
        """
        self._watch.check()
        events, now, urgent_values = list(events), memory.time, memory_form.urgent_values(memory)
        is_all = whole or abs(now - self._all_at) >= ALL_EVERY
        is_all = is_all or urgent_values.keys() != self._urgent_values.keys()
        parts = {
            part
            for part, values in urgent_values.items()
            if is_all or values != self._urgent_values[part]
        }
        learned = memory.belief if self._is_learning_due(memory.belief, whole) else None
        if not (events or parts or learned or abs(now - self._clock_at) >= CLOCK_EVERY):
            return
        documents = memory_form.to_documents(memory, parts | {memory_form.CLOCK})
        archive = learning_form.to_bytes(learned, memory.skill) if learned else b""
        database = self._database
        # A tick in which nothing happened must survive a kill, but is not worth a flush.
        database.execute(f"PRAGMA synchronous = {'FULL' if events else 'NORMAL'}")
        try:
            with database:
                _insert(database, events)
                if urgent_values.keys() != self._urgent_values.keys():
                    database.execute("DELETE FROM memory")
                database.executemany(_PUT_PART, documents.items())
                if archive:
                    database.execute("REPLACE INTO learned VALUES (1, ?)", [archive])
        finally:
            self._watch.accept()
        self._urgent_values, self._clock_at = urgent_values, now
        self._all_at = now if is_all else self._all_at
        if archive:
            self._learned, self._learned_size = learned, len(archive)
        self._last_event += len(events)
        self._keep_mark(memory)

    def _is_learning_due(self, learned: FilterState | None, whole: bool) -> bool:
        """Say whether to store the filter's state: on a new finding, or as the rate allows."""
        stored = self._learned
        if learned is None or learned is stored:
            return False
        if whole or stored is None or _findings(learned) != _findings(stored):
            return True
        return abs(learned.time - stored.time) * LEARNED_RATE >= self._learned_size

    def _keep_mark(self, memory: Memory) -> None:
        """Bring the mark beside the journal up to date."""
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


def _findings(learned: FilterState) -> object:
    """Return the parts of the filter's state whose change is stored at once."""
    return learned.fingerprint, [
        (each.kind, each.subject, each.cause) for each in learned.diagnoses
    ]


@contextmanager
def open_journal(folder: Path) -> Iterator[tuple[Journal, Memory]]:
    """Take the data folder for this process alone, and give the journal and the memory in it."""
    path = folder / FILE
    with locked(folder), ExitStack() as stack:
        try:
            with using(folder):
                swap.complete(folder)
                identity, last_event = _inspect(folder)
                expected = _expected(folder, identity)
                database = sqlite3.connect(path, timeout=LOCK_TIMEOUT, check_same_thread=False)
                stack.enter_context(closing(database))
                copy = migrations.upgrade(database, path, migrations.JOURNAL)
                memory, notes = read_memory(database, folder)
                if notes:
                    with database:
                        database.execute("DELETE FROM learned")
                if expected:
                    found = Mark(identity, last_event, holds={}, hand_backs={})
                    reconcile(memory, found, expected)
                if copy:
                    message = (
                        f"the journal has format {VERSION} now; it is kept as it was in {copy}"
                    )
                    notes.append(("data_upgraded", message))
                journal = Journal(database, folder, notes)
        except NewerDataError as error:
            raise NewerDataError(error.problem, remedy=error.remedy, keys=DATA_DIR) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{path} is damaged ({error})",
                remedy="put a backup in its place with `hydrotwin restore`. If it was copied in by "
                f"hand, move {FILE}-wal and {FILE}-shm away, since they belong to the file that "
                "was there before",
                keys=DATA_DIR,
                kind=ErrorKind.DAMAGED,
            ) from None
        yield journal, memory


def _inspect(folder: Path) -> tuple[str, int]:
    """Check the file before anything writes to it. Return its identity and its last entry."""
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
    """Return the mark that the journal should match. `found` is the journal's identity."""
    mark = read_mark(folder)
    if mark and not mark.journal and found != NO_JOURNAL:
        return mark._replace(journal=found)  # It was made for a file that had no identity yet.
    if mark is None and found == NO_JOURNAL and (folder / swap.HISTORY).exists():
        # The first release left no mark, but a history shows that there was a journal. The mark is
        # written now, because the new journal that is about to be made would hide the loss.
        write_mark(folder, mark := Mark("lost", last_event=0, holds={}, hand_backs={}))
    return mark


def check_journal(database: sqlite3.Connection) -> None:
    """Raise sqlite3.DatabaseError if the file is not whole."""
    (result,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if result != "ok":
        raise sqlite3.DatabaseError(" ".join(result.split()))
    count, last = database.execute("SELECT count(*), coalesce(max(id), 0) FROM events").fetchone()
    if count != last:
        raise sqlite3.DatabaseError(f"{last - count} of its entries are missing")


def mark_of(database: sqlite3.Connection) -> tuple[str, int]:
    """Return a journal's identity, which the first format lacks, and the id of its last entry."""
    if not (version := version_of(database)):
        return "", 0
    identity = database.execute("SELECT id FROM identity").fetchone()[0] if version > 1 else ""
    return identity, database.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]


def append_entry(database: sqlite3.Connection, event: JournalEntry) -> None:
    with database:
        _insert(database, [event])


def _insert(database: sqlite3.Connection, events: Iterable[JournalEntry]) -> None:
    rows = [(e.time, e.kind, e.subject, e.message, json.dumps(e.details)) for e in events]
    database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", rows)


def read_events(
    folder: Path, limit: int, before: int | None = None, kind: str = ""
) -> dict[int, JournalEntry]:
    """Return entries by their id, newest first, of the kinds that begin with `kind`."""
    clause = "id < ? AND substr(kind, 1, ?) = ? ORDER BY id DESC LIMIT ?"
    return _read(folder, clause, 2**63 - 1 if before is None else before, len(kind), kind, limit)


def read_events_after(folder: Path, after: int, limit: int) -> dict[int, JournalEntry]:
    """Return the entries that follow the one with the id `after`, oldest first."""
    return _read(folder, "id > ? ORDER BY id LIMIT ?", after, limit)


def _read(folder: Path, clause: str, *values: object) -> dict[int, JournalEntry]:
    with closing(open_read_only(folder / FILE)) as database:
        rows = database.execute(
            f"SELECT id, time, kind, subject, message, details FROM events WHERE {clause}", values
        )
        return {
            number: JournalEntry(time, kind, subject, message, json.loads(details))
            for number, time, kind, subject, message, details in rows
        }
