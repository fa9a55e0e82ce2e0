"""Changes that are wanted in one tick are judged together."""

from tests.twin.rig import HIGH, LOW, NO_LIMITS, RUNNING, pump_tags
from tests.twin.tick.control.support import (
    BOTH_RUNNING,
    SERIES,
    START_BOTH,
    STOP_BOTH,
    Station,
    in_series,
)


def test_series_pumps_start_and_stop_together():
    rig = in_series()
    assert rig.tick(LOW) == START_BOTH
    rig.tick(BOTH_RUNNING)
    assert rig.tick(HIGH) == STOP_BOTH
    assert not rig.recorded("command_refused") and not rig.recorded("alarm_raised")


def test_both_are_sent_again_if_neither_follows():
    assert in_series().run(40, LOW) == [START_BOTH] * 2


def test_neither_starts_while_the_other_must_rest():
    rig = in_series(pumps={"D": NO_LIMITS, "E": NO_LIMITS | {"min_off": "2m"}})
    assert rig.run(110, LOW) == []
    assert rig.tick(after=10) == START_BOTH


def test_a_station_that_forbids_two_starts_at_once_gets_neither():
    for rule in ({"start_gap": "10s"}, {"max_running": 1}):
        rig = in_series(stations={"Works": {"pumps": ["D", "E"], **rule}})
        assert rig.until_handed_back(LOW) == 600
        assert not rig.recorded("command_sent")


def test_in_advise_mode_both_are_proposed_and_sent_once_both_are_approved():
    rig = in_series(mode="advise")
    rig.tick(LOW)
    first, second = rig.memory.commands
    assert rig.ask("approve", first.id) == rig.tick() == {}
    assert rig.ask("approve", second.id) == START_BOTH


def test_a_changeover_that_keeps_the_pressure_only_if_made_at_once():
    controls = "[CONTROLS]\nLINK A CLOSED IF NODE Tower BELOW 2\nLINK B OPEN IF NODE Tower BELOW 2"
    limits = {"Out": {"min": 36, "max": 45, "unit": "m"}}
    rig = Station(controls, pump_tags("B"), RUNNING, pressure_limits=limits)
    assert rig.tick(LOW) == {"A.run_command": 0, "B.run_command": 1}


def test_a_harmful_change_does_not_hold_up_a_sound_pair_or_ride_along_with_it():
    controls = SERIES + "\nLINK A 0.4 IF NODE Tower BELOW 2"  # Too slow to lift.
    tags = [*pump_tags("D"), *pump_tags("E"), "A.speed", "A.speed_command"]
    rig = Station(controls, tags, pumps=dict.fromkeys("ADE", NO_LIMITS))
    assert rig.tick(LOW) == START_BOTH
    assert rig.refusal("A") == "look_ahead"
