"""The data folder: an append-only journal, and the memory that a restart begins from."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from pydantic import TypeAdapter

from twin.errors import InputError
from twin.estimation import storage
from twin.estimation.belief import Belief
from twin.memory import STORED_APART, Memory
from twin.messages import Event

FILE = "journal.sqlite"
VERSION = 1

_MEMORY = TypeAdapter(Memory)
_SCHEMA = f"""
BEGIN;
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    message TEXT NOT NULL,
    details TEXT NOT NULL
);
CREATE TRIGGER events_stay_as_written BEFORE UPDATE ON events
    BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
CREATE TRIGGER events_stay BEFORE DELETE ON events
    BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
CREATE TABLE memory (id INTEGER PRIMARY KEY CHECK (id = 1), document TEXT NOT NULL);
CREATE TABLE learned (id INTEGER PRIMARY KEY CHECK (id = 1), archive BLOB NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._learned: Belief | None = None

    def recall(self) -> Memory:
        row = self._database.execute("SELECT document FROM memory").fetchone()
        memory = _MEMORY.validate_json(row[0]).restarted() if row else Memory()
        if row := self._database.execute("SELECT archive FROM learned").fetchone():
            memory.belief, memory.skill = storage.from_bytes(row[0])
        return memory

    def write(self, events: Iterable[Event], memory: Memory) -> None:
        """Store both or neither, or raise sqlite3.Error. Entries are on the disk on return."""
        rows = [(e.time, e.kind, e.subject, e.message, json.dumps(e.details)) for e in events]
        # A tick in which nothing happened must survive a kill, but is not worth a flush.
        self._database.execute(f"PRAGMA synchronous = {'FULL' if rows else 'NORMAL'}")
        with self._database:
            self._database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", rows)
            document = _MEMORY.dump_json(memory, exclude=STORED_APART).decode()
            self._database.execute("INSERT OR REPLACE INTO memory VALUES (1, ?)", [document])
            if memory.belief and memory.belief is not self._learned:
                archive = storage.to_bytes(memory.belief, memory.skill)
                self._database.execute("INSERT OR REPLACE INTO learned VALUES (1, ?)", [archive])
        self._learned = memory.belief


@contextmanager
def open_journal(folder: Path) -> Iterator[tuple[Journal, Memory]]:
    """Take the data folder for this process alone. Gives the journal, and the memory in it."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _lock(stack.enter_context(closing(sqlite3.connect(folder / "lock", timeout=0))), folder)
            database = sqlite3.connect(folder / FILE, timeout=0.5, check_same_thread=False)
            _prepare(stack.enter_context(closing(database)), folder)
            journal = Journal(database)
            memory = journal.recall()
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(
                f"data_dir: {folder} cannot be used ({error}); name a folder that this user can "
                "write, on a disk with room"
            ) from None
        except (sqlite3.Error, ValueError):
            raise InputError(
                f"data_dir: {folder / FILE} is damaged; restore it, or move it away to begin afresh"
            ) from None
        yield journal, memory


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
    """Reading never holds up the daemon's writing."""
    uri = f"{(folder / FILE).resolve().as_uri()}?mode=ro"
    with closing(sqlite3.connect(uri, uri=True)) as database:
        rows = database.execute(
            f"SELECT id, time, kind, subject, message, details FROM events WHERE {clause}", values
        )
        return {
            number: Event(time, kind, subject, message, json.loads(details))
            for number, time, kind, subject, message, details in rows
        }


def _lock(lock: sqlite3.Connection, folder: Path) -> None:
    """The system drops this lock when its holder dies, so none is ever left behind."""
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"data_dir: another hydrotwin is using {folder}; stop it, or name another folder"
        ) from None


def _prepare(database: sqlite3.Connection, folder: Path) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise InputError(
            f"data_dir: {folder / FILE} has format {version}, from a newer hydrotwin; upgrade"
        )
    database.execute("PRAGMA journal_mode = WAL")
    if version == 0:
        database.executescript(_SCHEMA)
