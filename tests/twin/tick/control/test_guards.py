"""Each guard refuses, says so once, and lets the command through when it should."""

import pytest

from connectors import LinkHealth
from tests.twin.rig import (
    HIGH,
    LEVEL_CONTROLS,
    LOW,
    NO_LIMITS,
    RUNNING,
    START,
    STOP,
    STOPPED,
    Rig,
    pump_tags,
)

BOTH = LEVEL_CONTROLS + "\nLINK B OPEN IF NODE Tower BELOW 2"


def limited(tags=(), controls=LEVEL_CONTROLS, **limits) -> Rig:
    return Rig(controls, tags, pumps={"A": NO_LIMITS | limits})


@pytest.mark.parametrize(("guard", "value"), [("remote", 0), ("fault", 1)])
def test_a_flag_refuses_with_one_journal_entry(guard, value):
    rig = Rig()
    assert rig.tick(LOW | {f"A.{guard}": value}) == rig.tick() == {}
    assert [event.details["guard"] for event in rig.recorded("command_refused")] == [guard]
    assert rig.tick({f"A.{guard}": 1 - value}) == START


def test_a_hold_lasts_across_a_restart_until_it_is_released():
    rig = Rig()
    rig.ask("hold", "A")
    rig.restart()
    assert rig.tick(LOW) == {}
    assert rig.refusal() == "hold"
    assert rig.ask("release", "A") == START
    rig.ask("hold", "Main")
    assert rig.last.answers == ["no such link is commanded"]


def test_no_link_is_commanded_while_its_plc_gets_no_heartbeat():
    rig = Rig(tags=["heartbeat", *pump_tags("B")])
    rig.tick()
    assert rig.tick(LOW | {"B.status": None}) == {}
    assert rig.refusal() == "heartbeat"
    assert rig.tick({"B.status": 0}) == START | {"heartbeat": 1}


def test_nothing_is_sent_to_a_source_that_is_down():
    rig = Rig()
    assert rig.tick(LOW, sources={"plc": LinkHealth(False)}) == {}
    assert rig.refusal() == "connection"


@pytest.mark.parametrize(
    ("guard", "before", "after", "level", "command"),
    [("min_off", RUNNING, STOPPED, LOW, START), ("min_run", STOPPED, RUNNING, HIGH, STOP)],
)
@pytest.mark.parametrize("upset", ["nothing", "restart", "clock forward", "clock back"])
def test_minimum_times_count_from_the_feedback(guard, before, after, level, command, upset):
    rig = limited(**{guard: "5m"})
    rig.tick(before)
    rig.tick(after, after=1000)
    rig.tick(after=100)
    if upset == "restart":
        rig.restart()
    elif upset == "clock forward":
        rig.memory, rig.now = rig.memory.shifted(5000), rig.now + 5000
    elif upset == "clock back":
        rig.tick(after=-5000)
    assert rig.tick(level, after=199) == {}
    assert rig.refusal() == guard
    assert rig.tick() == command


def test_a_pump_not_seen_for_long_may_have_just_stopped():
    rig = limited(min_off="5m")
    assert rig.tick(LOW) == {}, "there is no history at a first start"
    rig.restart()
    assert rig.tick(after=3600) == {}
    assert rig.tick(after=300) == START


def test_starts_by_anyone_count_towards_the_hour():
    rig = limited(max_starts_per_hour=2)
    assert rig.tick(LOW) == START
    for status in (RUNNING, STOPPED, RUNNING):
        rig.tick(status | {"Tower.level": 2.5})
    rig.restart()
    assert rig.tick(LOW | STOPPED, after=3597) == {}
    assert rig.refusal() == "max_starts_per_hour"
    assert rig.tick() == START


@pytest.mark.parametrize(
    ("danger", "reason"),
    [
        ({"Tower.level": 5.8}, "Tower is nearly full"),
        ({"A.fault": 1}, "it reports a fault"),
        ({"Gate.status": 0}, "it is dead-headed"),
        ({"Out.pressure": 70}, "Out is above its pressure limit"),
    ],
)
def test_a_safety_stop_outranks_the_minimum_run_time_but_not_the_remote_flag(danger, reason):
    limits = {
        "pumps": {"A": {"min_run": "1h"}},
        "pressure_limits": {"Out": {"max": 6, "unit": "bar"}},
    }
    rig = Rig(tags=["Gate.status", "Out.pressure"], **limits)
    assert rig.tick(HIGH | RUNNING | {"Gate.status": 1, "Out.pressure": 45}) == {}
    assert rig.tick(danger | {"A.remote": 0}) == {}
    assert rig.tick({"A.remote": 1}) == STOP
    assert rig.recorded("command_sent")[0].details["safety_stop"] == reason


@pytest.mark.parametrize("status", [1, None])
def test_a_station_counts_pumps_that_run_or_cannot_be_seen(status):
    rig = Rig(tags=["B.status"], stations={"Works": {"pumps": ["A", "B"], "max_running": 1}})
    rig.tick()
    assert rig.tick(LOW | {"B.status": status}) == {}
    assert rig.refusal() == "max_running"
    assert rig.tick({"B.status": 0}) == START


def test_two_starts_in_one_tick_cannot_both_take_the_last_place():
    rig = Rig(BOTH, pump_tags("B"), stations={"Works": {"pumps": ["A", "B"], "max_running": 1}})
    assert rig.tick(LOW) == START


def test_starts_are_staggered():
    rig = Rig(BOTH, pump_tags("B"), stations={"Works": {"pumps": ["A", "B"], "start_gap": "20s"}})
    assert rig.tick(LOW) == START
    assert rig.tick(after=25) == rig.tick(RUNNING) == rig.tick(after=19) == {}
    assert rig.tick() == {"B.run_command": 1}


def test_speed_moves_in_steps_up_to_its_limit():
    limits = {"max_speed": 0.95, "max_speed_step": 0.1, "speed_step_interval": "1m"}
    rig = limited(["A.speed", "A.speed_command"], **limits)
    rig.tick(LOW | RUNNING | {"A.speed": 0.7})
    for speed in (0.8, 0.9, 0.95):
        assert rig.tick(after=58) == {}
        assert rig.tick(after=2) == {"A.speed_command": pytest.approx(speed)}
        rig.tick({"A.speed": speed})
    assert rig.tick(after=600) == {}


def test_a_start_is_never_below_the_minimum_speed():
    controls = "[CONTROLS]\nLINK A 0.2 IF NODE Tower BELOW 2"
    rig = limited(["A.speed", "A.speed_command"], controls, min_speed=0.8)
    assert rig.tick(LOW) == START | {"A.speed_command": 0.8}


class TestLookAhead:
    def test_a_pump_is_not_started_against_a_shut_gate(self):
        rig = Rig(tags=["Gate.status"])
        assert rig.tick(LOW) == {}
        assert rig.memory.links["A"].refusal.reason == "it would leave A dead-headed"
        assert ("unsafe_command", "A") in rig.alarms
        assert rig.tick({"Gate.status": 1}) == START

    def test_a_pump_is_not_started_too_slow_to_lift(self):
        rig = Rig("[CONTROLS]\nLINK A 0.5 IF NODE Tower BELOW 2", ["A.speed", "A.speed_command"])
        assert rig.tick(LOW) == {}
        assert rig.refusal() == "look_ahead"

    def test_a_gate_is_shut_only_after_its_pump_has_been_stopped(self):
        controls = LEVEL_CONTROLS + "\nLINK Gate CLOSED IF NODE Tower ABOVE 3"
        rig = limited(["Gate.status", "Gate.open_command"], controls, min_run="1m")
        assert rig.tick(HIGH | RUNNING | {"Gate.status": 1}) == {}
        assert rig.tick(after=60) == STOP
        assert rig.tick() == {}, "the stop has not been confirmed"
        rig.tick(STOPPED)
        assert [event.subject for event in rig.recorded("command_sent")] == ["A", "Gate"]

    def test_a_second_pump_that_would_break_a_pressure_limit_is_refused(self):
        rig = Rig(BOTH, pump_tags("B"), pressure_limits={"Out": {"max": 45, "unit": "m"}})
        assert rig.tick(LOW) == START
        assert rig.memory.links["B"].refusal.reason == "it would leave Out above its pressure limit"

    def test_the_foreseen_pressure_is_corrected_by_the_measured_one(self):
        rig = Rig(tags=["Out.pressure"], pressure_limits={"Out": {"max": 45, "unit": "m"}})
        assert rig.tick(LOW | {"Out.pressure": 40}) == {}
        assert rig.tick({"Out.pressure": 31.5}) == START

    def test_a_limit_that_is_broken_anyway_does_not_block_what_leaves_it_no_worse(self):
        rig = Rig(pressure_limits={"Town": {"min": 40, "unit": "m"}})
        assert rig.tick(LOW) == START

    def test_a_tank_of_unknown_level_is_tried_full(self):
        controls = "[CONTROLS]\nLINK A 0.66 AT CLOCKTIME 12:01 AM"
        rig = Rig(controls, ["A.speed", "A.speed_command"])
        rig.tick(LOW)
        assert rig.tick({"Tower.level": None}, after=60) == {}
        assert rig.refusal() == "look_ahead"
        assert rig.tick(LOW) == START | {"A.speed_command": 0.66}
