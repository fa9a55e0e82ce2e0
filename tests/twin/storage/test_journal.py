"""The data folder's format, and what it refuses."""

import sqlite3
from contextlib import closing

import pytest

from tests.twin.rig import LOW, Rig
from twin.errors import InputError
from twin.storage.journal import FILE, open_journal, read_events
from twin.tick.state.memory import Memory
from twin.tick.state.messages import JournalEntry

EVENT = JournalEntry(1.0, "kind", "'; --", "ünï\ncode", {"a": [1, None]})


@pytest.fixture
def database(tmp_path):
    with open_journal(tmp_path) as (journal, _):
        journal.write([EVENT], Memory())
    with closing(sqlite3.connect(tmp_path / FILE, isolation_level=None)) as database:
        yield database


def test_entries_and_memory_come_back_as_they_were_written(tmp_path):
    rig = Rig(tags=["A.speed", "A.speed_command"])
    rig.tick(LOW)
    rig.tick({"A.fault": 1}, after=30)
    with open_journal(tmp_path / "what? #1") as (journal, _):
        journal.write([EVENT], rig.memory)
    with open_journal(tmp_path / "what? #1") as (_, memory):
        assert memory == rig.memory.restarted()
    assert read_events(tmp_path / "what? #1", 10) == {1: EVENT}


@pytest.mark.parametrize("statement", ["DELETE FROM events", "UPDATE events SET message = ''"])
def test_entries_cannot_be_changed(database, statement):
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        database.execute(statement)


def test_a_journal_with_entries_missing_is_refused(tmp_path, database):
    database.execute(
        "INSERT INTO events SELECT 5, time, kind, subject, message, details FROM events"
    )
    with pytest.raises(InputError, match="3 of its entries are missing"), open_journal(tmp_path):
        pass


def test_a_folder_that_cannot_be_used_is_refused(tmp_path):
    (tmp_path / FILE).write_text("not a database, but long enough to be looked at")
    for folder, message in ((tmp_path, "damaged"), (tmp_path / FILE, "cannot be used")):
        with pytest.raises(InputError, match=message), open_journal(folder):
            pass
