"""Networks that are cut off, singular or cycling get an answer and a warning."""

import numpy as np
import pytest
from pytest import approx

import solver
from solver import LinkState, State, Status
from tests.solver.samples import kinds, lift

LINE = """[JUNCTIONS]\nA 0 1\nB 0 2\nC 0 3\n[RESERVOIRS]\nR 50\n[OPTIONS]\nUnits LPS
[PIPES]\nRA R A 100 200 100\nBC B C 100 200 100\n"""


def test_nodes_that_are_cut_off_are_named_and_unserved(run):
    controls = "[CONTROLS]\nLINK AB CLOSED AT TIME 1\nLINK AB OPEN AT TIME 2\n[TIMES]\nDuration 2"
    results = run(f"{LINE}AB A B 100 200 100\n{controls}")
    assert results.warnings == [(3600, "cut_off", "B"), (3600, "cut_off", "C")]
    assert np.isnan(results.heads).tolist() == [[0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 0]]
    assert results.unserved("C") == approx([0, 0.003, 0])
    assert results.demand("C") == approx([0.003, 0, 0.003])
    assert results.flow("RA") == approx([0.006, 0.001, 0.006])
    assert results.flow("BC")[1] == 0


@pytest.mark.parametrize(
    "rest",
    [
        "",
        "CB C B 100 200 100",
        "CB C B 100 200 100\n[EMITTERS]\nB 1",
        "[PUMPS]\nU C B POWER 5",
        "BA B A 100 200 100 0 CV",
        "[VALVES]\nV B A 200 PRV 60",
        "[OPTIONS]\nDemand Model PDA",
    ],
)
def test_a_part_with_no_source_does_not_disturb_the_rest(run, rest):
    results = run(LINE + rest)
    assert kinds(results) == {("cut_off", "B"), ("cut_off", "C")}
    assert results.flow("RA")[0] == approx(0.001, rel=1e-4)
    assert not results.flows[0, 1:].any()


@pytest.mark.parametrize("valve", ["FCV 2", "PSV 49.99"])
def test_a_valve_that_alone_feeds_a_greater_demand_gives_way(run, valve):
    results = run(f"{LINE}[VALVES]\nV A B 200 {valve}")
    assert kinds(results) == {("valve_cannot_hold_setting", "V")}
    assert (results.flow("V")[0], results.head("C")[0]) == approx((0.005, 49.95), rel=1e-3)


def test_pressure_driven_demand_shares_what_a_valve_lets_through(run):
    results = run(f"{LINE}[VALVES]\nV A B 200 FCV 2\n[OPTIONS]\nDemand Model PDA")
    assert results.flow("V")[0] == approx(0.002, rel=1e-4)
    assert results.unserved("B")[0] + results.unserved("C")[0] == approx(0.003, rel=1e-4)
    assert not results.warnings


def test_controls_that_fight_are_named(run):
    controls = "[CONTROLS]\nLINK X OPEN IF NODE C BELOW 49\nLINK X CLOSED IF NODE C ABOVE 49"
    results = run(f"{LINE}AB A B 1000 100 100\nX R C 10 300 100\n{controls}")
    assert kinds(results) == {("status_cycling", "X")}
    assert results.flow("RA")[0] + results.flow("X")[0] == approx(0.006)


def test_a_dead_headed_constant_power_pump_shuts_and_recovers(run):
    more = "[CONTROLS]\nLINK P CLOSED AT TIME 1\nLINK P OPEN AT TIME 2\n[TIMES]\nDuration 2"
    results = run(lift("POWER 10", more=more))
    assert results.flow("U") == approx([0.051, 0, 0.051], abs=1e-4)
    assert kinds(results) == {("pump_cannot_deliver_head", "U"), ("cut_off", "J")}


def test_constant_power_pumps_in_series_start_again_together(run):
    more = "[JUNCTIONS]\nM 0\n[PUMPS]\nV Low M POWER 5\n[TIMES]\nDuration 2\n"
    more += "[CONTROLS]\nLINK P CLOSED AT TIME 1\nLINK P OPEN AT TIME 2"
    results = run(lift("POWER 5", more=more).replace("U Low J", "U M J"))
    assert results.flow("V") == approx([0.051, 0, 0.051], abs=1e-4)


def test_a_network_at_rest_converges(run):
    still = run(LINE + "AB A B 9 200 100\nAC A C 9 900 100\n[OPTIONS]\nDemand Multiplier 0")
    assert not still.warnings
    assert np.abs(still.flows).max() < 1e-6


def test_hair_thin_pipes_do_not_upset_a_zone_that_is_cut_off(run):
    text = """[JUNCTIONS]\nA 0 5\nB 0 5\nC 0 5\n[TANKS]\nT 40 0 0 5 10 0\n[OPTIONS]
        Units LPS\n[PIPES]
        TA T A 100 200 100\nAB A B 100 200 100\nAC A C 900 0.001 100\nBC B C 900 0.001 100
        CB C B 900 0.001 100"""
    assert {kind for kind, _ in kinds(run(text))} == {"cut_off", "tank_empty"}


def test_a_step_with_no_solution_is_reported_and_the_run_goes_on(run):
    # Backwards through a PBV, the loss jumps from the setting to the minor loss: no flow fits.
    results = run("""[JUNCTIONS]\nA 0\nB 0\n[RESERVOIRS]\nLow 10\nHigh 20 tide
        [PATTERNS]\ntide 1 0.1
        [PIPES]\nP Low A 100 200 100\nQ B High 100 200 100\n[VALVES]\nV A B 200 PBV 5 10
        [OPTIONS]\nUnits LPS\n[TIMES]\nDuration 1""")
    assert results.warnings == [(0, "not_converged", "")]
    assert [results.at(row).converged for row in (0, 1)] == [False, True]
    assert np.isfinite(results.heads).all()


def test_negative_pressure_names_the_lowest_node(run):
    results = run(LINE.replace("C 0 3", "C 70 3").replace("B 0 2", "B 60 2") + "AB A B 9 200 100")
    assert results.warnings == [(0, "negative_pressure", "C")]


TWO_TANKS = """[JUNCTIONS]\nJ 0\nA 0 1\nB 0 1\n[RESERVOIRS]\nR 60
    [TANKS]\nS 40 4.9 0 5 12 0\nT 40 4.8 0 5 12 0\n[PIPES]\nP R J 900 150 100
    PS J S 10 200 100 0 CV\nPT J T 900 200 100 0 CV\nSA S A 9 200 100\nTB T B 9 200 100
    [OPTIONS]\nUnits LPS"""


def test_tanks_that_fill_in_turn_lose_no_water_in_a_forecast(read):
    model = read(TWO_TANKS + "\n[PUMPS]\nU R J POWER 1\n[STATUS]\nP CLOSED\n")
    results = solver.Simulator(model).run(86_400, report_step=3600)
    pumped = results.energy["U"].kwh / results.energy["U"].kwh_per_m3
    stored = sum(np.pi * 36 * (results.level(t)[-1] - results.level(t)[0]) for t in "ST")
    assert pumped == approx(stored + 0.002 * 86_400, rel=0.02)
    assert "tank_overflow" not in {warning.kind for warning in results.warnings}


def test_water_that_epanets_steps_lose_is_reported(read):
    simulator = solver.Simulator(read(TWO_TANKS))
    nearly_full = State(tank_levels={"S": 5 - 1e-5}, links={"PT": LinkState(Status.CLOSED)})
    assert kinds(simulator.run(3600, nearly_full)) >= {("tank_overflow", "S")}
    assert kinds(simulator.run(3600, nearly_full, report_step=3600)) == {("tank_full", "S")}
