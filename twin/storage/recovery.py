"""Reads the memory out of a journal. It sets aside what is unreadable, and reports any loss."""

import json
import sqlite3
from pathlib import Path

from twin.storage import learning_form
from twin.storage.files import dated, flush
from twin.storage.mark import Mark
from twin.storage.memory_form import from_documents
from twin.tick.state.control import HandBack
from twin.tick.state.memory import LinkMemory, Memory

SET_ASIDE = "set-aside"

Note = tuple[str, str]  # These are the kind and the message of an entry for the journal.


def read_memory(database: sqlite3.Connection, folder: Path) -> tuple[Memory, list[Note]]:
    """Return the memory that a restart begins from, and entries about what was set aside."""
    notes, memory = [], Memory()
    if texts := dict(database.execute("SELECT part, CAST(document AS BLOB) FROM memory")):
        try:
            memory = from_documents(texts).restarted()
        except ValueError:
            content = json.dumps({part: text.decode("latin-1") for part, text in texts.items()})
            path = _set_aside(folder, "memory", ".json", content.encode())
            memory.lose_all(f"the stored memory is damaged, and is set aside as {path}")
    if row := database.execute("SELECT CAST(archive AS BLOB) FROM learned").fetchone():
        try:
            memory.belief, memory.skill = learning_form.from_bytes(row[0])
        except ValueError as error:
            path = _set_aside(folder, "learned", ".npz", row[0])
            message = f"what was learned is set aside as {path}, and is learned again: {error}"
            notes.append(("learning_set_aside", message))
    return memory, notes


def reconcile(memory: Memory, found: Mark, expected: Mark) -> None:
    """Record in the memory what the journal has lost, and put back holds and hand-backs.

    `found` describes the journal as it is, and `expected` is the mark that was left beside it.
    """
    is_another = found.journal != expected.journal
    if is_another or found.last_event < expected.last_event:
        how = "emptied or replaced" if is_another else "replaced by an older copy"
        memory.lose_all(f"the journal has been {how}")
    elif found.last_event > expected.last_event:
        return  # The mark lags behind, so the journal is the newer of the two.
    for name, operator in expected.holds.items():
        link = memory.links.setdefault(name, LinkMemory())
        if link.held_by is None:
            link.held_by, link.hand_back = operator, None
            memory.losses += (f"the journal lacks {operator}'s hold of {name}, which is kept",)
    for name, operator in expected.hand_backs.items():
        link = memory.links.setdefault(name, LinkMemory())
        if not (link.hand_back and link.hand_back.operator):
            link.hand_back = HandBack(memory.time, f"{operator} has handed {name} back", operator)
            memory.losses += (f"the journal lacks {operator}'s hand-back of {name}, which is kept",)


def _set_aside(folder: Path, stem: str, suffix: str, content: bytes) -> Path:
    """Keep unreadable content in a file of its own, and return its path within the data folder."""
    (folder / SET_ASIDE).mkdir(exist_ok=True)
    path = dated(folder / SET_ASIDE, stem, suffix)
    path.write_bytes(content)
    flush(path)
    return path.relative_to(folder)
