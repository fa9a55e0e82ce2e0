"""The heartbeat, warnings, and what monitor mode says and does not write."""

import math
from dataclasses import replace

import pytest

from connectors import LinkHealth, Outcome, WriteResult
from tests.twin.rig import HIGH, LOW, MIDDLE, RUNNING, STOPPED, Rig
from twin.tick.state.messages import Receipt

TOPIC = {"source": "plc", "topic": "twin/warnings"}
WARNINGS = ["A.head_warning", "A.flow_warning", "Tower.empty_warning", "Tower.overflow_warning"]


def test_the_heartbeat_counts_and_wraps_with_one_journal_entry():
    rig = Rig(tags=["heartbeat"])
    assert [rig.tick()["heartbeat"] for _ in range(3)] == [1, 2, 3]
    rig.memory = replace(rig.memory, heartbeats={"heartbeat": 32_767})
    assert rig.tick() == {"heartbeat": 1}
    assert len(rig.recorded("heartbeat_started")) == 1


def test_the_heartbeat_stops_for_the_links_that_the_twin_cannot_see():
    tags = {"heartbeat": {"covers": ["A"]}, "other": {"quantity": "heartbeat", "covers": ["B"]}}
    rig = Rig(tags=tags | {"B.status": {}, "B.run_command": {}})
    rig.tick()
    assert rig.tick({"Tower.level": None}) == {"other": 2}
    assert "Tower.level" in rig.recorded("heartbeat_stopped")[0].message
    assert rig.tick(MIDDLE | {"A.remote": 0}) == {"heartbeat": 1, "other": 3}


def test_with_no_journal_nothing_at_all_is_written():
    rig = Rig(tags=["heartbeat", *WARNINGS], warnings=TOPIC)
    assert rig.tick(LOW, journal_failure="disk full") == {}
    assert rig.last.publication is None
    assert rig.alarms == {("journal_failed", "twin")}


@pytest.mark.parametrize(
    ("well", "tag", "kind"),
    [
        (-60, "A.head_warning", "pump_cannot_deliver_head"),
        (90, "A.flow_warning", "pump_exceeds_max_flow"),
    ],
)
def test_a_pump_warning_is_written_and_published_when_it_changes(well, tag, kind):
    rig = Rig(tags=[tag, "Well.head"], warnings=TOPIC)
    assert rig.tick(RUNNING | {"Well.head": 0}) == {tag: 0}
    assert rig.last.publication["warnings"] == []
    assert rig.tick({"Well.head": well}) == {tag: 1}
    assert [(w["kind"], w["element"]) for w in rig.last.publication["warnings"]] == [(kind, "A")]
    assert (rig.tick(), rig.last.publication) == ({}, None)
    assert [event.details["value"] for event in rig.recorded("warning_written")] == [0, 1]


def test_tanks_forecast_to_empty_or_overflow_are_warned_of():
    rig = Rig("", WARNINGS[2:])
    assert rig.tick({"Tower.level": 1}) == {}, "there is no forecast yet"
    forecast = rig.twin.forecast(rig.last)
    assert forecast.empties["Tower"] - rig.now == pytest.approx(math.pi * 100 / 0.025, abs=2)
    assert rig.tick(forecast=forecast) == {"Tower.empty_warning": 1, "Tower.overflow_warning": 0}
    assert rig.memory.alarms[0].message == "Tower is forecast to run empty on Mon at 03:29"
    rig.tick(RUNNING | {"A.remote": 0})
    forecast = rig.twin.forecast(rig.last)
    assert rig.tick(forecast=forecast) == {"Tower.empty_warning": 0, "Tower.overflow_warning": 1}


def test_a_tank_of_unknown_level_gets_no_warning_either_way():
    rig = Rig("", WARNINGS[2:], without=["Tower.level"])
    rig.tick()
    assert rig.tick(forecast=rig.twin.forecast(rig.last)) == {}
    assert not rig.alarms


def test_a_warning_is_written_again_after_a_reconnection_or_a_failure():
    rig = Rig(tags=["A.head_warning"])
    first, second = ({"plc": LinkHealth(True, connections=count)} for count in (1, 2))
    assert rig.tick(sources=first) == rig.tick(sources=second) == {"A.head_warning": 0}
    refused = Receipt(rig.last.writes[0], WriteResult(Outcome.REFUSED, "read only"))
    assert rig.tick(sources=second, receipts=[refused]) == {}
    assert rig.tick(sources=second, after=60) == {"A.head_warning": 0}


class TestMonitorMode:
    @pytest.fixture
    def rig(self):
        rig = Rig(tags=["heartbeat", *WARNINGS], mode="monitor")
        rig.tick()
        return rig

    def test_it_writes_and_publishes_nothing(self, rig):
        assert rig.tick(LOW, forecast=rig.twin.forecast(rig.last)) == {}
        assert rig.last.publication is None
        assert not rig.stages

    def test_it_publishes_where_the_site_names_a_topic(self):
        rig = Rig(tags=WARNINGS, mode="monitor", warnings=TOPIC)
        assert rig.tick() == {}
        assert rig.last.publication["version"] == 1

    def test_it_says_when_the_plc_does_not_do_what_the_controls_would(self, rig):
        rig.tick(LOW)
        rig.tick(after=29)
        assert not rig.alarms
        rig.tick()
        (alarm,) = rig.memory.alarms
        assert alarm.message == "A does not follow LINK A OPEN IF NODE Tower BELOW 2"
        rig.tick(RUNNING)
        assert not rig.alarms

    def test_it_says_when_the_plc_acts_where_the_controls_would_not(self, rig):
        rig.tick(RUNNING)
        rig.tick(after=30)
        assert rig.alarms == {("control_disagreement", "A")}
        rig.tick(HIGH | STOPPED)
        assert not rig.alarms

    def test_a_plc_that_switches_a_moment_sooner_agrees(self, rig):
        rig.tick(RUNNING | {"Tower.level": 2.05})
        rig.tick(after=100)
        assert not rig.alarms
