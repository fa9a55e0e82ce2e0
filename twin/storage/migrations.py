"""Every change that a stored format has had, and the upgrade that applies those a file lacks.

A format's version is the number of its migrations, and a new file is made by running them all. A
migration that has been released is never edited, and knows nothing of the code that came after it.
"""

import json
import secrets
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from twin.errors import NewerDataError
from twin.storage.files import copy_database, move, version_of

Migration = Callable[[sqlite3.Connection], None]
COPIES = "before-upgrade"
# A write-ahead log that has grown is cut back to this many bytes. It is a judgement: four times the
# size at which SQLite folds a log into its file, so an ordinary log is never cut.
MAX_LOG_SIZE = 16 << 20


def check_version(database: sqlite3.Connection, path: Path, migrations: Sequence[Migration]) -> int:
    """Return the file's version, or raise NewerDataError if a later release wrote it."""
    if (version := version_of(database)) > len(migrations):
        raise NewerDataError(
            f"{path} has format {version}, from a newer hydrotwin, and this one reads up to "
            f"{len(migrations)}",
            remedy=f"run the newer one, or put back the copy in {COPIES}",
        )
    return version


def upgrade(
    database: sqlite3.Connection, path: Path, migrations: Sequence[Migration]
) -> Path | None:
    """Bring a file to the newest format. Return the copy of it as it was, if it needed one."""
    version, copy = check_version(database, path, migrations), None
    if 0 < version < len(migrations):
        copy = path.parent / COPIES / f"{path.stem}-{version}{path.suffix}"
        copy.parent.mkdir(exist_ok=True)
        draft = copy.with_suffix(".part")
        draft.unlink(missing_ok=True)
        try:
            copy_database(database, draft)
            move(draft, copy)
        finally:
            draft.unlink(missing_ok=True)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute(f"PRAGMA journal_size_limit = {MAX_LOG_SIZE}")
    database.execute("PRAGMA secure_delete = OFF")  # Some builds write zeros over each freed page.
    if version < len(migrations):
        # It is one transaction, so a kill leaves the file either as it was or fully upgraded.
        with database:
            database.execute("BEGIN IMMEDIATE")
            for migration in migrations[version_of(database) :]:
                migration(database)
            database.execute(f"PRAGMA user_version = {len(migrations)}")
    return copy


def _run(database: sqlite3.Connection, *statements: str) -> None:
    for statement in statements:
        database.execute(statement)


def _journal_1(database: sqlite3.Connection) -> None:
    refuse = "BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END"
    _run(
        database,
        """CREATE TABLE events (
            id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL,
            message TEXT NOT NULL, details TEXT NOT NULL
        )""",
        f"CREATE TRIGGER events_stay_as_written BEFORE UPDATE ON events {refuse}",
        f"CREATE TRIGGER events_stay BEFORE DELETE ON events {refuse}",
        "CREATE TABLE memory (id INTEGER PRIMARY KEY CHECK (id = 1), document TEXT NOT NULL)",
        "CREATE TABLE learned (id INTEGER PRIMARY KEY CHECK (id = 1), archive BLOB NOT NULL)",
    )


def _journal_2(database: sqlite3.Connection) -> None:
    """The journal gets an identity, and the memory is kept in parts that are written apart."""
    old = database.execute("SELECT document FROM memory").fetchone()
    _run(
        database,
        "DROP TABLE memory",
        "CREATE TABLE memory (part TEXT PRIMARY KEY, document TEXT NOT NULL)",
        "CREATE TABLE identity (id TEXT NOT NULL)",
    )
    database.execute("INSERT INTO identity VALUES (?)", [secrets.token_hex(16)])
    parts = {"unreadable": old[0]} if old else {}  # It is set aside when the journal is opened.
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        memory = json.loads(old[0])
        documents = {
            "clock": {key: memory[key] for key in ("time", "wall_mark", "last_id")}
            | {"version": 2},
            "alarms": {"alarms": memory["alarms"]},
            "rest": {key: memory[key] for key in ("heads", "sources_lost", "following")},
        } | {f"link {name}": link for name, link in memory["links"].items()}
        parts = {part: json.dumps(document) for part, document in documents.items()}
    database.executemany("INSERT INTO memory VALUES (?, ?)", parts.items())


def _history_1(database: sqlite3.Connection) -> None:
    _run(
        database,
        """CREATE TABLE series (
            id INTEGER PRIMARY KEY, element TEXT NOT NULL, quantity TEXT NOT NULL,
            UNIQUE (element, quantity)
        )""",
        """CREATE TABLE moments (
            step INTEGER, slot INTEGER, time REAL NOT NULL, PRIMARY KEY (step, slot)
        ) WITHOUT ROWID""",
        """CREATE TABLE points (
            step INTEGER, slot INTEGER, series INTEGER,
            measured REAL, measured_min REAL, measured_max REAL,
            estimated REAL, estimated_min REAL, estimated_max REAL,
            PRIMARY KEY (step, slot, series)
        ) WITHOUT ROWID""",
        """CREATE TABLE energy (
            hour INTEGER, pump TEXT, kwh REAL NOT NULL, cost REAL NOT NULL, running REAL NOT NULL,
            starts INTEGER NOT NULL, PRIMARY KEY (hour, pump)
        ) WITHOUT ROWID""",
        """CREATE TABLE forecasts (
            hour INTEGER, series INTEGER, issued REAL NOT NULL, bands BLOB NOT NULL,
            UNIQUE (hour, series)
        )""",
        """CREATE TABLE unsent (
            kind TEXT, step INTEGER, slot INTEGER, PRIMARY KEY (kind, step, slot)
        ) WITHOUT ROWID""",
        "CREATE TABLE sent_events (id INTEGER PRIMARY KEY CHECK (id = 1), last INTEGER NOT NULL)",
    )


HISTORY_2_TABLES = (
    "layouts (id INTEGER PRIMARY KEY, series BLOB NOT NULL, scales BLOB NOT NULL)",
    """recent (
        id INTEGER PRIMARY KEY, step INTEGER NOT NULL, layout INTEGER NOT NULL,
        time REAL NOT NULL, packed BLOB NOT NULL
    )""",
    """blocks (
        id INTEGER PRIMARY KEY, step INTEGER NOT NULL, layout INTEGER NOT NULL,
        first REAL NOT NULL, last REAL NOT NULL, count INTEGER NOT NULL, moments BLOB NOT NULL
    )""",
    "columns (id INTEGER PRIMARY KEY, packed BLOB NOT NULL)",
    """bands (
        hour INTEGER, series INTEGER, issued REAL NOT NULL, scale REAL NOT NULL,
        packed BLOB NOT NULL, UNIQUE (hour, series)
    )""",
)


def _history_2(database: sqlite3.Connection) -> None:
    """Points and forecasts are packed from here on. The old ones stay where and as they are."""
    _run(
        database,
        *(f"CREATE TABLE {table}" for table in HISTORY_2_TABLES),
        "CREATE INDEX blocks_in_time ON blocks (step, last, first)",
        "ALTER TABLE sent_events ADD COLUMN time REAL",
    )


JOURNAL: list[Migration] = [_journal_1, _journal_2]
HISTORY: list[Migration] = [_history_1, _history_2]
