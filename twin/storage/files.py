"""Reads, copies and renames the data folder's files so that a kill or a power cut spoils none."""

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from twin.errors import InputError, Keys, TemporaryError

DATA_DIR: Keys = (
    "data_dir",
)  # An error about the data folder points to this key of the site file.
# A copy is flushed after this many pages, which is 32 MB. It is a judgement: few enough that the
# journal's own flush never waits long behind them.
PAGES_AT_ONCE = 8192
_TEMPORARY_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EMFILE, errno.ENFILE)
_TEMPORARY_CODES = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_NOMEM,
)


def open_read_only(path: Path, *, without_log: bool = False) -> sqlite3.Connection:
    """Open a database in a way that never holds up a writer, and never changes the file.

    `without_log` reads the file alone, without what is still in its write-ahead log.
    """
    uri = f"{path.resolve().as_uri()}?{'immutable=1' if without_log else 'mode=ro'}"
    return sqlite3.connect(uri, uri=True, check_same_thread=False)


def version_of(database: sqlite3.Connection) -> int:
    """Return the version of a database's format, which is 0 for a new file."""
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    return version


def copy_database(source: sqlite3.Connection, path: Path) -> None:
    """Copy one state of a database that may be in use. `path` must not exist."""
    # SQLite restarts a copy at each write that it sees, but inside a transaction it sees none.
    is_reading = source.in_transaction
    if not is_reading:
        source.execute("BEGIN")
    try:
        source.execute("SELECT count(*) FROM sqlite_master").fetchone()
        with closing(sqlite3.connect(path)) as copy:
            copy.execute("PRAGMA journal_mode = OFF")
            source.backup(copy, pages=PAGES_AT_ONCE, progress=lambda *_: flush(path))
    finally:
        if not is_reading:
            source.rollback()
    flush(path)


def flush(path: Path) -> None:
    """Make sure that a file's content, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder, and make sure that the new name is on the disk."""
    source.replace(target)
    flush(target.parent)


def dated(folder: Path, stem: str, suffix: str = "") -> Path:
    """Return a path in the folder that has the present time in its name, and is not taken."""
    stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    paths = (folder / f"{stem}-{stamp}{f'-{n}' if n else ''}{suffix}" for n in count())
    return next(path for path in paths if not path.exists())


def is_temporary(error: Exception) -> bool:
    """Say whether an error may pass by itself, as a full disk or a busy file may."""
    if isinstance(error, OSError):
        return error.errno in _TEMPORARY_ERRNOS
    # The lowest byte of an extended result code is its primary code.
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _TEMPORARY_CODES


@contextmanager
def using(path: Path, keys: Keys = DATA_DIR) -> Iterator[None]:
    """Turn the system's errors in using `path` into errors for the user."""
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        if is_temporary(error):
            raise TemporaryError(
                f"{path} cannot be used just now ({error})",
                remedy="see that its disk has room",
                keys=keys,
            ) from None
        raise InputError(
            f"{path} cannot be used ({error})",
            remedy="name a place that this user can write",
            keys=keys,
        ) from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the folder for this process. The system frees the lock if the process dies."""
    with using(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0)
    with closing(lock):
        with using(folder):
            try:
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                raise TemporaryError(
                    f"another hydrotwin is using {folder}",
                    remedy="stop it, or name another",
                    keys=DATA_DIR,
                ) from None
        yield
