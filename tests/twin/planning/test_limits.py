"""A reviewed plan keeps the tightest of the site's limits."""

import math
from dataclasses import replace

import pytest
from pytest import approx

import solver
from solver import DAY
from tests.twin.rig import Rig
from twin.planning.descent import Budget
from twin.planning.review import BELOW_CONTROLS, review

# The tower stands on 30 m, so Town's pressure is the level plus 30 m, less 4 cm in the main. These
# controls keep that above 33 m. Power is dear at first, so a plan lets the level fall all it may.
CONTROLS = f"""[CONTROLS]
LINK A OPEN IF NODE Tower BELOW 3.5
LINK A CLOSED IF NODE Tower ABOVE 5
[PATTERNS]
tariff {"3 " * 16}{"1 " * 8}
[ENERGY]
Global Price 1
Global Pattern tariff
"""
HILL = "[JUNCTIONS]\nHill 20 1\n[PIPES]\nUp Town Hill 100 200 120\n"
NEAR = 0.1  # A plan comes this near to a limit that binds, in m.


def rig_with(*, more="", tags=(), **keys):
    planning = {
        "pumps": {"A": {"follow": True}},
        "robust_for": "2h",
        "tanks": {"Tower": {"min": 1}},
    }
    rig = Rig(CONTROLS + more, tags, planning=planning, **keys)
    rig.tick({"Tower.level": 4.0})
    return rig


def reviewed(rig, members=1):
    """By default, plan for the expected demand alone, so that no margin hides the limit."""
    request = rig.twin.briefing(rig.last)
    problem = replace(request.problem, factors=request.problem.factors[:members])
    return review(replace(request, problem=problem), None, Budget(rounds=30))


def lowest_pressure(rig, plan, node):
    """Run the plan under the expected demand, apart from the planner."""
    problem = rig.twin.briefing(rig.last).problem
    results = solver.Simulator(problem.model, zones=problem.zones).run(
        duration=DAY,
        start=problem.start,
        report_step=60,
        demand_factors=problem.factors[0],
        factor_step=problem.step,
        schedule=plan.pumps,
    )
    return results.pressure(node).min()


@pytest.mark.parametrize(
    ("alarm_low", "minimum", "service", "tightest"),
    [(None, 20, None, 30.95), (32, 20, None, 32), (20, 32, None, 32), (32, 20, 32.8, 32.8)],
    ids=["only the band", "alarm_low", "pressure_limits", "service pressure"],
)
def test_a_plan_goes_down_to_the_tightest_low_limit(alarm_low, minimum, service, tightest):
    rig = rig_with(
        tags={"Town.pressure": {"alarm_low": alarm_low}},
        pressure_limits={"Town": {"unit": "m", "min": minimum}},
        service={"min_pressure": service},
    )
    plan = reviewed(rig)
    assert plan.broken == []
    assert lowest_pressure(rig, plan, "Town") == approx(tightest, abs=NEAR)


def test_a_service_pressure_that_the_controls_only_just_keep_binds_in_full():
    # Quay's valve holds it at 20 m, so the limit is eased there. That must not ease it at Town.
    service = 33.4  # An eased limit would be just under 33 m.
    rig = rig_with(service={"min_pressure": service})
    plan = reviewed(rig)
    assert plan.broken == []
    assert lowest_pressure(rig, plan, "Town") == approx(service, abs=NEAR)


def test_a_junction_that_the_controls_cannot_serve_does_not_cost_the_site_its_plan():
    rig = rig_with(more=HILL, service={"min_pressure": 25})
    # The controls give Hill just under 13.5 m.
    assert lowest_pressure(rig, reviewed(rig), "Hill") == approx(13.45 - BELOW_CONTROLS, abs=NEAR)
    plan = reviewed(rig, members=None)
    assert plan.broken == []
    rig.tick(plan=plan)
    assert rig.last.plan == plan


def test_the_service_pressure_is_not_eased_below_a_junctions_own_limit():
    keys = {
        "service": {"min_pressure": 25},
        "pressure_limits": {"Hill": {"unit": "m", "min": 13.8}},
    }
    rig = rig_with(more=HILL, **keys)
    plan = reviewed(rig)
    assert plan.broken == []
    assert lowest_pressure(rig, plan, "Hill") == approx(13.8, abs=NEAR)


def test_a_tanks_alarm_limits_narrow_its_band():
    free = reviewed(rig_with())
    assert min(free.levels["Tower"]) < 2 and free.bands["Tower"] == approx((1, 5.52))
    plan = reviewed(rig_with(tags={"Tower.level": {"alarm_low": 2.5, "alarm_high": 4.2}}))
    assert (plan.broken, plan.bands["Tower"]) == ([], approx((2.5, 4.2)))
    assert 2.5 <= min(plan.levels["Tower"]) <= max(plan.levels["Tower"]) <= 4.2


@pytest.mark.parametrize(
    ("alarm", "band", "target"),
    [({"alarm_low": 5.6}, (5.6, math.inf), 5.6), ({"alarm_high": 0.9}, (0.3, 0.9), 0.6)],
)
def test_a_limit_that_leaves_nothing_of_the_band_takes_its_place(alarm, band, target):
    rig = rig_with(tags={"Tower.level": alarm})
    request = rig.twin.briefing(rig.last)
    assert request.bands["Tower"] == approx(band)
    assert request.problem.targets["Tower"] == approx(target)


@pytest.mark.parametrize(
    ("alarm", "broken"),
    [({}, ""), ({"alarm_low": 2.8}, "below"), ({"alarm_high": 2.9}, "above")],
)
def test_the_limits_of_a_tank_that_no_planned_pump_fills_hold_too(alarm, broken):
    """Nothing refills the cistern, so no plan can keep it from falling from 3 m to 2.7 m."""
    cistern = "[TANKS]\nCistern 30 3 0 6 20 0\n[JUNCTIONS]\nFarm 0 1\n"
    cistern += "[PIPES]\nLane Cistern Farm 100 200 120\n"
    rig = rig_with(more=cistern, tags={"Cistern.level": alarm})
    rig.tick({"Cistern.level": 3.0})
    found = [words.partition(" its ")[0] for words in reviewed(rig).broken]
    assert found == ([f"Cistern goes {broken}"] if broken else [])
