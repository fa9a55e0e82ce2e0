"""Timed controls fire once on the site's wall clock, whatever the clock and the daemon do."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.twin.rig import HIGH, MIDDLE, NO_LIMITS, RUNNING, START, STOP, STOPPED, Rig

AT_HALF_PAST_TWO = "[CONTROLS]\nLINK A OPEN AT CLOCKTIME 2:30 AM"
AS_A_RULE = "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME = 2:30 AM\nTHEN PUMP A STATUS IS OPEN"
ROME = ZoneInfo("Europe/Rome")


def in_rome(controls, start="2026-01-05T02:29:00", tags=(), **keys) -> Rig:
    now = datetime.fromisoformat(start).replace(tzinfo=ROME).timestamp()
    rig = Rig(controls, tags, now=now, timezone="Europe/Rome", **keys)
    assert rig.tick(after=0) == {}
    return rig


@pytest.mark.parametrize("controls", [AT_HALF_PAST_TWO, AS_A_RULE])
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    ("day", "fired"),
    [("2026-01-05", "02:31+0100"), ("2026-03-29", "03:03+0200"), ("2026-10-25", "02:31+0200")],
)
def test_it_fires_once_a_day_also_when_the_clocks_change(controls, restarts, day, fired):
    rig = in_rome(f"{controls}\n[CONTROLS]\nLINK A CLOSED IF NODE Tower ABOVE 3", f"{day}T01:00")
    starts = []
    for _ in range(30):
        if restarts:
            rig.restart()
        if rig.tick(after=420):
            starts.append(f"{datetime.fromtimestamp(rig.now, ROME):%H:%M%z}")
            rig.tick(RUNNING, after=0)
            rig.tick(HIGH | STOPPED, after=0)  # Stopped by its level, so a second firing shows.
            rig.tick(MIDDLE, after=0)
    assert starts == [fired]


def test_after_an_outage_the_last_word_counts_whatever_the_order_in_the_file():
    controls = "[CONTROLS]\nLINK A CLOSED AT CLOCKTIME 5 AM\nLINK A OPEN AT CLOCKTIME 3 AM"
    rig = in_rome(controls)
    rig.restart()
    assert rig.tick(RUNNING, after=4 * 3600) == STOP


def test_a_first_start_does_not_fire_what_lies_before_it():
    assert in_rome(AT_HALF_PAST_TWO, "2026-01-05T02:30:05").tick() == {}


@pytest.mark.parametrize("tag", ["A.remote", "A.status"])
def test_a_timed_command_that_is_held_back_is_not_lost(tag):
    rig = in_rome(AT_HALF_PAST_TWO)
    good = rig.values[tag]
    assert rig.tick({tag: 0 if tag == "A.remote" else None}, after=120) == {}
    rig.restart()
    assert rig.tick(after=3600) == {}
    assert rig.tick({tag: good}) == START


def test_it_is_not_lost_in_the_hour_that_comes_twice():
    rig = in_rome(AT_HALF_PAST_TWO, "2026-10-25T02:29")
    assert rig.tick({"A.remote": 0}, after=120) == rig.tick(after=1800) == {}
    assert rig.tick({"A.remote": 1}, after=1800) == START


def test_a_doubtful_level_does_not_cancel_it_but_a_good_one_does():
    rig = in_rome(AT_HALF_PAST_TWO + "\nLINK A CLOSED IF NODE Tower ABOVE 3")
    rig.tick(HIGH)
    assert rig.tick({"Tower.level": None}, after=120) == {}
    assert rig.tick(MIDDLE) == START

    rig = in_rome(AT_HALF_PAST_TWO + "\nLINK A CLOSED IF NODE Tower ABOVE 3")
    rig.tick({"A.remote": 0}, after=120)
    rig.tick(HIGH)
    assert rig.tick(MIDDLE | {"A.remote": 1}) == {}


def test_a_timed_stop_is_not_met_by_a_pump_that_is_about_to_start():
    rig = in_rome(AT_HALF_PAST_TWO + "\nLINK A CLOSED AT CLOCKTIME 2:30:10 AM")
    assert rig.tick(after=60) == START
    assert rig.tick(after=10) == {}
    assert rig.tick(RUNNING) == STOP


def test_a_timed_speed_is_ramped_all_the_way():
    controls = "[CONTROLS]\nLINK A 0.8 AT CLOCKTIME 2:30 AM"
    pumps = {"A": NO_LIMITS | {"max_speed_step": 0.1}}
    rig = in_rome(controls, tags=["A.speed", "A.speed_command"], pumps=pumps)
    assert rig.tick(RUNNING | {"A.speed": 1}, after=60) == {"A.speed_command": 0.9}
    assert rig.tick({"A.speed": 0.9}) == {"A.speed_command": 0.8}


def test_a_rejected_timed_command_is_proposed_again_after_the_pause():
    rig = in_rome(AT_HALF_PAST_TWO, mode="advise")
    rig.tick(after=60)
    rig.ask("reject", rig.memory.commands[0].id)
    rig.tick(after=899)
    assert rig.stages == ["proposed", "rejected"]
    rig.tick()
    assert rig.stages[-1] == "proposed"


DAY_SHIFT = "[CONTROLS]\nLINK A OPEN AT CLOCKTIME 6 AM\nLINK A CLOSED AT CLOCKTIME 2 PM"


def switches(rig, hours) -> list[str]:
    """Each command of the next hours, with the time on the site's clock. The pump obeys."""
    found = []
    for _ in range(hours * 6):
        for value in rig.tick(after=600).values():
            rig.values["A.status"] = value
            time = datetime.fromtimestamp(rig.now, rig.twin.site.timezone)
            found.append(f"{'start' if value else 'stop'} {time:%H:%M}")
    return found


@pytest.mark.parametrize("how", ["time zone", "clock", "clock, unnoticed"])
@pytest.mark.parametrize(
    ("hours", "zone", "expected"),
    [
        (-6, "America/New_York", ["start 09:10", "stop 14:00", "start 06:00"]),
        (-11, "Pacific/Honolulu", ["start 06:00", "stop 14:00"]),
        (8, "Asia/Tokyo", ["start 06:00", "stop 14:00"]),
    ],
)
def test_no_change_of_clock_or_zone_loses_a_timed_control(how, hours, zone, expected):
    rig = in_rome(DAY_SHIFT, "2026-01-05T15:00")
    if how == "time zone":
        rig.restart(timezone=zone)
    else:
        rig.now += hours * 3600
        rig.memory = rig.memory.shifted(hours * 3600) if how == "clock" else rig.memory
    assert switches(rig, 22) == expected


def test_a_clock_set_forward_into_a_period_starts_it():
    rig = in_rome(DAY_SHIFT, "2026-01-05T03:00")
    rig.restart(timezone="Asia/Tokyo")
    assert switches(rig, 4) == ["start 11:10", "stop 14:00"]


def test_a_clock_that_slips_back_a_moment_switches_nothing_back():
    rig = in_rome(DAY_SHIFT, "2026-01-05T05:59:59")
    assert rig.tick(after=2) == START
    rig.tick(RUNNING)
    assert [rig.tick(after=seconds) for seconds in (-5, 1, 5)] == [{}] * 3


def test_a_clock_set_back_does_not_revive_what_a_level_has_overtaken():
    rig = in_rome(DAY_SHIFT + "\nLINK A CLOSED IF NODE Tower ABOVE 3", "2026-01-05T05:59:59")
    rig.tick(after=2)
    rig.tick(RUNNING)
    rig.tick(HIGH | STOPPED, after=4 * 3600)
    assert rig.tick(MIDDLE, after=-3600) == rig.tick() == {}


@pytest.mark.parametrize("control", ["AT TIME 4.5", "AT CLOCKTIME 2:30 AM"])
def test_model_start_places_the_models_clock(control):
    rig = in_rome(f"[CONTROLS]\nLINK A OPEN {control}", model_start=datetime(2026, 1, 4, 22))
    assert rig.tick(after=59) == {}
    assert rig.tick() == START


@pytest.mark.parametrize("day", ["2026-01-05", "2026-07-06"])
def test_patterns_follow_the_wall_clock_in_winter_and_summer(day):
    doubled_at_seven = "[PATTERNS]\n1 1 2" + " 1" * 22
    rig = in_rome(f"{doubled_at_seven}\n[TIMES]\nStart ClockTime 6 AM", f"{day}T06:59:59")
    assert rig.last.estimate.snapshot.flow("Main") == pytest.approx(0.025, rel=1e-3)
    rig.tick()
    assert rig.last.estimate.snapshot.flow("Main") == pytest.approx(0.05, rel=1e-3)
