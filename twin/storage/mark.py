"""A small file beside the journal, by which a start can tell that the journal was replaced."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

FILE = "journal.mark"
VERSION = 1


class Mark(NamedTuple):
    journal: str  # This is the journal's identity.
    last_event: int
    holds: dict[str, str]  # This has the operator who holds each held link.
    hand_backs: dict[str, str]  # This has the operator of each link that one has handed back.


def read_mark(folder: Path) -> Mark | None:
    """Return the mark, or None if it is unreadable. It is only a cross-check."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        given = json.loads((folder / FILE).read_bytes())
        if given["version"] == VERSION:
            holds, hand_backs = dict(given["holds"]), dict(given["hand_backs"])
            return Mark(str(given["journal"]), int(given["last_event"]), holds, hand_backs)
    return None


def write_mark(folder: Path, mark: Mark) -> None:
    """Write the mark, after the journal. It is not flushed, since one that lags does no harm."""
    document = {
        "version": VERSION,
        "journal": mark.journal,
        "last_event": mark.last_event,
        "holds": mark.holds,
        "hand_backs": mark.hand_backs,
    }
    with os.fdopen(os.open(folder / FILE, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
        # Spaces cover the end of a longer mark, so that the file is never empty or cut short.
        file.write(json.dumps(document).encode().ljust(os.fstat(file.fileno()).st_size))
