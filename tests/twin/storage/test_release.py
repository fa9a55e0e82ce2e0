"""What the first release stored opens whole."""

import sqlite3
from contextlib import closing

import pytest

from tests.twin.storage.support import differing, history_of, open_whole, unpack_release
from twin.errors import NewerDataError
from twin.site.readings import Sample
from twin.storage import migrations
from twin.storage.journal import open_journal
from twin.tick import Twin
from twin.tick.state.messages import Inputs


@pytest.fixture
def release(tmp_path):
    return unpack_release(tmp_path)


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone(), list(database.iterdump())


def test_the_fixture_is_deep_enough(release):
    _, expected = release
    assert {alarm["state"] for alarm in expected["alarms"]} >= {"shelved", "acknowledged"}
    assert (
        expected["commands"] and expected["diagnoses"] and expected["links"]["Standby"]["held_by"]
    )
    assert len(expected["skill"]) == 5 and expected["filter"]["lessons"] > 500


def test_its_history_is_read_before_any_upgrade(release):
    site, expected = release
    assert differing(history_of(site), expected) == []


def test_it_opens_whole_at_the_upgrade_and_after_it(release):
    site, expected = release
    assert differing(open_whole(site), expected) == differing(open_whole(site), expected) == []


def test_the_twin_goes_on_from_it_as_the_release_would_have(release):
    site, expected = release
    with open_journal(site.data_dir) as (journal, memory):
        now = memory.time + site.tick
        samples = {name: Sample(value, now) for name, value in expected["readings"].items()}
        tick = Twin(site).tick(memory, Inputs(now, samples))
        journal.write(tick.events, tick.memory)
    assert tick.estimate.snapshot.heads == pytest.approx(expected["next_heads"], abs=0.01)
    assert tick.memory.belief.updates >= expected["filter"]["lessons"]
    assert not {"learning_set_aside", "record_lost"} & {event.kind for event in tick.events}
    assert [kind for kind, _ in journal.notes] == ["data_upgraded"]
    with open_journal(site.data_dir) as (_, again):
        assert again == tick.memory.restarted()
        assert again.belief.covariance == pytest.approx(tick.memory.belief.covariance, abs=1e-12)


@pytest.mark.parametrize("name", ["journal", "history"])
def test_each_file_is_copied_first_and_ends_with_the_tables_of_a_new_one(release, tmp_path, name):
    site, _ = release
    before = dump(site.data_dir / f"{name}.sqlite")
    open_whole(site)
    assert dump(site.data_dir / migrations.COPIES / f"{name}-1.sqlite") == before

    def columns(database):
        tables = database.execute("SELECT type, name FROM sqlite_master ORDER BY name").fetchall()
        return [
            (each, database.execute(f"PRAGMA table_info({each[1]})").fetchall()) for each in tables
        ]

    path = tmp_path / "new.sqlite"
    with (
        closing(sqlite3.connect(path)) as new,
        closing(sqlite3.connect(site.data_dir / f"{name}.sqlite")) as old,
    ):
        assert migrations.upgrade(new, path, getattr(migrations, name.upper())) is None
        assert columns(new) == columns(old)


def test_a_migration_that_fails_leaves_the_file_as_it_was(release):
    def failing(database):
        raise sqlite3.OperationalError("disk full")

    path = release[0].data_dir / "journal.sqlite"
    before = dump(path)
    with closing(sqlite3.connect(path)) as database, pytest.raises(sqlite3.OperationalError):
        migrations.upgrade(database, path, [*migrations.JOURNAL, failing])
    assert dump(path) == before


@pytest.mark.parametrize(
    "statement",
    [
        "PRAGMA user_version = 99",
        "UPDATE memory SET document = json_set(document, '$.version', 99) WHERE part = 'clock'",
    ],
)
def test_newer_data_has_its_own_refusal_and_is_left_alone(release, statement):
    site, _ = release
    open_whole(site)
    with closing(sqlite3.connect(path := site.data_dir / "journal.sqlite")) as database, database:
        database.execute(statement)
    before = dump(path)
    with pytest.raises(NewerDataError, match="format 99"), open_journal(site.data_dir):
        pass
    assert dump(path) == before


def test_a_diagnosis_that_goes_with_the_filter_is_told_of(release):
    site, expected = release
    with open_journal(site.data_dir) as (_, memory):
        memory.belief, now = None, memory.time + site.tick
    samples = {name: Sample(value, now) for name, value in expected["readings"].items()}
    alarms = Twin(site).tick(memory, Inputs(now, samples)).memory.alarms
    (lost,) = (alarm for alarm in alarms if alarm.kind == "record_lost")
    assert all(each["message"] in lost.message for each in expected["diagnoses"])
