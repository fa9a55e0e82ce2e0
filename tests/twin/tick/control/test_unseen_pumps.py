"""A gap that could hide a whole cycle starts a pump's minimum times afresh."""

import pytest

from tests.twin.rig import HIGH, LOW, NO_LIMITS, RUNNING, START, STOP, STOPPED, Rig

pytestmark = pytest.mark.parametrize(
    ("guard", "status", "level", "command"),
    [("min_off", STOPPED, LOW, START), ("min_run", RUNNING, HIGH, STOP)],
)


def settled(guard, status) -> Rig:
    rig = Rig(tags={"A.status": {"max_age": "2m"}}, pumps={"A": NO_LIMITS | {guard: "5m"}})
    rig.tick(status)
    for _ in range(4):
        rig.tick(after=100)
    return rig


def assert_waits_afresh(rig, guard, command):
    assert rig.refusal() == guard
    assert [rig.tick(after=seconds) for seconds in (150, 149, 1)] == [{}, {}, command]


def test_after_the_twin_stood_still(guard, status, level, command):
    assert settled(guard, status).tick(level, after=290) == command
    rig = settled(guard, status)
    assert rig.tick(level, after=310) == {}
    assert_waits_afresh(rig, guard, command)


def test_after_the_status_was_missed_counting_its_max_age(guard, status, level, command):
    brief, long = settled(guard, status), settled(guard, status)
    for rig in (brief, long):
        rig.tick({"A.status": None})
    assert brief.tick(status | level, after=170) == command
    assert long.tick(status | level, after=190) == {}
    assert_waits_afresh(long, guard, command)
