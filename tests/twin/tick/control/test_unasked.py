"""A pump that switches with no command is an alarm, and is put right through the guards."""

import pytest

from tests.twin.rig import HIGH, LOW, MIDDLE, NO_LIMITS, RUNNING, START, STOP, STOPPED, station
from tests.twin.tick.control.support import Station

BY_THE_CLOCK = "[CONTROLS]\nLINK A OPEN AT CLOCKTIME 12:01 AM\nLINK A CLOSED AT CLOCKTIME 8 AM"


@pytest.mark.parametrize(
    ("before", "after", "command", "word"),
    [(RUNNING, STOPPED, START, "stopped"), (STOPPED, RUNNING, STOP, "started")],
)
def test_inside_the_dead_band(before, after, command, word):
    rig = Station(first=before)
    assert rig.tick(after) == command
    assert rig.alarm("unasked_switch").message == f"A has {word} with no command"
    rig.tick(before)
    assert not rig.alarms and rig.stages[-1] == "confirmed"


def test_the_minimum_off_time_still_holds_and_a_restart_forgets_nothing():
    rig = Station(first=RUNNING, pumps={"A": NO_LIMITS | {"min_off": "2m"}})
    assert rig.run(60, STOPPED) == []
    rig.restart()
    assert rig.run(60) == [] and rig.alarms == {("unasked_switch", "A")}
    assert rig.tick(after=10) == START


def test_it_is_started_at_the_speed_that_its_control_gave():
    rig = Station("[CONTROLS]\nLINK A 0.9 IF NODE Tower BELOW 2", ["A.speed", "A.speed_command"])
    rig.tick(LOW)
    rig.tick(MIDDLE | RUNNING | {"A.speed": 0.9})
    rig.tick({"A.speed": 0.3})
    assert rig.tick(STOPPED | {"A.speed": 0}) == START | {"A.speed_command": 0.9}


@pytest.mark.parametrize("why", [{"A.remote": 0}, {"A.fault": 1}, HIGH])
def test_a_stop_that_has_a_reason_is_not_unasked(why):
    rig = Station(first=RUNNING)
    rig.tick(STOPPED | why)
    assert rig.run(60, MIDDLE | {"A.remote": 1, "A.fault": 0}) == []
    assert "unasked_switch" not in [e.details["alarm_kind"] for e in rig.recorded("alarm_raised")]


def test_nor_is_what_the_plc_does_while_it_is_the_master_or_had_begun_by_then():
    rig = Station(first=RUNNING)
    rig.ask("hand_back", "A")
    rig.tick(STOPPED | {"Tower.level": 2.02})
    rig.ask("take_over", "A")
    assert rig.run(60, RUNNING, step=5) == [] and not rig.alarms


def test_a_hold_accepts_the_pump_as_it_is():
    rig = Station(first=RUNNING, pumps={"A": NO_LIMITS | {"min_off": "1m"}})
    rig.tick(STOPPED)
    rig.ask("hold", "A")
    rig.ask("release", "A")
    assert rig.run(120) == [] and not rig.alarms


class TestUnderTimedControls:
    @pytest.fixture
    def rig(self):
        rig = Station(BY_THE_CLOCK)
        assert rig.tick(after=60) == START
        rig.tick(RUNNING)
        return rig

    def test_a_pump_that_drops_out(self, rig):
        assert rig.tick(STOPPED, after=600) == START
        assert rig.alarms == {("unasked_switch", "A")}

    @pytest.mark.parametrize("gap", ["power cut", "restart", "trip"])
    def test_a_pump_that_dropped_out_unseen(self, rig, gap):
        if gap == "restart":
            rig.restart()
        else:
            rig.run(60, {"A.status": None} if gap == "power cut" else STOPPED | {"A.fault": 1})
        assert rig.tick(STOPPED | {"A.fault": 0}) == START

    def test_a_period_that_began_before_the_twin_did(self):
        rig = Station(BY_THE_CLOCK, first=RUNNING, now=Station().now + 3600)
        rig.run(60, {"A.status": None})
        assert rig.tick(STOPPED) == START

    def test_but_not_for_a_control_that_the_model_no_longer_has(self, rig):
        rig.restart(model=station("[CONTROLS]\nLINK A CLOSED AT CLOCKTIME 8 AM"))
        assert rig.run(60, STOPPED) == []
