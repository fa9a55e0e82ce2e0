"""Limits are held against every step, and schedules are obeyed."""

import math
from dataclasses import replace

import numpy as np
import pytest

import solver
from simulators import TOWN

DAY = 86_400


@pytest.fixture(scope="module")
def model():
    # With switches only on whole minutes, a report each minute sees every step.
    town = solver.read_inp(TOWN)
    return replace(town, controls=(), rules=(), times=replace(town.times, hydraulic_step=60))


SCHEDULE = {
    "Duty": [(0, 1), (10_020, 0), (36_060, 1)],
    "Booster": [(0, 0), (4020, 0.9), (9_000, 0), (26_040, 1), (37_020, 0)],
}


def test_extremes_between_reports_are_those_of_a_run_that_reports_every_step(model):
    simulator = solver.Simulator(model, accuracy=1e-8)
    fine = simulator.run(43_200, report_step=60, schedule=SCHEDULE)
    pressures = fine.pressures
    middle = (pressures.min(axis=0) + pressures.max(axis=0)) / 2
    limits = {name: (level, level + 0.5) for name, level in zip(model.nodes, middle, strict=True)}
    found = simulator.run(43_200, report_step=7200, schedule=SCHEDULE, limits=limits).extremes

    between = pressures[1:].reshape(6, 120, -1)
    assert found.lowest[1:] == pytest.approx(between.min(axis=1), abs=1e-4)
    assert found.highest[1:] == pytest.approx(between.max(axis=1), abs=1e-4)
    moving = np.ptp(pressures, axis=0) > 1.5
    assert moving.sum() > 10
    assert (found.first_below == fine.times[(pressures < middle).argmax(axis=0)])[moving].all()
    assert (found.first_above == fine.times[(pressures > middle + 0.5).argmax(0)])[moving].all()
    outside = np.maximum(np.maximum(middle - pressures, pressures - middle - 0.5), 0)
    assert found.excess == pytest.approx(60 * outside[:-1].sum(axis=0), rel=1e-4, abs=1)


def test_an_ensemble_gives_what_single_runs_do(model):
    model = replace(model, energy=replace(model.energy, demand_charge=0.5))
    simulator, factors = solver.Simulator(model, accuracy=1e-8), np.linspace(0.7, 1.0, 9)
    limits = dict.fromkeys(model.junctions, (30, math.inf))
    members = simulator.run_ensemble(43_200, factors, schedules=[SCHEDULE] * 9, limits=limits)
    assert members.converged.all()
    for index in (0, 8):
        one = simulator.run(43_200, demand_factors=factors[index], schedule=SCHEDULE, limits=limits)
        assert members.costs[index] == pytest.approx(one.cost)
        assert members.final_levels[index] == pytest.approx([*one.final_state.tank_levels.values()])
        assert members.extremes.lowest[index] == pytest.approx(one.extremes.lowest, abs=1e-4)
        assert np.array_equal(members.extremes.first_below[index], one.extremes.first_below, True)


def test_a_node_that_is_cut_off_is_below_its_limit(model):
    simulator = solver.Simulator(model)
    limits = {"QuayOut": (0, math.inf), "QuayIn": (0, math.inf)}
    found = simulator.run(3600, schedule={"QuayPRV": [(1234, 0)]}, limits=limits).extremes
    assert found.first_below[0] == 1234
    assert np.isnan(found.first_below[1])


def test_a_pump_too_slow_to_lift_is_off_its_curve(model):
    schedule = {"Booster": [(0, 1), (600, 0.2), (1500, 0)]}
    energy = solver.Simulator(model).run(3600, schedule=schedule).energy
    assert [used.seconds_off_curve for used in energy.values()] == [0, 0, 900]


def test_a_schedule_can_hand_a_pump_back_to_its_controls():
    simulator = solver.Simulator(solver.read_inp(TOWN))
    results = simulator.run(DAY, report_step=900, schedule={"Duty": [(0, 0), (20_000, None)]})
    assert results.level("Ridge")[10] < 4.2  # Where its control would have started it.
    assert next(time for time, link, _ in results.switches if link == "Duty") == 20_000
    assert results.status("Duty")[23] == 1


@pytest.mark.parametrize(
    "stop",
    [
        "[CONTROLS]\nLINK P CLOSED IF NODE T ABOVE 10",
        "[RULES]\nRULE top\nIF TANK T LEVEL ABOVE 10\nTHEN PUMP P STATUS IS CLOSED",
    ],
)
def test_a_set_point_at_the_top_is_met_by_a_tank_that_shuts_just_short_of_it(tmp_path, stop):
    (path := tmp_path / "top.inp").write_text(
        "[JUNCTIONS]\nJ 0 5\n[RESERVOIRS]\nR 0\n[TANKS]\nT 20 9.995 0 10 10 0\n"
        "[PIPES]\nL J T 100 200 120\n[PUMPS]\nP R J HEAD C\n[CURVES]\nC 30 40\n"
        f"[OPTIONS]\nUnits LPS\n{stop}\n"
    )
    results = solver.Simulator(solver.read_inp(path)).run(3600, report_step=900)
    assert results.status("P")[-1] == 0 and results.level("T")[-1] < 9.9


def test_limits_the_wrong_way_round_are_refused(model):
    with pytest.raises(ValueError, match="give the lower first"):
        solver.Simulator(model).run(0, limits={"Ridge": (3, 1)})
