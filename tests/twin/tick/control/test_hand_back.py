"""A wanted switch that stays unmet is a high alarm and a hand-back, until a take-over."""

import pytest

from tests.twin.rig import (
    HIGH,
    LEVEL_CONTROLS,
    LOW,
    MIDDLE,
    NO_LIMITS,
    RUNNING,
    START,
    STOP,
    STOPPED,
    Rig,
    pump_tags,
)
from tests.twin.tick.control.support import BOTH, BOTH_RUNNING, Station, in_series

RESTING = {"pumps": {"A": NO_LIMITS | {"min_off": "3h"}}}
SPARE = {"stations": {"Works": {"pumps": ["A", "C"], "max_running": 1}}}
CAUSES = {
    "it must rest": (RESTING, {}),
    "with no feedback, C may be running": (SPARE, {}),
    "it is not in remote": ({}, {"A.remote": 0}),
    "it reports a fault": ({}, {"A.fault": 1}),
    "Out above its pressure limit": ({"pressure_limits": {"Out": {"max": 35, "unit": "m"}}}, {}),
    "it does not follow the command": ({}, {}),
    "nobody has approved the command": ({"mode": "advise"}, {}),
    "no command tag for that": (
        {"tags": ["A.speed", "A.speed_command"], "without": ["A.run_command"]},
        {},
    ),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_whatever_the_cause_it_is_named_and_the_plc_gets_the_link_in_time(cause):
    keys, values = CAUSES[cause]
    rig = Station(**keys)
    assert rig.until_handed_back(LOW | values) == 600
    alarm = rig.alarm("switch_unmet")
    assert (alarm.priority, alarm.subject, alarm.link) == ("high", "A", "A")
    assert alarm.message.startswith("A was not started within 10 min: ")
    assert cause in alarm.message
    assert rig.master() == ("local" if "remote" in cause else "plc")
    assert len(rig.recorded("link_handed_back")) == 1
    assert rig.run(900) == [] and not rig.is_beating and not rig.memory.commands


def test_a_rejected_command_is_still_wanted():
    rig = Station(mode="advise")
    rig.tick(LOW)
    rig.ask("reject", rig.memory.commands[0].id)
    assert rig.until_handed_back() == pytest.approx(600, abs=20)
    assert "rejected" in rig.alarm("switch_unmet").message


def test_a_switch_that_is_made_in_time_is_no_alarm():
    rig = Station(pumps={"A": NO_LIMITS | {"min_off": "9m"}})
    assert rig.run(540, LOW) == [START]
    assert rig.run(3600, RUNNING) == [] and rig.is_beating
    assert not rig.recorded("alarm_raised")


class TestNothingRestartsTheCount:
    def test_a_level_that_hovers_at_its_set_point(self):
        rig = Station(**RESTING)
        for _ in range(21):
            rig.run(40, {"Tower.level": 1.99})
            rig.run(20, {"Tower.level": 2.01})
        assert rig.master() == "plc"

    def test_a_pump_that_keeps_dropping_out(self):
        rig = Station(pumps={"A": NO_LIMITS | {"min_off": "4m"}})
        for _ in range(3):
            rig.run(250, LOW | STOPPED)
            rig.run(20, RUNNING)
        assert rig.recorded("link_handed_back")

    def test_a_twin_that_keeps_restarting_its_timers(self):
        rig = Station(pumps={"A": NO_LIMITS | {"min_off": "5m"}})
        for _ in range(4):
            assert rig.run(200, LOW) == []
            rig.restart()
            rig.now += 400
        assert rig.recorded("link_handed_back")

    @pytest.mark.parametrize("step", [-7200, 7200])
    def test_a_clock_that_is_set(self, step):
        rig = Station(**RESTING)
        rig.run(310, LOW)
        rig.memory, rig.now = rig.memory.shifted(step), rig.now + step
        assert rig.until_handed_back() == 290

    def test_but_a_long_ramp_is_not_a_wait(self):
        limits = {"max_speed_step": 0.05, "speed_step_interval": "5m"}
        tags, first = ["A.speed", "A.speed_command"], RUNNING | {"A.speed": 0.7}
        rig = Station(tags=tags, first=first, pumps={"A": NO_LIMITS | limits})
        for _ in range(200):
            if commands := rig.tick(LOW, after=10):
                rig.values["A.speed"] = commands["A.speed_command"]
        assert rig.values["A.speed"] == pytest.approx(1)
        assert not rig.recorded("link_handed_back")


class TestSooner:
    def test_a_tank_that_will_be_empty_before_the_plc_could_act(self):
        rig = Station(first={"Tower.level": 0.31}, **RESTING)  # 125 s above its last 5%.
        rig.tick({"Tower.level": 0.304}, after=40)
        assert not rig.is_beating
        assert "though Tower will be nearly empty in 50 s" in rig.alarm("switch_unmet").message

    def test_a_level_that_falls_faster_than_the_model_knows(self):
        rig, level = Station(**RESTING), 1.9
        while rig.is_beating:
            rig.tick({"Tower.level": (level := level - 0.05)}, after=10)
        assert 0.9 < level < 1.2, "half of the reserve is used"

    def test_a_tank_that_is_about_to_spill_while_nobody_approves(self):
        rig = Station(first=RUNNING, mode="advise")
        assert rig.until_handed_back({"Tower.level": 5.8}) == 0
        assert "A was not stopped though Tower is nearly full" in rig.alarm("switch_unmet").message

    def test_a_pressure_that_the_switch_would_restore(self):
        rig = Station(pressure_limits={"Out": {"min": 36, "unit": "m"}}, **RESTING)
        assert rig.until_handed_back(LOW) == 0
        assert "Out is below its pressure limit" in rig.alarm("switch_unmet").message

    def test_but_not_one_that_it_would_leave_as_it_is(self):
        rig = Station(pressure_limits={"Town": {"min": 36, "unit": "m"}}, **RESTING)
        assert rig.until_handed_back(LOW) == 600

    def test_nor_a_tank_that_another_pump_is_filling(self):
        rig = Station(tags=["B.status"], first={"B.status": 1}, **RESTING)
        assert rig.until_handed_back({"Tower.level": 0.2}) == 600

    def test_nor_for_a_timer_that_ends_before_the_watchdog_would(self):
        rig = Station(pumps={"A": NO_LIMITS | {"min_off": "10s"}})
        assert rig.run(10, {"Tower.level": 0.303}, step=1) == [START]
        assert rig.is_beating

    def test_series_pumps_that_help_only_together(self):
        rig = in_series(mode="advise")
        assert rig.until_handed_back({"Tower.level": 0.2}) == 0


class TestTakingOver:
    def test_it_waits_for_the_plc_to_make_the_switch_and_have_its_turn(self):
        rig = Station(mode="advise")
        rig.until_handed_back(LOW)
        rig.run(1800)
        assert rig.master() == "plc", "nobody would approve now either"
        rig.run(20, RUNNING)
        assert rig.master() == "plc"
        rig.run(30)
        assert (rig.master(), rig.is_beating, rig.alarms) == ("twin", True, set())

    def test_it_comes_between_two_switches_of_a_plc_that_cycles_fast(self):
        rig = Station(mode="advise")
        rig.until_handed_back(LOW)
        for values in (RUNNING, HIGH, STOPPED, LOW) * 40:
            rig.tick(values, after=5)
            if rig.is_beating:
                break
        assert rig.master() == "twin"
        assert values in (RUNNING, STOPPED), "no switch is due that nobody would approve"

    def test_it_makes_the_switch_itself_once_it_can(self):
        rig = Station(pumps={"A": NO_LIMITS | {"min_off": "30m"}})
        rig.until_handed_back(LOW)
        assert rig.run(1240) == [START]

    @pytest.mark.parametrize("cause", ["it reports a fault", "with no feedback, C may be running"])
    def test_it_stays_away_while_the_cause_stands(self, cause):
        keys, values = CAUSES[cause]
        rig = Station(**keys)
        rig.until_handed_back(LOW | values)
        rig.run(7200, MIDDLE, step=60)
        assert (rig.master(), rig.alarm("switch_unmet").subject) == ("plc", "A")

    def test_each_further_hand_back_doubles_the_plcs_turn(self):
        rig, turns = Station(mode="advise"), []
        for level, status in [(LOW, RUNNING), (HIGH, STOPPED)] * 2:
            rig.until_handed_back(level, step=30)
            began = rig.now
            while not rig.is_beating:
                rig.tick(status, after=30)
            turns.append(rig.now - began)
        assert turns == [30 + 600 * times for times in (1, 2, 4, 8)]

    def test_a_hand_back_and_its_alarm_outlast_a_restart(self):
        rig = Station(**RESTING)
        rig.until_handed_back(LOW)
        since = rig.memory.links["A"].mastership.since
        rig.restart()
        rig.run(60)
        assert not rig.is_beating and rig.memory.links["A"].mastership.since == since
        assert not rig.recorded("alarm_cleared")


def test_all_the_links_of_a_heartbeat_go_back_and_no_others():
    tags = {name: {} for name in (*pump_tags("B"), *pump_tags("C"))}
    tags |= {"heartbeat": {"covers": ["A", "B"]}, "own": {"quantity": "heartbeat", "covers": ["C"]}}
    rig = Station(tags=tags, **RESTING)
    rig.until_handed_back(LOW)
    assert [rig.master(link) for link in "ABC"] == ["plc", "plc", "twin"]
    assert rig.alarm("switch_unmet").message.endswith("the twin has handed A, B back to the PLC")


def test_with_no_heartbeat_the_alarm_says_so_and_the_twin_goes_on_trying():
    rig = Rig(pumps={"A": NO_LIMITS | {"min_off": "20m"}})
    for _ in range(12):
        rig.tick(LOW, after=60)
    (alarm,) = rig.memory.alarms
    assert alarm.message.endswith("no heartbeat covers it, so it cannot be handed back")
    assert any(rig.tick(after=60) == START for _ in range(9))


def test_a_pump_with_no_command_tag_that_the_plc_leaves_standing_is_handed_back():
    """Its PLC may stand back for the whole station, though the twin runs only a part of it."""
    rig = Station(BOTH, ["B.status"], first=RUNNING)
    assert rig.until_handed_back(LOW) == 600
    assert rig.alarm("switch_unmet").subject == "B"

    rig = Station(BOTH, {"B.status": {}, "heartbeat": {"covers": ["A"]}}, first=RUNNING)
    rig.run(1200, LOW)
    assert rig.is_beating


class TestOperators:
    def test_a_hand_back_lasts_until_a_take_over(self):
        rig = Station()
        rig.ask("hand_back", "A")
        assert not rig.is_beating
        rig.restart()
        assert rig.run(7200, LOW, step=60) == []
        assert rig.memory.links["A"].mastership.why == "ada has handed A back"
        assert rig.alarms == {("control_disagreement", "A")}, "it is watched as in monitor mode"
        assert rig.ask("take_over", "A") == START
        assert [each.details["master"] for each in rig.recorded("master_changed")] == [
            "twin",
            "plc",
            "twin",
        ]
        assert rig.recorded("link_taken_over")[0].details["operator"] == "ada"

    def test_a_take_over_ends_the_twins_own_hand_back_and_leaves_time_to_approve(self):
        rig = Station(mode="advise")
        rig.until_handed_back({"Tower.level": 0.2})
        rig.ask("take_over", "A")
        rig.run(20)
        assert rig.ask("approve", rig.memory.commands[0].id) == START

    def test_a_hand_back_needs_a_heartbeat(self):
        rig = Rig()
        rig.ask("hand_back", "A")
        assert "no heartbeat covers A" in rig.last.answers[0]

    def test_a_hand_back_does_not_undo_the_hold_of_another_link(self):
        rig = Station(tags=pump_tags("B"))
        rig.ask("hold", "B")
        rig.ask("hand_back", "A")
        assert "also covers B, which ada holds" in rig.last.answers[0]
        rig.ask("hand_back", "B")
        assert (rig.master("B"), rig.memory.links["B"].held_by) == ("plc", None)


class TestHolds:
    def test_a_held_link_stays_held_and_is_named_when_its_tank_needs_it(self):
        rig = Station()
        rig.ask("hold", "A")
        rig.run(3600, step=60)
        assert (rig.master(), rig.alarms) == ("held", set())
        rig.run(620, LOW)
        alarm = rig.alarm("held_link_needed")
        assert (alarm.subject, alarm.priority) == ("A", "high")
        assert "Tower will be nearly empty" in alarm.message and "held by ada" in alarm.message
        assert rig.run(3600, step=60) == [] and rig.is_beating
        assert rig.ask("release", "A") == START and rig.is_beating

    def test_two_hours_before_the_tank_is_empty_it_is_named_at_once(self):
        rig = Station(first={"Tower.level": 0.8}, mode="advise")
        rig.ask("hold", "A")
        assert rig.alarm("held_link_needed").subject == "A"

    def test_a_held_pump_whose_work_another_does_is_no_alarm(self):
        rig = Station(tags=["B.status"], first={"B.status": 1})
        rig.ask("hold", "A")
        rig.run(3600, LOW, step=60)
        assert not rig.alarms

    def test_a_pump_that_waits_for_a_held_one_is_not_handed_back_over_the_hold(self):
        rig = in_series()
        rig.ask("hold", "D")
        assert rig.run(1800, LOW, step=30) == [] and rig.is_beating
        rig.restart()
        rig.tick(heartbeats={"heartbeat": None})
        rig.tick()
        assert rig.is_beating and rig.alarm("held_link_needed").subject == "D"
        assert "switch_unmet" not in [e.details["alarm_kind"] for e in rig.recorded("alarm_raised")]

    def test_a_hold_ends_the_links_own_hand_back(self):
        rig = Station()
        rig.until_handed_back(LOW | {"A.fault": 1})
        rig.ask("hold", "A")
        assert (rig.master(), rig.is_beating) == ("held", True)

    def test_a_hold_that_the_plc_no_longer_keeps_is_not_shown_as_kept(self):
        rig = Station()
        rig.ask("hold", "A")
        rig.run(20, {"Tower.level": None})
        assert rig.master() == "plc"
        assert "held by ada, but its PLC runs it" in rig.alarm("hold_overruled").message


class TestSafetyStops:
    def test_a_pressure_limit_vetoes_an_ordinary_stop_but_not_one_for_a_full_tank(self):
        rig = Station(first=RUNNING, pressure_limits={"Out": {"min": 38, "unit": "m"}})
        assert rig.tick(HIGH) == {} and rig.refusal() == "look_ahead"
        assert rig.tick({"Tower.level": 5.8}) == STOP

    def test_nor_does_the_pause_after_a_failure(self):
        rig = Station(first=RUNNING, commands={"attempts": 1})
        assert rig.run(60, HIGH) == [STOP] and rig.refusal() == "pause"
        assert rig.tick({"Tower.level": 5.8}) == STOP

    def test_the_first_pump_of_a_series_makes_one_too(self):
        rig = in_series(BOTH_RUNNING, pumps={pump: {"min_run": "1h"} for pump in "DE"})
        assert rig.tick(HIGH) == {}
        assert rig.tick({"Tower.level": 5.8}) == {"D.run_command": 0, "E.run_command": 0}


def test_a_link_in_local_or_in_monitor_mode_says_so():
    rig = Station(LEVEL_CONTROLS, mode="monitor")
    assert rig.memory.links["A"].mastership.why == "the twin is in monitor mode"
    rig.tick({"A.remote": 0})
    assert (rig.master(), rig.memory.links["A"].mastership.since) == ("local", rig.now)
