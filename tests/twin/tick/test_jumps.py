"""A level that no flow could cause commands nothing until it has lasted."""

import pytest

from tests.twin.rig import LOW, MIDDLE, RUNNING, START
from tests.twin.tick.control.support import Station
from twin.site.readings import Sample


def station(first=None, **keys) -> Station:
    return Station(first=first, commands={"believe_jumps_after": "15s"}, **keys)


@pytest.mark.parametrize(("status", "spike"), [({}, 0.0), (RUNNING, 5.9), ({}, 1.99)])
def test_a_spike_switches_nothing_and_the_twin_stays_the_master(status, spike):
    rig = station(status)
    assert rig.run(14, {"Tower.level": spike}, step=1) == []
    assert rig.last.estimate.snapshot.level("Tower") == pytest.approx(2.5, abs=0.02)
    assert rig.run(60, MIDDLE, step=1) == []
    assert not rig.recorded("heartbeat_stopped") and not rig.recorded("alarm_raised")


def test_a_jump_that_lasts_is_believed():
    rig = station()
    assert rig.run(15, LOW, step=1) == []
    assert rig.tick() == START


def test_one_reading_does_not_last_by_being_kept():
    rig = station()
    assert rig.run(50, {"Tower.level": Sample(1.5, rig.now + 1)}, step=1) == []
    assert rig.tick(LOW) == START


@pytest.mark.parametrize(("level", "seconds"), [(1.95, 1), (1.8, 60)])
def test_a_wave_or_a_change_that_a_flow_could_cause_is_believed_at_once(level, seconds):
    assert station({"Tower.level": 2.05}).tick({"Tower.level": level}, after=seconds) == START


def test_a_level_that_keeps_leaping_is_a_bad_reading_and_goes_to_the_plc():
    rig = station()
    for second in range(60):
        assert rig.tick({"Tower.level": (0.5, 1.5, 5.0)[second % 3]}) == {}
    assert not rig.is_beating
    assert "no steady reading has followed" in rig.alarm("bad_reading").message


def test_a_spike_at_a_restart_is_one_too():
    rig = station()
    rig.restart()
    assert rig.tick(LOW, after=5) == {}


def test_a_level_given_as_a_head_in_feet():
    tags, feet = {"Tower.head": {"unit": "ft"}}, 1 / 0.3048
    rig = station({"Tower.head": 32.5 * feet}, tags=tags, without=["Tower.level"])
    assert rig.tick({"Tower.head": 30.5 * feet}) == {}
    assert "it has jumped by -2 m" in rig.last.readings.faults["Tower.head"]


@pytest.mark.parametrize(
    ("node", "tag", "value"), [("Town", "Town.pressure", 32), ("Well", "Well.head", 0)]
)
def test_a_pressure_or_a_wells_head_that_a_control_reads_must_last_too(node, tag, value):
    controls = f"[CONTROLS]\nLINK A OPEN IF NODE {node} BELOW {value - 5}"
    rig = station({tag: value}, controls=controls, tags=[tag])
    assert rig.run(5, {tag: value - 20}, step=1) == rig.run(5, {tag: value}, step=1) == []
    assert rig.run(16, {tag: value - 20}, step=1) == [START]
