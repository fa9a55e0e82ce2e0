"""Tests what a review of the rolling plan makes, and when ticks follow it."""

from dataclasses import replace
from itertools import pairwise

import pytest

import solver
from tests.twin.rig import LEVEL_CONTROLS, LOW, MONDAY, RUNNING, START, STOP, Rig, pump_tags
from twin.errors import InputError
from twin.planning.descent import Budget
from twin.planning.plan import Plan
from twin.planning.review import review
from twin.site.readings import Sample
from twin.tick.state.messages import Request

DAY, HOUR = 86_400, 3600
FOLLOW = {"pumps": {"A": {"follow": True}}}
TARIFF = (
    f"\n[PATTERNS]\ntariff {'1 ' * 8}{'3 ' * 16}\n[ENERGY]\nGlobal Price 1\nGlobal Pattern tariff"
)
BOTH = f"{LEVEL_CONTROLS}\nLINK B OPEN IF NODE Tower BELOW 1\nLINK B CLOSED IF NODE Tower ABOVE 2"
RUN_NOW = Plan(
    reviewed=MONDAY,
    changed=MONDAY,
    model_time=0,
    pumps={"A": ((0, 1.0), (600, 0.0))},
    out_of_service=frozenset(),
    step=DAY,
    levels={"Tower": [2.5, 2.5]},
    bands={"Tower": (1.5, 5.5)},
    targets={"Tower": 3.0},
    cost=1.0,
    kwh=1.0,
    saving=None,
    broken=(),
)


def two_pumps(**keys):
    planning = {"pumps": {"A": {"follow": True}, "B": {"follow": True}}} | keys.pop("planning", {})
    rig = Rig(BOTH + TARIFF, pump_tags("B"), planning=planning, **keys)
    rig.tick()
    return rig


def reviewed(rig, last=None, rounds=30):
    return review(rig.twin.briefing(rig.last), last, Budget(rounds=rounds))


def test_a_pump_follows_the_plan_through_its_guards_and_the_journal():
    rig = Rig(planning=FOLLOW, pumps={"A": {"min_run": "15m", "min_off": "0s"}})
    assert rig.tick(plan=RUN_NOW) == START
    assert rig.recorded("command_sent")[0].details["cause"] == "The pump plan asks for it"
    assert rig.recorded("plan_followed")[0].details["pumps"]["A"][1] == (MONDAY + 600, 0)
    rig.tick(RUNNING, plan=RUN_NOW)
    assert (rig.tick(after=700, plan=RUN_NOW), rig.refusal()) == ({}, "min_run")
    assert rig.tick(after=250, plan=RUN_NOW) == STOP


@pytest.mark.parametrize("keys", [{}, {"planning": {}}, {"planning": FOLLOW, "mode": "monitor"}])
def test_no_plan_is_followed_unless_the_site_asks_for_it(keys):
    rig = Rig(**keys)
    assert (rig.tick(plan=RUN_NOW), rig.last.plan, rig.stages) == ({}, None, [])


def test_in_advise_mode_a_planned_start_waits_for_an_operator():
    rig = Rig(planning=FOLLOW, mode="advise")
    assert (rig.tick(plan=RUN_NOW), rig.stages) == ({}, ["proposed"])
    approval = Request("approve", str(rig.memory.commands[0].id))
    assert rig.tick(plan=RUN_NOW, requests=[approval]) == START


RESTING = replace(RUN_NOW, pumps={"A": ((0, 0.0),)}, levels={"Tower": [1.5, 1.5]})


@pytest.mark.parametrize(
    ("plan", "after", "reason"),
    [
        (RESTING, 2 * HOUR, "out of date"),
        (None, 1, "no plan yet"),
        (replace(RESTING, reviewed=MONDAY + HOUR), 1, "out of date"),
        (replace(RESTING, broken=["Tower ends low"]), 1, "no feasible plan"),
        (replace(RESTING, levels={"Tower": [2.2, 2.2]}), 1, "Tower has strayed"),
        (replace(RESTING, bands={"Tower": (1.7, 5)}), 1, "outside its band"),
        (replace(RESTING, out_of_service=frozenset("B")), 1, "B is back in service"),
    ],
)
def test_the_controls_take_over_from_a_plan_that_cannot_be_trusted(plan, after, reason):
    rig = Rig(planning=FOLLOW)
    assert rig.tick(LOW, plan=RESTING) == {}  # The controls would start the pump at this level.
    assert rig.tick(after=after, plan=plan) == START
    assert reason in rig.recorded("plan_left")[0].message
    assert ("plan_not_followed", "plan") in rig.alarms


def test_a_plan_that_was_left_is_not_taken_up_again_before_its_review():
    rig = Rig(planning=FOLLOW)
    rig.tick({"Tower.level": 3.2}, plan=RUN_NOW)
    assert rig.tick({"Tower.level": 2.5}, after=60, plan=RUN_NOW) == {}
    assert rig.twin.is_review_due(rig.last, RUN_NOW)
    assert rig.tick(plan=replace(RUN_NOW, reviewed=rig.now)) == START


def test_a_plan_commands_nothing_on_a_bad_level():
    timed = "[CONTROLS]\nLINK A CLOSED AT CLOCKTIME 11 PM"  # Its own control needs no level.
    rig = Rig(timed, planning=FOLLOW)
    rig.tick()
    assert rig.tick({"Tower.level": Sample(None, None, "dead")}, plan=RUN_NOW) == {}
    assert "level of Tower is not known" in rig.memory.following.reason


def test_a_timed_control_that_the_plan_overruled_holds_once_the_plan_is_left():
    rig = Rig("[CONTROLS]\nLINK A CLOSED AT CLOCKTIME 12:05 AM", planning=FOLLOW)
    rig.tick(RUNNING, plan=RUN_NOW)
    assert rig.tick(after=400, plan=RUN_NOW) == {}
    assert rig.tick(after=60) == STOP


def test_the_forecast_follows_the_plan_and_a_restart_does_not():
    rig = Rig(planning=FOLLOW)
    rig.tick(RUNNING, plan=RUN_NOW)
    switches = rig.twin.forecast(rig.last).switches
    assert [(round(each.time - MONDAY), each.state.status) for each in switches[:1]] == [
        (600, "closed")
    ]
    rig.restart()
    rig.tick()
    assert rig.last.plan is None


def test_risks_are_reported_only_as_far_as_the_plan_claims_to_hold():
    rig, risks = Rig(planning=FOLLOW), []
    for hours in (2, 24):
        idle = replace(RUN_NOW, pumps={"A": ((0, 0.0),)}, robust_for=hours * HOUR)
        rig.tick(plan=idle)
        forecast = rig.twin.forecast(rig.last)
        assert "Tower" in forecast.empties
        risks.append([risk.kind for risk in forecast.risks])
    assert risks == [[], ["tank_empty"]]


def test_by_default_a_band_includes_the_levels_that_the_controls_reach():
    low = Rig(LEVEL_CONTROLS.replace("BELOW 2", "BELOW 0.9"), planning=FOLLOW)
    usual = Rig(tags={"Tower.level": {"alarm_high": 5}}, planning=FOLLOW)
    for rig, band in ((low, (0.78, 5.52)), (usual, (1.5, 5))):
        rig.tick()
        assert rig.twin.briefing(rig.last).bands["Tower"] == pytest.approx(band, abs=0.01)


def test_a_plan_holds_for_every_member_and_keeps_the_guards_limits():
    rig = two_pumps(
        planning={"robust_for": "12h", "tanks": {"Tower": {"min": 1, "target": 2.5}}},
        pumps={pump: {"min_run": "2h", "min_off": "1h"} for pump in "AB"},
        stations={"Works": {"pumps": ["A", "B"], "max_running": 1}},
    )
    plan, problem = reviewed(rig), rig.twin.briefing(rig.last).problem
    assert not plan.broken and plan.levels["Tower"][-1] >= 2.5
    members = solver.Simulator(problem.model, zones=problem.zones).run_ensemble(
        duration=DAY,
        demand_factors=problem.factors,
        start=problem.start,
        report_step=60,
        factor_step=problem.step,
        schedules=[plan.pumps] * len(problem.factors),
    )
    assert 2 * HOUR < plan.robust_for < 12 * HOUR  # An untrained twin has a wide ensemble.
    levels = members.level("Tower")[:, : round(plan.robust_for / 60) + 1]
    assert levels[:, -1].std() > 0.1
    assert levels.min() >= 1 - 0.01 and levels.max() <= 0.92 * 6 + 0.01
    assert (members.status("A") + members.status("B")).max() == 1
    for table in plan.pumps.values():
        assert table[0][1] == 0  # They have only just been seen, and may have only just stopped.
        assert all(b - a >= (2 if on else 1) * HOUR for (a, on), (b, _) in pairwise(table))


def test_a_tripped_pump_is_left_out():
    rig = two_pumps()
    before = reviewed(rig, rounds=10)
    rig.tick({"A.fault": 1}, plan=before)
    assert rig.last.plan is None and rig.twin.is_review_due(rig.last, before)
    after = reviewed(rig, before)
    assert (list(after.pumps), after.broken) == (["B"], [])


def test_a_plan_changes_only_for_a_real_gain():
    rig = two_pumps()
    good = reviewed(rig)
    rig.tick(after=10)
    again = reviewed(rig, good)
    assert again.changed == good.changed < again.reviewed
    assert [t + 10 for t, _ in again.pumps["A"][1:2]] == [t for t, _ in good.pumps["A"][1:2]]

    # It keeps every limit, but takes no notice of the tariff.
    runs = [(time + offset, on) for time in range(0, DAY, 6 * HOUR) for offset, on in
            ((0, 0.0), (HOUR, 1.0), (HOUR + 8600, 0.0))]  # fmt: skip
    poor = replace(good, pumps={"A": tuple(runs), "B": ((0, 0.0),)})
    assert reviewed(rig, poor).changed == rig.now
    reluctant = two_pumps(planning={"min_gain": 0.99})
    assert reviewed(reluctant, poor).changed == poor.changed


def test_a_review_says_when_nothing_is_feasible():
    rig = two_pumps(pressure_limits={"Town": {"unit": "m", "min": 50}})
    assert "Town goes below its pressure limit" in reviewed(rig, rounds=3).broken[0]


def test_with_every_pump_out_there_is_still_an_answer():
    rig = two_pumps()
    rig.tick({"A.fault": 1, "B.remote": 0})
    plan = reviewed(rig)
    assert (plan.pumps, plan.out_of_service) == ({}, {"A", "B"})
    assert rig.tick(plan=plan) == {} and rig.last.plan is None


@pytest.mark.parametrize(
    ("planning", "message"),
    [
        ({"pumps": {"B": {"follow": True}}}, "no run_command.*\n.*nothing to fall back on"),
        ({"pumps": {"A": {"follow": True, "variable": True}}}, "no speed_command"),
        ({"tanks": {"Towr": {}}}, "no tank 'Towr'"),
        ({"tanks": {"Tower": {"min": 4, "target": 3}}}, "min <= target < max <= 6 m"),
        ({"every": "3h"}, "renewed before it is old"),
    ],
)
def test_wrong_settings_are_named(planning, message):
    with pytest.raises(InputError, match=message):
        Rig(planning=planning)
