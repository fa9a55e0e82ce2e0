"""Puts restored files in the place of the folder's own, in steps that a kill cannot spoil.

The new files wait in one folder, which gets its name only when they are whole. From then on the
restore has happened, and whoever next takes the data folder completes it.
"""

from pathlib import Path

from twin.storage.files import dated, move
from twin.storage.mark import FILE as MARK

READY = "restoring"
JOURNAL, HISTORY = "journal.sqlite", "history.sqlite"
# A write-ahead log belongs to its own file, and would corrupt another.
_REPLACED = [name + end for name in (JOURNAL, HISTORY) for end in ("", "-wal", "-shm")] + [MARK]
_OLD = "old"


def begin(draft: Path, folder: Path) -> None:
    """Commit to a restore. `draft` lies in the data folder, and holds the new files."""
    (draft / _OLD).mkdir()
    move(draft, folder / READY)


def keep_log(folder: Path) -> None:
    """Set aside a write-ahead log that has lost its journal.

    SQLite would delete it, and it may be all that is left of the journal.
    """
    if (log := folder / f"{JOURNAL}-wal").exists() and log.stat().st_size:
        move(log, dated(folder, "orphaned", ".sqlite-wal"))


def complete(folder: Path) -> Path | None:
    """Finish any restore that has begun. Return the folder with the replaced files, if any."""
    ready, kept = folder / READY, None
    if not ready.is_dir():
        return None
    if (old := ready / _OLD).is_dir():
        for path in (folder / name for name in _REPLACED):
            if path.exists():
                move(path, old / path.name)
        if any(old.iterdir()):
            move(old, kept := dated(folder, "replaced"))
        else:
            old.rmdir()
    for path in sorted(ready.iterdir()):
        move(path, folder / path.name)
    ready.rmdir()
    return kept
