"""The history's file and its tables."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

FILE = "history.sqlite"
VERSION = 1

# Points lie in order of time, so that writing appends and thinning cuts from one end. One series is
# read by a lookup for each moment. A slot is a time divided by the step; an hour, by 3,600.
_SCHEMA = f"""
BEGIN;
CREATE TABLE series (
    id INTEGER PRIMARY KEY, element TEXT NOT NULL, quantity TEXT NOT NULL,
    UNIQUE (element, quantity)
);
CREATE TABLE moments (
    step INTEGER, slot INTEGER, time REAL NOT NULL, PRIMARY KEY (step, slot)
) WITHOUT ROWID;
CREATE TABLE points (
    step INTEGER, slot INTEGER, series INTEGER,
    measured REAL, measured_min REAL, measured_max REAL,
    estimated REAL, estimated_min REAL, estimated_max REAL,
    PRIMARY KEY (step, slot, series)
) WITHOUT ROWID;
CREATE TABLE energy (
    hour INTEGER, pump TEXT, kwh REAL NOT NULL, cost REAL NOT NULL, running REAL NOT NULL,
    starts INTEGER NOT NULL, PRIMARY KEY (hour, pump)
) WITHOUT ROWID;
CREATE TABLE forecasts (
    hour INTEGER, series INTEGER, issued REAL NOT NULL, bands BLOB NOT NULL, UNIQUE (hour, series)
);
CREATE TABLE unsent (
    kind TEXT, step INTEGER, slot INTEGER, PRIMARY KEY (kind, step, slot)
) WITHOUT ROWID;
CREATE TABLE sent_events (id INTEGER PRIMARY KEY CHECK (id = 1), last INTEGER NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""
BANDS = "<f4"  # A forecast's rows: seconds ahead, p10, p50 and p90.


class HistoryError(Exception):
    """The history cannot be used. The message says why."""


def open_for_writing(folder: Path) -> sqlite3.Connection:
    database = sqlite3.connect(folder / FILE, timeout=5, check_same_thread=False)
    try:
        version = _version(database, folder)
        database.execute("PRAGMA journal_mode = WAL")
        # A kill loses nothing that was committed. A power cut may lose the last seconds.
        database.execute("PRAGMA synchronous = NORMAL")
        database.execute("PRAGMA journal_size_limit = 16777216")
        if version == 0:
            database.executescript(_SCHEMA)
    except BaseException:
        database.close()
        raise
    return database


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One unchanging view of the history. It never holds up the daemon's writing."""
    path = folder / FILE
    try:
        uri = f"{path.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            database.execute("BEGIN")
            _version(database, folder)
            yield database
    except sqlite3.Error as error:
        raise HistoryError(f"{path} cannot be read: {error}") from None


def _version(database: sqlite3.Connection, folder: Path) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise HistoryError(f"{folder / FILE} has format {version}, from a newer hydrotwin; upgrade")
    return version
