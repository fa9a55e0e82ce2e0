"""What raises an alarm, and that one cause raises one."""

from dataclasses import replace
from datetime import datetime

import pytest

from connectors import LinkHealth
from tests.twin.rig import LOW, MIDDLE, RUNNING, STOPPED, Rig
from twin.errors import InputError
from twin.estimation.filter_state import Diagnosis
from twin.forecast import Band
from twin.forecast.results import Risk
from twin.site.readings import Sample
from twin.tick.state.alarms import AlarmState
from twin.tick.state.messages import HealthIssue

UP = {"plc": LinkHealth(True, connections=1)}
DOWN = {"plc": LinkHealth(False, "refused", 1)}


def standing(rig, kind):
    return [alarm for alarm in rig.memory.alarms if alarm.active and alarm.kind == kind]


def looking_ahead(rig, **changes):
    rig.tick()
    return rig.tick(forecast=replace(rig.twin.forecast(rig.last), **changes))


class TestOneCause:
    def test_a_gateway_that_falls_silent_behind_its_broker(self):
        rig = Rig()
        rig.tick(sources=UP)
        good = dict(rig.values)
        rig.tick(dict.fromkeys(good), after=100, sources=UP)
        assert rig.alarms == {("source_lost", "plc")}
        rig.tick(good | {"A.remote": None}, sources=UP)
        assert rig.alarms == {("bad_reading", "A.remote")}

    def test_tags_that_grow_old_and_come_back_one_by_one(self):
        rig = Rig()
        good = list(rig.values.items())
        for second in range(400):
            reports = {} if 100 < second < 300 else dict([good[second // 7 % len(good)]])
            rig.tick({tag: Sample(value, rig.now) for tag, value in reports.items()}, sources=UP)
        assert [e.details["alarm_kind"] for e in rig.recorded("alarm_raised")] == ["source_lost"]
        assert not rig.alarms

    def test_a_tag_that_stays_away_after_an_outage_gets_its_own_alarm(self):
        rig = Rig()
        rig.tick(sources=UP)
        rig.tick({"A.remote": Sample(None, None)}, after=100, sources=DOWN)
        rig.tick(after=59, sources=UP)
        assert not rig.alarms
        rig.tick(after=2, sources=UP)
        assert rig.alarms == {("bad_reading", "A.remote")}

    def test_a_trip_is_not_also_a_disagreement(self):
        rig = Rig(mode="monitor")
        rig.tick(LOW | RUNNING)
        rig.tick(STOPPED | {"A.fault": 1})
        rig.tick(after=100)
        assert rig.alarms == {("link_fault", "A")}

    def test_a_full_disk(self):
        rig, troubles = Rig(), [HealthIssue("history_failed", "twin", "full")]
        rig.tick(journal_failure="full", troubles=troubles)
        assert rig.alarms == {("journal_failed", "twin")}
        rig.tick(troubles=troubles)
        assert rig.alarms == {("history_failed", "twin")}

    def test_a_shut_main_is_one_alarm_for_all_the_customers_behind_it(self):
        rig = Rig(tags=["Main.status"], estimation={"zones": {"All": ["Town", "Quay"]}})
        rig.tick({"Main.status": 1})
        assert not rig.alarms
        rig.tick({"Main.status": 0})
        (alarm,) = rig.memory.alarms
        assert alarm.message == "zone All lacks pressure at 2 of its junctions; Town is cut off"


class TestLimits:
    def test_a_tank_has_limits_from_the_model_with_a_deadband(self):
        rig, seen = Rig(mode="monitor", controls=""), []
        for level in (0.35, 0.25, 0.4, 0.45, 6.0, 6.2, 6.1, 6.0):
            rig.tick({"Tower.level": level})
            seen.append("".join(kind for kind, _ in rig.alarms))
        assert seen == ["", "tank_low", "tank_low", "", "", "tank_high", "tank_high", ""]

    def test_a_tags_limit_replaces_the_models_and_is_shown_in_its_unit(self):
        rig = Rig("", {"Tower.level": {"unit": "ft", "alarm_low": 5, "deadband": 1}})
        for level in (4.5, 5.9):
            rig.tick({"Tower.level": level})
        (alarm,) = standing(rig, "tank_low")
        assert (alarm.message, alarm.node) == ("Tower is at 5.9 ft; its low limit is 5 ft", "Tower")
        rig.tick({"Tower.level": 6.1})
        assert not rig.alarms

    def test_a_limit_on_a_head_is_a_head(self):
        rig = Rig("", {"Tower.head": {"alarm_high": 34}}, without=["Tower.level"])
        rig.tick({"Tower.head": 34.5})
        assert standing(rig, "tank_high")[0].message.endswith("34.5 m; its high limit is 34 m")

    def test_a_bad_reading_neither_raises_nor_clears_its_limit(self):
        rig = Rig("", {"Main.flow": {"alarm_high": 20}})
        rig.tick({"Main.flow": 25})
        rig.tick({"Main.flow": None})
        assert standing(rig, "reading_high")[0].link == "Main"
        rig.tick({"Main.flow": 19})
        assert not rig.alarms

    def test_a_pressure_limit_needs_no_gauge_and_is_foreseen(self):
        rig = Rig("", pressure_limits={"Town": {"min": 3.1, "unit": "bar"}})
        looking_ahead(rig)
        (ahead,) = standing(rig, "pressure_will_be_low")
        assert 2 * 3600 < ahead.due - rig.now < 5 * 3600
        rig.tick({"Tower.level": 1})
        assert standing(rig, "pressure_low")[0].message.startswith("Town is estimated at 3.03")

    @pytest.mark.parametrize(
        ("keys", "message"),
        [({"alarm_low": 2, "alarm_high": 1}, "swap them"), ({"deadband": 1}, "needs alarm_low")],
    )
    def test_limits_that_make_no_sense_are_refused(self, keys, message):
        with pytest.raises(InputError, match=message):
            Rig(tags={"Tower.level": keys})


class TestForecasts:
    def test_an_acknowledged_alarm_sounds_again_when_the_time_draws_near(self):
        rig = Rig("")
        looking_ahead(rig)
        (early,) = rig.memory.alarms
        rig.ask("acknowledge", early.id)
        rig.values["Tower.level"] = 0.5
        looking_ahead(rig)
        (late,) = rig.memory.alarms
        assert (early.priority, late.priority, late.id) == ("medium", "high", early.id)
        assert late.state is AlarmState.UNACKNOWLEDGED
        assert late.due - rig.now == pytest.approx(6283, rel=0.05)

    def test_a_chance_has_a_deadband(self):
        rig, seen = Rig(), []
        for chance in (0.4, 0.6, 0.3, 0.1):
            risk = Risk("tank_empty", "Tower", chance, Band(*[rig.now + 40_000] * 3))
            looking_ahead(rig, risks=[risk])
            seen += [alarm.message[-12:] for alarm in standing(rig, "tank_will_empty")] or [""]
        assert seen == ["", "(chance 60%)", "(chance 30%)", ""]

    def test_a_tank_that_the_model_fills_by_design_is_no_alarm(self):
        rig = Rig("[CONTROLS]\nLINK A OPEN IF NODE Tower BELOW 5")
        rig.values |= RUNNING
        looking_ahead(rig)
        assert "Tower" in rig.twin.forecast(rig.last).overflows
        assert not rig.alarms

    def test_nor_is_one_that_rests_full(self):
        rig = Rig("")
        rig.values |= {"Tower.level": 6}
        looking_ahead(rig, overflows={"Tower": rig.now}, empties={}, risks=[])
        assert not rig.alarms


@pytest.mark.parametrize(
    ("apart", "alarms"), [(60, {("control_disagreement", "A")}), (3600, set())]
)
def test_a_switch_between_hourly_rows_may_have_been_asked_for(apart, alarms):
    rig = Rig(mode="monitor")
    for values in (STOPPED, RUNNING, RUNNING):
        rig.tick(values, after=apart)
    assert rig.alarms == alarms


def test_a_pump_can_be_degraded_in_two_ways_at_once():
    rig = Rig()
    rig.tick()
    found = [
        Diagnosis("pump_degraded", "A", cause, 5.0, cause) for cause in ("curve", "efficiency")
    ]
    rig.memory.belief = replace(rig.memory.belief, diagnoses=tuple(found))
    rig.tick()
    assert [(alarm.message, alarm.since, alarm.link) for alarm in rig.memory.alarms] == [
        ("curve", 5.0, "A"),
        ("efficiency", 5.0, "A"),
    ]


def test_an_elements_alarms_reach_its_plc_tag_and_the_topic_even_when_shelved():
    rig = Rig("", ["Tower.alarm_warning"], warnings={"source": "plc", "topic": "twin"})
    assert rig.tick() == {"Tower.alarm_warning": 0}
    assert rig.tick({"Tower.level": 0.1}) == {"Tower.alarm_warning": 1}
    assert rig.ask("shelve", rig.memory.alarms[0].id, 600) == {}
    (published,) = rig.last.publication["alarms"]
    assert (published["kind"], published["state"]) == ("tank_low", "shelved")
    assert rig.tick(MIDDLE) == {"Tower.alarm_warning": 0}


class TestStations:
    PUMPS = ("A", "B")
    TAGS = tuple(f"{pump}.{each}" for pump in PUMPS for each in ("status", "remote", "fault"))

    def rig(self, tags=None, **keys):
        tags = {name: {} for name in (*self.TAGS, "Out.pressure", "heartbeat")} | (tags or {})
        rig = Rig(tags=tags, **keys)
        rig.tick({"Out.pressure": 32.5}, sources=UP)
        return rig

    def lose(self, rig, how, names=(*TAGS, "Out.pressure")):
        lost = Sample(None, None, "offline") if how == "will" else None
        kept = {name: Sample(rig.values[name], rig.now) for name in names}
        for _ in range(40):
            values = kept if how == "silence" else dict.fromkeys(names, lost)
            rig.tick(values, after=5, sources=UP)
        return [(e.details["alarm_kind"], e.subject) for e in rig.recorded("alarm_raised")]

    @pytest.mark.parametrize("how", ["will", "silence", "bad quality"])
    def test_one_that_loses_power_is_one_alarm_that_names_it(self, how):
        rig = self.rig(stations={"Works": {"pumps": self.PUMPS}})
        assert self.lose(rig, how) == [("station_lost", "Works")]
        message = standing(rig, "station_lost")[0].message
        assert message.startswith("the station Works, with A, B, is lost")
        assert message.endswith("the twin has handed A back to the PLC")

    def test_with_no_name_it_goes_by_its_device_or_its_pumps(self):
        topic = {
            name: {"availability_topic": "works/state"} for name in (*self.TAGS, "Out.pressure")
        }
        assert self.lose(self.rig(topic), "will") == [("station_lost", "works/state")]
        assert self.lose(self.rig(), "silence") == [("station_lost", "A, B, C")]

    def test_tags_that_come_back_one_by_one_add_no_alarm(self):
        rig = self.rig()
        good = dict(rig.values)
        self.lose(rig, "will")
        for name in good:
            rig.tick({name: good[name]}, after=5, sources=UP)
        assert len(rig.recorded("alarm_raised")) == 1 and not rig.alarms

    def test_one_dead_tag_is_not_a_lost_station(self):
        assert self.lose(self.rig(), "bad quality", ["B.status"]) == [("bad_reading", "B.status")]


class TestRestart:
    """It clears no alarm whose cause stands, and each one whose cause has gone."""

    @pytest.mark.parametrize(
        ("kind", "spared"), [("source_lost", []), ("station_lost", ["Tower.level"])]
    )
    def test_a_gateway_or_station_that_is_still_dead(self, kind, spared):
        rig = Rig()
        rig.tick(sources=UP)
        good = dict(rig.values)
        rig.tick({name: None for name in good if name not in spared}, after=100, sources=UP)
        rig.restart()
        rig.values = {name: good[name] for name in spared}
        for _ in range(20):
            rig.tick(after=5, sources=UP)
        assert standing(rig, kind) and not rig.recorded("alarm_cleared")
        rig.tick(good, sources=UP)
        assert not rig.alarms

    def test_a_part_of_the_twin_that_has_yet_to_be_tried(self):
        rig = Rig()
        rig.tick(troubles=[HealthIssue("influxdb_failed", "influxdb", "502")], forecast_failure="x")
        rig.restart()
        rig.tick(troubles=[HealthIssue("influxdb_failed", "influxdb", None)])
        assert {kind for kind, _ in rig.alarms} == {"influxdb_failed", "forecast_failed"}
        rig.tick(forecast=rig.twin.forecast(rig.last))
        assert not rig.alarms

    @pytest.mark.parametrize(
        ("kind", "keys"),
        [
            ("solve_failed", {"model_start": datetime(2027, 1, 1)}),
            ("unsafe_command", {"pressure_limits": {"Out": {"max": 35, "unit": "m"}}}),
            ("approval_needed", {"mode": "advise"}),
        ],
    )
    def test_what_cannot_be_judged_before_the_first_readings(self, kind, keys):
        rig = Rig(**keys)
        rig.tick(LOW)
        rig.restart()
        good, rig.values = rig.values, {}
        rig.tick()
        rig.tick(good)
        assert standing(rig, kind) and not rig.recorded("alarm_cleared")
