"""Nothing is dropped in silence, and what can be learned again never stops a start."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import solver
from tests.twin.rig import LEVEL_CONTROLS, LOW, NO_LIMITS, RUNNING, START, STATION, STOPPED, station
from tests.twin.tick.control.support import Station
from twin.demand import learned
from twin.errors import InputError
from twin.storage.journal import FILE, open_journal, read_events
from twin.tick.state.messages import JournalEntry


def renamed(rig, tmp_path, **keys):
    """Restart with the pump A called Z in the model and its tags, at the same addresses."""
    path = tmp_path / "renamed.inp"
    path.write_text(
        f"{STATION.read_text()}{LEVEL_CONTROLS}".replace("\nA ", "\nZ ").replace(" A ", " Z ")
    )
    tags = {
        n: t | ({"element": "Z"} if t["element"] == "A" else {})
        for n, t in rig.keys["tags"].items()
    }
    rig.restart(model=solver.read_inp(path), tags=tags, pumps={"Z": NO_LIMITS}, **keys)


class TestARenamedPump:
    def test_its_hold_passes_on_with_an_alarm_until_an_operator_releases_it(self, tmp_path):
        rig = Station()
        rig.ask("hold", "A")
        renamed(rig, tmp_path)
        assert rig.run(60, LOW) == [] and rig.master("Z") == "held"
        alarm = rig.alarm("record_lost")
        assert alarm.priority == "high"
        assert "A had a hold by ada" in alarm.message and "nothing commands Z" in alarm.message
        rig.ask("acknowledge", alarm.id)
        rig.restart()
        assert rig.run(60) == [] and rig.alarm("record_lost")
        assert rig.ask("release", "Z") == START and not rig.alarms

    @pytest.mark.parametrize("what", ["running timers", "a hand-back by ada", "lost its place"])
    def test_its_plc_has_it_until_an_operator_takes_it_over(self, tmp_path, what):
        rig = Station()
        if what == "running timers":
            rig.tick(LOW)
            rig.tick(RUNNING)
        elif what == "lost its place":
            rig.tick({"A.fault": 1})
        else:
            rig.ask("hand_back", "A")
        renamed(rig, tmp_path)
        assert rig.run(60, LOW | STOPPED | {"A.fault": 0}) == [] and not rig.is_beating
        assert what in rig.alarm("record_lost").message and rig.master("Z") == "plc"
        assert rig.ask("take_over", "Z") == START

    def test_with_nothing_standing_it_is_just_commanded(self, tmp_path):
        rig = Station()
        renamed(rig, tmp_path)
        assert rig.tick(LOW) == START and not rig.alarms


def test_a_hold_does_not_stay_behind_when_two_pumps_swap_their_addresses():
    rig = Station(tags=["B.status", "B.run_command"])
    rig.ask("hold", "B")
    tags = dict(rig.keys["tags"])
    for one, other in ("AB", "BA"):
        tags[f"{one}.run_command"] = tags[f"{one}.run_command"] | {
            "address": f"{other}.run_command"
        }
    rig.restart(tags=tags)
    assert rig.tick(LOW) == {} and rig.master("A") == "held"


def test_an_alarm_whose_tag_is_removed_is_told_of_and_stops_nothing():
    rig = Station(tags=["Town.pressure"], first={"Town.pressure": None})
    del rig.values["Town.pressure"]
    rig.restart(tags={n: t for n, t in rig.keys["tags"].items() if n != "Town.pressure"})
    assert rig.tick(LOW) == START
    rig.ask("acknowledge", rig.alarm("record_lost").id)
    assert not rig.alarms


def run_on(rig, folder, *steps):
    """One run of a twin on a folder. Each step is readings, or a request."""
    with open_journal(folder) as (journal, rig.memory):
        for step in steps:
            commands = rig.ask(*step) if isinstance(step, tuple) else rig.tick(step)
            journal.write(
                [JournalEntry(rig.now, "tick", "", ""), *rig.last.events], rig.memory, whole=True
            )
    return commands, journal.notes


class TestTheJournal:
    @pytest.mark.parametrize("how", ["removed", "emptied", "another", "older", "damaged memory"])
    def test_one_that_is_not_what_it_was_commands_nothing_and_keeps_the_holds(self, tmp_path, how):
        rig, data = Station(tags={"B.status": {}, "B.run_command": {}}), tmp_path / "data"
        run_on(rig, tmp_path / "another", {})
        run_on(rig, data, {})
        shutil.copy(data / FILE, tmp_path / "older")
        run_on(rig, data, ("hold", "B"))
        if how == "damaged memory":
            with closing(sqlite3.connect(data / FILE)) as database, database:
                database.execute("UPDATE memory SET document = '[' WHERE part = 'link B'")
        else:
            (data / FILE).unlink()
            sources = {"another": tmp_path / "another" / FILE, "older": tmp_path / "older"}
            shutil.copy(sources[how], data / FILE) if how in sources else None
            (data / FILE).touch() if how == "emptied" else None
        for _ in range(2):
            assert run_on(rig, data, LOW, {})[0] == {}
            assert rig.alarm("record_lost").priority == "high"
        assert run_on(rig, data, {}, ("take_over", "A"))[0] == START
        assert (rig.master("A"), rig.master("B")) == ("twin", "held")

    def test_the_first_releases_left_no_mark_but_its_history_tells(self, tmp_path):
        (tmp_path / "history.sqlite").touch()
        with open_journal(tmp_path):
            pass  # Killed before it has written anything.
        assert run_on(Station(), tmp_path, LOW)[0] == {}

    @pytest.mark.parametrize("how", ["unlinked", "swapped", "overwritten", "log unlinked"])
    def test_one_that_goes_under_the_running_twin_takes_no_more_writes(self, tmp_path, how):
        rig, data, other = Station(), tmp_path / "data", tmp_path / "other" / FILE
        for folder in (data, other.parent):
            run_on(rig, folder, {})
        with open_journal(data) as (journal, memory):
            journal.write([], memory)
            (data / FILE).chmod(0o600)  # These two are harmless.
            with closing(sqlite3.connect(data / FILE)) as visitor:
                visitor.execute("PRAGMA wal_checkpoint")
            journal.write([], memory)
            {
                "unlinked": (data / FILE).unlink,
                "swapped": lambda: other.replace(data / FILE),
                "overwritten": lambda: (data / FILE).write_bytes(other.read_bytes()),
                "log unlinked": (data / f"{FILE}-wal").unlink,
            }[how]()
            with pytest.raises(sqlite3.Error, match="under the running twin"):
                journal.write([], memory)

    def test_a_copy_put_beside_another_files_log_is_refused_and_left_as_it_is(self, tmp_path):
        rig, data, crashed = Station(), tmp_path / "data", tmp_path / "crashed"
        run_on(rig, data, {})
        old = (data / FILE).read_bytes()
        run_on(rig, data, *[{}] * 300)
        with open_journal(data) as (journal, memory):
            journal.write([JournalEntry(0, "late", "", "x" * 1000)] * 20, memory)
            shutil.copytree(data, crashed)
        (crashed / FILE).write_bytes(old)
        with pytest.raises(InputError, match=r"move journal\.sqlite-wal"), open_journal(crashed):
            pass
        assert (crashed / FILE).read_bytes() == old


class TestLearning:
    @pytest.mark.parametrize("how", ["a bit", "cut short", "retuned"])
    def test_what_cannot_be_read_is_set_aside_and_all_else_is_kept(
        self, tmp_path, monkeypatch, how
    ):
        rig = Station()
        run_on(rig, tmp_path, ("hold", "A"))
        with closing(sqlite3.connect(tmp_path / FILE)) as database, database:
            (archive,) = database.execute("SELECT archive FROM learned").fetchone()
            at = archive.rindex(b"\x93NUMPY") + 130
            spoilt = {"a bit": archive[:at] + bytes([archive[at] ^ 1]) + archive[at + 1 :]}
            archive = (spoilt | {"cut short": archive[:1000], "retuned": archive})[how]
            database.execute("UPDATE learned SET archive = ?", [archive])
        entries = read_events(tmp_path, 100)
        with monkeypatch.context() as patch:
            patch.setattr(learned, "TRENDS", 4 if how == "retuned" else learned.TRENDS)
            with open_journal(tmp_path) as (journal, memory):
                assert [kind for kind, _ in journal.notes] == ["learning_set_aside"]
        assert (memory.belief, memory.losses, memory.links["A"].held_by) == (None, (), "ada")
        assert [each.read_bytes() for each in tmp_path.glob("set-aside/*")] == [archive]
        assert read_events(tmp_path, 100) == entries and run_on(rig, tmp_path, {})[1] == []

    def test_a_filter_of_another_size_is_learned_again_and_the_demand_kept(self):
        rig = Station()
        belief = rig.memory.belief
        rig.memory.belief = replace(
            belief, mean=belief.mean[1:], covariance=belief.covariance[1:, 1:]
        )
        rig.restart()
        rig.tick()
        assert "all but for the demand" in rig.recorded("learning_set_aside")[0].message
        assert rig.last.estimate

    def test_an_edited_roughness_outranks_the_learned_one(self, tmp_path):
        rig = Station(
            tags=["Out.pressure", "A.flow"], first=RUNNING | {"Out.pressure": 50, "A.flow": 60}
        )
        rig.run(3600, step=300)
        modes = rig.twin._estimator.system.unknowns.mode
        assert np.abs(rig.memory.belief.mean[modes]).max() > 0.1
        updates, model = rig.memory.belief.updates, rig.keys["model"]
        climb = replace(model.links["Climb"], roughness=90)
        rig.restart(model=replace(model, links={**model.links, "Climb": climb}))
        rig.tick({"Out.pressure": None, "A.flow": None})
        assert not rig.memory.belief.mean[modes].any() and rig.memory.belief.updates >= updates
        assert "roughness" in rig.recorded("learning_set_aside")[0].message


@pytest.mark.parametrize(
    ("tags", "values", "edit", "read", "expected"),
    [
        (["PRV.status"], {"PRV.status": 2}, "PRV 12", lambda s: s.pressure("Quay"), 12),
        (["B.status"], {"B.status": 1}, "B 0.9", lambda s: s.setting("B"), 0.9),
        ([], {}, "C Open", lambda s: s.setting("C"), 1),
    ],
)
def test_an_edited_model_outranks_what_was_assumed_of_a_link(tags, values, edit, read, expected):
    controls = (
        LEVEL_CONTROLS + "\nLINK B OPEN IF NODE Tower BELOW 2\nLINK C CLOSED IF NODE Tower BELOW 2"
    )
    rig = Station(controls, tags, LOW | values)
    rig.tick({"Tower.level": 2.5})
    rig.restart(model=station(f"{controls}\n[STATUS]\n{edit}"))
    rig.tick()
    assert read(rig.last.estimate.snapshot) == pytest.approx(expected, abs=0.01)
