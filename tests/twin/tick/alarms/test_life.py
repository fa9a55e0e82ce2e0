"""An alarm's delays, acknowledgement, shelving and return to normal."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.twin.rig import Rig
from twin.errors import InputError
from twin.site.alarm_kinds import Priority
from twin.tick.state.alarms import NEXT_STATES, Alarm, AlarmState, Transition

BAD, GOOD = {"Tower.level": None}, {"Tower.level": 2.5}


@pytest.fixture
def rig():
    rig = Rig()
    rig.tick()
    return rig


def only(rig) -> Alarm:
    (alarm,) = rig.memory.alarms
    return alarm


def moves(rig):
    return [e.kind.removeprefix("alarm_") for e in rig.events if e.kind.startswith("alarm_")]


def test_a_blip_raises_nothing_and_a_lull_clears_nothing():
    rig = Rig(alarms={"bad_reading": {"on_delay": "5s", "off_delay": "3s"}})
    rig.tick()
    for reading in [BAD] * 4 + [GOOD] + [BAD] * 4:
        rig.tick(reading)
    assert not rig.memory.alarms
    rig.tick()
    assert (only(rig).raised, only(rig).since) == (rig.now, rig.now - 5)
    for reading in [GOOD] * 2 + [BAD] + [GOOD] * 2:
        rig.tick(reading)
    assert only(rig).active
    rig.tick()
    assert (only(rig).state, only(rig).returned) == (AlarmState.RETURNED, rig.now)
    assert moves(rig) == ["raised", "cleared"]


def test_one_bad_row_of_an_hourly_history_is_an_alarm_at_that_row():
    rig = Rig(alarms={})
    rig.tick()
    rig.tick(BAD, after=3600)
    (raised,) = rig.recorded("alarm_raised")
    assert (raised.time, raised.details["alarm_kind"]) == (rig.now, "bad_reading")


def test_time_in_which_the_twin_was_stopped_counts_towards_no_delay():
    rig = Rig(alarms={})
    rig.tick()
    rig.restart()
    rig.tick({"Tower.level": 99}, after=3600)
    assert not rig.memory.alarms


def test_an_alarm_says_what_where_and_what_to_check(rig):
    rig.tick({"A.fault": 1})
    alarm = only(rig)
    assert (alarm.message, alarm.link, alarm.priority) == ("A reports a fault", "A", "high")
    assert "panel" in alarm.check


def test_it_leaves_the_list_once_it_has_both_returned_and_been_acknowledged(rig):
    rig.tick(BAD)
    rig.ask("acknowledge", only(rig).id)
    assert (only(rig).acknowledged, only(rig).acknowledged_by) == (True, "ada")
    rig.tick(GOOD)
    assert not rig.memory.alarms

    for reading in (BAD, GOOD, BAD, GOOD):
        rig.tick(reading)
    assert (only(rig).state, only(rig).count) == (AlarmState.RETURNED, 2)
    rig.ask("acknowledge", only(rig).id)
    assert not rig.memory.alarms


def test_a_shelved_alarm_stays_aside_through_chatter_and_a_restart_and_then_comes_back(rig):
    rig.tick(BAD)
    rig.ask("shelve", only(rig).id, 600)
    until = rig.now + 600
    rig.tick(GOOD)
    rig.tick({"Tower.level": 99})
    rig.restart()
    rig.tick(after=500)
    assert (only(rig).state, only(rig).shelved_until) == (AlarmState.SHELVED, until)
    rig.ask("acknowledge", only(rig).id)
    assert rig.last.answers == ["the alarm is shelved"]
    rig.tick(after=100)
    assert (only(rig).state, only(rig).shelved_by) == (AlarmState.UNACKNOWLEDGED, None)
    assert moves(rig) == ["raised", "shelved", "cleared", "raised", "unshelved"]
    assert rig.recorded("alarm_shelved")[0].details["operator"] == "ada"


def test_unshelving_brings_back_only_what_still_stands(rig):
    rig.tick(BAD)
    number = only(rig).id
    rig.ask("unshelve", number)
    assert rig.last.answers == ["the alarm is not shelved"]
    for action in ("acknowledge", "shelve", "unshelve"):
        rig.ask(action, number, 600)
    assert (only(rig).state, only(rig).acknowledged_by) == (AlarmState.UNACKNOWLEDGED, None)
    rig.ask("shelve", number, 600)
    rig.tick(GOOD)
    rig.ask("unshelve", number)
    assert not rig.memory.alarms


def test_a_clock_set_back_does_not_lengthen_a_shelving(rig):
    rig.tick(BAD)
    rig.ask("shelve", only(rig).id, 600)
    rig.tick(after=-86_400)
    assert only(rig).shelved_until == rig.now + 600


def test_a_site_changes_a_priority_or_turns_a_kind_off():
    rig = Rig(alarms={"link_fault": {"priority": "low"}, "bad_reading": {"enabled": False}})
    rig.tick()
    rig.tick({"A.fault": 1, "Tower.level": 99}, after=60)
    assert (only(rig).kind, only(rig).priority) == ("link_fault", "low")


def test_a_mistaken_kind_is_refused_with_the_mend():
    with pytest.raises(InputError, match=r"alarms\.tank_lo: .* did you mean 'tank_low'"):
        Rig(alarms={"tank_lo": {"enabled": False}})


@given(st.lists(st.sampled_from(Transition)))
def test_no_alarm_leaves_the_list_while_it_stands_or_before_an_operator_has_seen_it(tried):
    alarm = Alarm(1, "burst", "zone", "", 0, 0, Priority.HIGH)
    holds, is_seen = False, True
    for move in tried:
        if not alarm.may(move):
            continue
        before, alarm = alarm, alarm.after(move)
        holds = {Transition.RAISE: True, Transition.CLEAR: False}.get(move, holds)
        if move in (Transition.ACKNOWLEDGE, Transition.SHELVE):
            is_seen = True
        elif move is Transition.RAISE and before.state is not AlarmState.SHELVED_RETURNED:
            is_seen = False
        assert alarm.active == holds
        assert alarm.state is not AlarmState.NORMAL or (is_seen and not holds)
    assert NEXT_STATES.keys() == set(AlarmState)
