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
# A write waits this many seconds for another, since the history's writer and the InfluxDB outlet
# share the file. It is a judgement, and can be long because no tick waits for either.
LOCK_TIMEOUT = 5


class HistoryFileError(Exception):
    """The history cannot be used. The message says why."""


def open_for_writing(folder: Path) -> sqlite3.Connection:
    """Open the history. An older file is first copied and upgraded, which can take a while."""
    database = sqlite3.connect(folder / FILE, timeout=LOCK_TIMEOUT, check_same_thread=False)
    try:
        migrations.upgrade(database, folder / FILE, migrations.HISTORY)
        # A kill loses nothing that was committed. A power cut may lose the last minutes.
        database.execute("PRAGMA synchronous = NORMAL")
    except BaseException as error:
        database.close()
        raise HistoryFileError(str(error)) if isinstance(error, NewerDataError) else error from None
    return database


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """Give one unchanging view of the history, which never holds up the daemon's writing."""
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
        raise HistoryFileError(str(error)) from None
    except (sqlite3.Error, zlib.error) as error:
        raise HistoryFileError(f"{path} cannot be read: {error}") from None
