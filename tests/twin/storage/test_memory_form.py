"""The memory's stored form names every field, and little is written while nothing happens."""

import dataclasses
import json
import sqlite3
import typing
from contextlib import closing

import pytest

from tests.twin.rig import LOW, NO_LIMITS, RUNNING, START, STOPPED
from tests.twin.tick.control.support import Station
from twin.storage import memory_form
from twin.storage.journal import open_journal
from twin.tick.state.memory import LinkMemory, Memory

# What a restart begins afresh, and what has an archive of its own.
UNSTORED = {"started_at", "live", "alarm_timers", "heartbeats", "told", "track", "belief", "skill"}


def class_within(hint):
    if dataclasses.is_dataclass(hint):
        return hint
    return next(filter(None, map(class_within, typing.get_args(hint))), None)


def assert_covers(form, kind, but=()):
    hints = typing.get_type_hints(kind)
    assert {getattr(each, "attribute", each) for each in form.values()} == hints.keys() - set(but)
    for entry in form.values():
        inner = class_within(hints[getattr(entry, "attribute", entry)])
        assert isinstance(entry, str) == (inner is None)
        if inner:
            assert_covers(entry.form, inner)


def test_a_field_that_is_added_or_renamed_must_be_given_its_stored_key():
    whole = {key: entry for part in memory_form.PARTS.values() for key, entry in part.items()}
    assert_covers(whole, Memory, but={*UNSTORED, "links"})
    assert_covers(memory_form._LINK, LinkMemory)


def test_a_key_that_is_not_known_is_not_passed_over():
    texts = memory_form.to_documents(Memory(), set(memory_form.PARTS))
    assert memory_form.from_documents(texts | {"link A": '{"held_by": "ada"}'}).links["A"].held_by
    with pytest.raises(ValueError, match="holder"):
        memory_form.from_documents(texts | {"link A": '{"holder": "ada"}'})


def stored(folder) -> Memory:
    """What a kill at this moment would leave."""
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        return memory_form.from_documents(dict(database.execute("SELECT * FROM memory")))


def test_a_kill_at_any_tick_finds_every_timer_hold_and_command_as_it_was(tmp_path):
    rig = Station(pumps={"A": NO_LIMITS | {"min_off": "20s", "min_run": "20s"}})
    script = {5: LOW, 30: RUNNING, 40: {"A.status": None}, 45: RUNNING, 70: STOPPED, 200: RUNNING}
    keys = "on changed_at unseen_since starts adjusted_at pause command unfollowed held_by decided"
    with open_journal(tmp_path) as (journal, _):
        for second in range(300):
            rig.ask("hold", "A") if second == 250 else rig.tick(script.get(second))
            journal.write(rig.last.events, rig.memory)
            memory, link = stored(tmp_path), rig.memory.links["A"]
            for key in keys.split():
                assert getattr(memory.links["A"], key) == getattr(link, key), (second, key)
            assert 0 <= rig.now - memory.time < 5 and memory.last_id == rig.memory.last_id
            if link.wait:
                assert link.wait.waited - memory.links["A"].wait.waited < 5
    assert START in [event.details["writes"] for event in rig.recorded("command_sent")]


def test_a_quiet_twin_writes_only_its_clock_and_that_every_five_seconds(tmp_path):
    rig, written = Station(), []
    with open_journal(tmp_path) as (journal, _):
        journal.write([], rig.memory)
        journal._database.set_trace_callback(written.append)
        for second in range(100):
            rig.tick({"Tower.level": 2.5 + second / 1000})
            journal.write(rig.last.events, rig.memory)
    rows = [each for each in written if each.startswith(("INSERT", "REPLACE"))]
    assert len(rows) == 20 and all("'clock'" in each for each in rows)
    assert json.loads(rows[0].split("'")[3])["version"] == memory_form.VERSION
