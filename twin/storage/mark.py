"""A note beside the journal, by which a start can tell that the journal is not the one it was."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

FILE = "journal.mark"
VERSION = 1


class Mark(NamedTuple):
    journal: str  # Its identity.
    last_event: int
    holds: dict[str, str]  # The operator of each held link,
    hand_backs: dict[str, str]  # and of each that one has handed back.


def read_mark(folder: Path) -> Mark | None:
    """None if there is none that can be read. It is only a witness, so that is no error."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        given = json.loads((folder / FILE).read_bytes())
        if given["version"] == VERSION:
            holds, hand_backs = dict(given["holds"]), dict(given["hand_backs"])
            return Mark(str(given["journal"]), int(given["last_event"]), holds, hand_backs)
    return None


def write_mark(folder: Path, mark: Mark) -> None:
    """It is written after the journal, and not flushed: one that lags behind does no harm."""
    document = {
        "version": VERSION,
        "journal": mark.journal,
        "last_event": mark.last_event,
        "holds": mark.holds,
        "hand_backs": mark.hand_backs,
    }
    with os.fdopen(os.open(folder / FILE, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
        # Spaces cover what is left of a longer one, so it is never seen empty or cut short.
        file.write(json.dumps(document).encode().ljust(os.fstat(file.fileno()).st_size))
