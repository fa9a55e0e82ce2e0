"""Reading, copying and renaming the folder's files so that a kill or a power cut spoils none."""

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from twin.errors import InputError, TemporaryError

PAGES_AT_ONCE = 8192  # 32 MB. Flushed by themselves, they never hold up the journal's own flush.
_PASSING_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EMFILE, errno.ENFILE)
_PASSING_CODES = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_NOMEM,
)


def open_read_only(path: Path, *, without_log: bool = False) -> sqlite3.Connection:
    """Such a connection never holds up a writer, and never folds the log into the file."""
    uri = f"{path.resolve().as_uri()}?{'immutable=1' if without_log else 'mode=ro'}"
    return sqlite3.connect(uri, uri=True, check_same_thread=False)


def version_of(database: sqlite3.Connection) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    return version


def copy_database(source: sqlite3.Connection, path: Path) -> None:
    """Copy one state of a database that may be in use. `path` must not exist."""
    # SQLite begins a copy again at each write that it sees, and in a transaction it sees none.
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
    """Have a file's content, or a folder's names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def move(source: Path, target: Path) -> None:
    source.replace(target)
    flush(target.parent)


def dated(folder: Path, stem: str, suffix: str = "") -> Path:
    """A name in the folder that has the time in it, and is not taken."""
    stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    paths = (folder / f"{stem}-{stamp}{f'-{n}' if n else ''}{suffix}" for n in count())
    return next(path for path in paths if not path.exists())


def may_pass(error: Exception) -> bool:
    if isinstance(error, OSError):
        return error.errno in _PASSING_ERRNOS
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING_CODES


@contextmanager
def using(place: str) -> Iterator[None]:
    """Turn the system's refusals into errors for the user. `place` begins the message."""
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        if may_pass(error):
            raise TemporaryError(
                f"{place} cannot be used just now ({error}); see that its disk has room"
            ) from None
        raise InputError(
            f"{place} cannot be used ({error}); name a place that this user can write"
        ) from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Take the folder. The system drops this lock when its holder dies, so none is left behind."""
    with using(f"data_dir: {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0)
    with closing(lock):
        with using(f"data_dir: {folder}"):
            try:
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                raise TemporaryError(
                    f"data_dir: another hydrotwin is using {folder}; stop it, or name another"
                ) from None
        yield
