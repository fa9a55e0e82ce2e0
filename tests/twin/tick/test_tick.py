"""Readings in, a solved network and the controls' commands out."""

import copy
import math
from datetime import datetime

import pytest

from connectors import LinkHealth
from solver import Snapshot
from tests.twin.rig import HIGH, LOW, MIDDLE, RUNNING, START, STOP, STOPPED, Rig
from twin.site.readings import Sample
from twin.tick.state.messages import Inputs


def test_level_controls_start_and_stop_a_pump_and_leave_it_alone_between():
    rig = Rig()
    assert rig.tick() == {}
    assert rig.tick(LOW) == START
    assert rig.tick(RUNNING) == {}
    assert rig.tick(MIDDLE) == {}
    assert rig.tick(HIGH) == STOP
    assert rig.tick(STOPPED | MIDDLE) == {}
    rig.tick(RUNNING | {"A.remote": 0})
    assert rig.tick({"A.remote": 1}) == {}, "inside the dead band, a pump started by hand stays on"


def test_a_tick_changes_nothing_it_is_given_and_repeats_exactly():
    rig = Rig(tags=["heartbeat"])
    rig.tick()
    before = copy.deepcopy(rig.memory)
    inputs = Inputs(rig.now + 1, {n: Sample(v, rig.now) for n, v in (rig.values | LOW).items()})
    first, second = rig.twin.tick(rig.memory, inputs), rig.twin.tick(rig.memory, inputs)
    assert rig.memory == before != first.memory
    assert (first.memory, first.writes, first.events) == (
        second.memory,
        second.writes,
        second.events,
    )


def test_measurements_are_imposed_in_si():
    rig = Rig(tags={"Tower.level": {"unit": "ft"}, "A.speed": {"unit": "%"}, "Well.head": {}})
    rig.tick({"Tower.level": 10, "A.status": 1, "A.speed": 90, "Well.head": -2})
    snapshot = rig.last.estimate.snapshot
    assert snapshot.head("Tower") == pytest.approx(33.048)
    lift = 80 * 0.9**2 - 20 * (snapshot.flow("A") / 0.05) ** 2
    assert snapshot.head("Out") + 2 == pytest.approx(lift, abs=0.01)
    assert snapshot.flow("B") == 0


@pytest.mark.parametrize("tag", ["Tower.level", "A.status", "A.remote", "A.fault"])
@pytest.mark.parametrize("value", [math.nan, math.inf, -9999, 7.5, None, "old", "ageless"])
def test_a_bad_reading_commands_nothing_and_raises_one_alarm(tag, value):
    rig = Rig()
    rig.tick()
    good = (rig.values | LOW)[tag]
    value = {"old": Sample(good, rig.now), "ageless": Sample(good, None)}.get(value, value)
    assert rig.tick(LOW | {tag: value}, after=61) == {}
    assert rig.alarms == {("bad_reading", tag)}
    assert rig.tick({tag: good}) == START
    assert not rig.alarms


def test_nothing_is_solved_until_the_readings_are_in_or_overdue():
    rig = Rig()
    del rig.values["Tower.level"]
    rig.tick()
    assert rig.last.estimate is None
    rig.tick(after=11)
    assert rig.last.estimate.unknown_tanks == {"Tower"}
    assert not rig.alarms, "a slow sensor has its max_age in which to report"
    rig.tick(after=50)
    assert rig.alarms == {("bad_reading", "Tower.level")}


def test_a_tank_with_no_level_is_not_taken_to_be_at_its_initial_level():
    rig = Rig("[CONTROLS]\nLINK A OPEN IF NODE Tower BELOW 2.8", without=["Tower.level"])
    assert rig.tick() == {}
    assert rig.memory.links["A"].refusal.reason == "no tag gives the level of Tower"
    assert "A is never commanded" in next(rig.twin.tag_map.gaps())


def test_a_pump_with_no_feedback_is_never_commanded():
    rig = Rig(without=["A.status"])
    assert rig.tick(LOW) == {}
    assert rig.memory.links["A"].refusal.reason == "no tag gives the status of A"


def test_every_input_of_every_control_on_the_link_must_be_good():
    controls = "[CONTROLS]\nLINK A OPEN IF NODE Tower BELOW 2\nLINK A CLOSED IF NODE Town ABOVE 50"
    rig = Rig(controls, ["Town.pressure", "Quay.pressure"])
    assert rig.tick(LOW | {"Town.pressure": None, "Quay.pressure": None}) == {}
    assert rig.tick({"Town.pressure": 30}) == START


def test_a_measured_pressure_outranks_the_solved_one():
    rig = Rig("[CONTROLS]\nLINK A OPEN IF NODE Town BELOW 25", ["Town.pressure"])
    assert rig.tick({"Town.pressure": 32}) == {}
    assert rig.tick({"Town.pressure": 24}) == START


def test_a_solved_pressure_counts_only_while_what_it_rests_on_is_known():
    rig = Rig("[CONTROLS]\nLINK A OPEN IF NODE Town BELOW 32", {"PRV.status": {}})
    assert rig.tick({"PRV.status": 1}) == {}
    assert rig.tick(LOW | {"PRV.status": None}) == {}
    assert rig.tick({"PRV.status": 1}) == START


def test_a_rule_acts_on_measured_flow_and_status():
    rule = """[RULES]
        RULE 1
        IF LINK Main FLOW > 40
        AND PUMP B STATUS IS CLOSED
        THEN PUMP A STATUS IS OPEN"""
    rig = Rig(rule, ["Main.flow", "B.status"])
    assert rig.tick({"Main.flow": 30}) == {}
    assert rig.tick({"Main.flow": 45, "B.status": 1}) == {}
    assert rig.tick({"B.status": 0}) == START


def test_open_means_full_speed_and_the_speed_is_written_before_the_start():
    rig = Rig(tags={"A.speed": {}, "A.speed_command": {"unit": "%"}})
    assert list(rig.tick(LOW).items()) == [("A.speed_command", 100), ("A.run_command", 1)]
    assert rig.tick(RUNNING | {"A.speed": 0.4}) == {}, "it is still running up"
    assert rig.tick({"A.speed": 0.99}) == {}
    assert rig.stages[-1] == "confirmed"
    assert rig.tick({"A.speed": 0.8}) == {"A.speed_command": 100}


def test_a_speed_shows_whether_a_pump_with_no_status_runs():
    rig = Rig(tags=["A.speed"], without=["A.status"])
    assert rig.tick(HIGH | {"A.speed": 0.01}) == {}
    assert rig.tick({"A.speed": 0.9}) == STOP
    rig.tick({"A.speed": 0.1})
    rig.tick({"A.speed": 0})
    assert rig.tick(LOW) == START, "the speed at which it ran down says nothing of a start"


def test_a_valve_is_opened_set_and_closed():
    controls = (
        "[CONTROLS]\nLINK PRV 15 IF NODE Tower BELOW 2\nLINK PRV CLOSED IF NODE Tower ABOVE 3"
    )
    tags = {f"PRV.{each}": {} for each in ("status", "setting", "open_command")}
    rig = Rig(controls, tags | {"PRV.setting_command": {"unit": "ft"}})
    assert rig.tick({"PRV.status": 1, "PRV.setting": 20}) == {}
    assert rig.tick(LOW) == {"PRV.setting_command": pytest.approx(15 / 0.3048)}
    assert rig.tick({"PRV.setting": 15.1}) == {}
    assert rig.last.estimate.snapshot.pressure("Quay") == pytest.approx(15.1, abs=0.01)
    assert rig.tick(HIGH) == {"PRV.open_command": 0}
    rig.tick({"PRV.status": 0})
    assert list(rig.tick(LOW)) == ["PRV.setting_command", "PRV.open_command"]


def test_a_setting_is_kept_within_its_tags_range():
    tags = {"PRV.setting": {}, "PRV.setting_command": {"min": 18}}
    rig = Rig("[CONTROLS]\nLINK PRV 15 IF NODE Tower BELOW 2", tags)
    assert rig.tick(LOW | {"PRV.setting": 20}) == {"PRV.setting_command": 18}
    assert rig.tick({"PRV.setting": 18}, after=100) == {}


def test_a_link_with_no_tags_is_taken_to_follow_its_controls():
    rig = Rig("[CONTROLS]\nLINK B OPEN IF NODE Tower BELOW 2")
    rig.tick(LOW)
    rig.tick(MIDDLE)
    assert rig.last.estimate.snapshot.flow("B") > 0.03


def test_a_failed_solve_is_reported_commands_nothing_and_the_next_tick_runs():
    rig = Rig(tags=["heartbeat"], model_start=datetime(2026, 1, 5, 0, 1))
    assert rig.tick(LOW) == {}
    assert rig.alarms == {("solve_failed", "twin")}
    assert rig.tick(after=60) == START | {"heartbeat": 1}
    assert not rig.alarms


def test_a_solve_that_does_not_converge_is_a_failed_one(monkeypatch):
    # Any network that defeats the solver today is one that it should learn to solve.
    monkeypatch.setattr(Snapshot, "converged", False)
    rig = Rig()
    assert rig.tick(HIGH | RUNNING) == {}
    assert rig.alarms == {("solve_failed", "twin")}


def test_a_lost_source_is_one_alarm():
    rig = Rig()
    rig.tick()
    down = {"plc": LinkHealth(False, "refused", 1)}
    rig.tick(dict.fromkeys(rig.values), after=100, sources=down)
    assert rig.alarms == {("source_lost", "plc")}


def test_an_acknowledged_alarm_stays_so_across_a_restart_until_it_clears():
    rig = Rig()
    rig.tick({"A.fault": 1})
    (alarm,) = rig.memory.alarms
    rig.ask("acknowledge", alarm.id)
    assert rig.recorded("alarm_acknowledged")[0].details["operator"] == "ada"
    rig.restart()
    rig.tick({"A.fault": Sample(None, None)})
    rig.tick({"A.fault": 1})
    assert [(each.id, each.acknowledged) for each in rig.memory.alarms] == [(alarm.id, True)]
    rig.tick({"A.fault": 0})
    rig.ask("acknowledge", alarm.id)
    assert rig.last.answers == ["no such alarm is standing"]


@pytest.mark.parametrize(("horizon", "step"), [("24h", 900), ("6h", 900), ("1h", 60), ("10m", 10)])
def test_the_forecast_starts_from_the_measured_state(horizon, step):
    rig = Rig(forecast={"horizon": horizon})
    rig.tick({"Tower.level": 2.1})
    forecast = rig.twin.forecast(rig.last)
    assert forecast.times[:2] == [rig.now, rig.now + step]
    levels = forecast.results.level("Tower")
    assert levels[:2] == pytest.approx([2.1, 2.1 - 0.025 * step / (math.pi * 100)], abs=1e-3)
    assert 1.99 < levels.min() <= levels.max() < 3.01, "the controls act"


def test_the_forecast_leaves_a_tripped_pump_stopped():
    rig = Rig(tags=["A.fault"])
    for fault in (0, 1):
        rig.tick(LOW | {"A.fault": fault})
        assert rig.twin.forecast(rig.last).results.flow("A").any() == (not fault)
