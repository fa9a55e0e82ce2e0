"""Notices a journal that is removed, swapped or overwritten under its open connection.

SQLite would go on writing to a file that no longer has a name, and report success.
"""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from twin.storage.files import open_read_only


class _Content(NamedTuple):
    """What the file holds by itself, without what is still in its write-ahead log."""

    identity: str
    last_event: int
    size: int


class FileWatch:
    """Compares the journal's files on the disk with those that were opened."""

    def __init__(
        self, path: Path, identity: str, mark_of: Callable[[sqlite3.Connection], tuple[str, int]]
    ) -> None:
        self._path, self._identity, self._mark_of = path, identity, mark_of
        self._files = [path, path.with_name(f"{path.name}-wal")]
        self._inodes = self._find_inodes()
        self._stamp, self._content = self._find_stamp(), self._read_content()

    def check(self) -> None:
        """Raise sqlite3.Error unless the files are those that were opened, and have only grown."""
        if self._find_inodes() != self._inodes:
            raise self._error("removed or replaced")
        if (stamp := self._find_stamp()) == self._stamp:
            return
        # The file changes when its log is folded into it, which loses no entry and no page.
        old, new = self._content, self._read_content()
        has_grown = new.last_event >= old.last_event and new.size >= old.size
        if new != old and not (new.identity == self._identity and has_grown):
            raise self._error("overwritten")
        self._stamp, self._content = stamp, new

    def accept(self) -> None:
        """Accept the file as our own write has left it, even with its log half folded in."""
        if (stamp := self._find_stamp()) != self._stamp:
            self._stamp, self._content = stamp, self._read_content()

    def _error(self, how: str) -> sqlite3.Error:
        return sqlite3.OperationalError(
            f"{self._path.name} has been {how} under the running twin; restart the twin"
        )

    def _find_inodes(self) -> list[tuple[int, int]] | None:
        try:
            return [(each.st_dev, each.st_ino) for each in map(Path.stat, self._files)]
        except OSError:
            return None

    def _find_stamp(self) -> object:
        """Return a value that is cheap to get, and that changes whenever the file does."""
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_size, status.st_ctime_ns

    def _read_content(self) -> _Content:
        try:
            with closing(open_read_only(self._path, without_log=True)) as database:
                return _Content(*self._mark_of(database), self._path.stat().st_size)
        except (sqlite3.Error, OSError, TypeError):
            return _Content("", -1, -1)
