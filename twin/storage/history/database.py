"""The history's file. Its tables are in `storage.migrations`, and explained in `rows`."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from twin.errors import NewerDataError
from twin.storage import migrations, swap
from twin.storage.files import open_read_only

FILE = swap.HISTORY
VERSION = len(migrations.HISTORY)


class HistoryError(Exception):
    """The history cannot be used. The message says why."""


def open_for_writing(folder: Path) -> sqlite3.Connection:
    """An older file is copied and upgraded first, which takes as long as copying it does."""
    database = sqlite3.connect(folder / FILE, timeout=5, check_same_thread=False)
    try:
        migrations.upgrade(database, folder / FILE, migrations.HISTORY)
        # A kill loses nothing that was committed. A power cut may lose the last minutes.
        database.execute("PRAGMA synchronous = NORMAL")
    except BaseException as error:
        database.close()
        raise HistoryError(str(error)) if isinstance(error, NewerDataError) else error from None
    return database


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One unchanging view of the history. It never holds up the daemon's writing."""
    path = folder / FILE
    try:
        with closing(open_read_only(path)) as database:
            database.execute("PRAGMA temp_store = MEMORY")
            database.execute("BEGIN")
            if migrations.check_version(database, path, migrations.HISTORY) == 1:
                for table in migrations.HISTORY_2_TABLES:  # It reads as an upgraded one would.
                    database.execute(f"CREATE TEMPORARY TABLE {table}")
            yield database
    except NewerDataError as error:
        raise HistoryError(str(error)) from None
    except (sqlite3.Error, zlib.error) as error:
        raise HistoryError(f"{path} cannot be read: {error}") from None
