"""A heartbeat beats only while the twin is running its links."""

import pytest

from tests.twin.rig import LEVEL_CONTROLS, LOW, MIDDLE, START, pump_tags
from tests.twin.tick.control.support import BOTH, Station

REFUSED = {"heartbeats": {"heartbeat": "BadNotWritable"}}


def test_one_that_covers_no_link_does_not_beat():
    rig = Station(without=["A.run_command"])
    assert not rig.is_beating
    assert list(rig.twin.tag_map.gaps()) == [
        "heartbeat never beats, because it covers no link that has a command tag"
    ]


def test_nor_one_that_covers_a_link_which_the_twin_cannot_command():
    rig = Station(BOTH, {"B.status": {}, "heartbeat": {"covers": ["A", "B"]}})
    assert rig.tick(LOW) == {} and not rig.is_beating
    assert rig.memory.links["A"].mastership.why == "it covers B, which the twin cannot command"


def test_two_that_share_a_link_stop_together():
    other = {"quantity": "heartbeat", "covers": ["A", "B"]}
    tags = {name: {} for name in pump_tags("B")} | {"heartbeat": {"covers": ["A"]}, "other": other}
    rig = Station(tags=tags)
    rig.tick({"B.status": None})
    assert not rig.last.writes


def test_nothing_is_commanded_until_a_beat_has_been_accepted():
    rig = Station()
    assert rig.tick(LOW, heartbeats={"heartbeat": None}) == {}
    assert (rig.is_beating, rig.master(), rig.recorded("command_refused")) == (True, "plc", [])
    assert rig.tick(heartbeats={"heartbeat": ""}) == START


def test_one_that_cannot_be_written_is_an_alarm_and_is_tried_with_a_value_that_is_no_beat():
    rig = Station()
    for _ in range(3):
        assert rig.tick(LOW, **REFUSED) == {}
        assert [(write.tag, write.value) for write in rig.last.writes] == [("heartbeat", 0)]
    alarm = rig.alarm("heartbeat_failed")
    assert (alarm.priority, rig.master()) == ("high", "plc")
    assert alarm.message.startswith("heartbeat cannot be written: BadNotWritable")
    assert rig.tick() == START and not rig.alarms


def test_one_that_keeps_being_interrupted_stays_off_until_that_has_ceased():
    rig = Station()
    for _ in range(30):
        rig.run(50, MIDDLE)
        rig.run(10, {"Tower.level": None})
    assert len(rig.recorded("heartbeat_started")) == 3
    assert (
        "keeps being interrupted, last because Tower.level" in rig.alarm("heartbeat_failed").message
    )
    rig.run(590, MIDDLE)
    assert not rig.is_beating
    rig.run(10)
    assert rig.is_beating and not rig.alarms


def test_a_bad_reading_says_that_its_links_have_gone_back():
    rig = Station()
    rig.tick({"Tower.level": None})
    assert rig.alarm("bad_reading").message.endswith("the twin has handed A back to the PLC")


def test_with_no_heartbeat_it_says_that_nobody_runs_them_and_is_high():
    rig = Station(without=["heartbeat"])
    rig.tick({"Tower.level": None})
    alarm = rig.alarm("bad_reading")
    assert alarm.priority == "high" and "the twin cannot run A" in alarm.message


@pytest.mark.parametrize(
    ("premise", "lack", "tag", "value"),
    [
        ("RESERVOIR Well HEAD BELOW -5", "the head of Well", "Well.head", 0),
        ("PIPE Gate STATUS IS CLOSED", "the status of Gate", "Gate.status", 1),
        ("PUMP B STATUS IS OPEN", "the status of B", "B.status", 0),
        ("PUMP B FLOW ABOVE 10", "the status of B", "B.status", 0),
        ("PUMP B SETTING ABOVE 2", "the speed of B", "B.speed", 0),
        ("VALVE PRV SETTING ABOVE 50", "the setting of PRV", "PRV.setting", 20),
    ],
)
def test_a_rule_on_what_nothing_measures_commands_nothing(premise, lack, tag, value):
    controls = f"{LEVEL_CONTROLS}\n[RULES]\nRULE 1\nIF {premise}\nTHEN PUMP A STATUS IS CLOSED"
    rig = Station(controls)
    assert rig.tick(LOW) == {} and not rig.is_beating
    assert list(rig.twin.tag_map.gaps()) == [f"A is never commanded, because no tag gives {lack}"]
    assert Station(controls, [tag], {tag: value}).tick(LOW) == START


@pytest.mark.parametrize(
    "premise",
    ["VALVE PRV STATUS IS CLOSED", "PIPE Main FLOW ABOVE 90", "JUNCTION Town PRESSURE BELOW 5"],
)
def test_what_a_solve_can_tell_needs_no_tag(premise):
    controls = f"{LEVEL_CONTROLS}\n[RULES]\nRULE 1\nIF {premise}\nTHEN PUMP A STATUS IS CLOSED"
    assert Station(controls).tick(LOW) == START
