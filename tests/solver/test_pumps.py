"""Pump curves, speeds, limits and energy, against values worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import solver
from solver import ModelError, Status
from tests.solver.samples import kinds, lift

THREE = "0 60, 40 50, 80 20"  # 60 - q² / 160
FOUR = "0 60, 20 55, 50 40, 80 10"


def litres(results):
    return results.flow("U") * 1000


@pytest.mark.parametrize(
    "words",
    ["HEAD C SPEED 1.2 PATTERN S", "PATTERN S HEAD C SPEED 1.2", "speed 1.2 pattern S head C"],
)
def test_keywords_come_in_any_order(read, words):
    pump = read(lift(words, more="[PATTERNS]\nS 1")).pumps["U"]
    assert (pump.id, pump.start, pump.end) == ("U", "Low", "J")
    assert (pump.head_curve.points, pump.speed, pump.pattern) == (((0.05, 40),), 1.2, "S")


def test_a_pump_runs_at_speed_one_unless_told(read):
    pump = read(lift("HEAD C")).pumps["U"]
    assert (pump.speed, pump.pattern, pump.status) == (1, None, Status.OPEN)


@pytest.mark.parametrize(
    ("row", "message"),
    [("U Low J SPEED 1", "neither HEAD nor POWER"), ("U Low", "end node is missing")],
)
def test_what_a_pump_must_have(read, row, message):
    with pytest.raises(ModelError, match=rf"line 9: \[PUMPS\] U: .*{message}"):
        read(lift("X").replace("U Low J X", row))


@pytest.mark.parametrize(
    ("pump", "more"),
    [
        ("HEAD C SPEED 0", ""),
        ("HEAD C", "[STATUS]\nU CLOSED"),
        ("HEAD C", "[STATUS]\nU 0"),
        ("HEAD C PATTERN S", "[PATTERNS]\nS 0 1"),
    ],
)
def test_ways_of_being_off(run, pump, more):
    results = run(lift(pump, more=more))
    assert (litres(results)[0], results.at(0).status("U"), results.warnings) == (0, "closed", [])


def test_a_pattern_gives_the_speed_itself(run):
    more = "[PATTERNS]\nS 1 0 0.8\n[TIMES]\nDuration 3"
    assert run(lift("HEAD C SPEED 2 PATTERN S", more=more)).setting("U").tolist() == [1, 0, 0.8, 1]


@pytest.mark.parametrize(
    ("curve", "head", "flow"),
    [
        ("50 30", 30, 50),
        ("50 30", 0, 100),  # Twice the design flow.
        ("50 30", 39.9, 5),  # Just under 133%.
        (THREE, 50, 40),
        (THREE, 37.5, 60),
        ("10 50, 70 20", 35, 40),
        (FOUR, 47.5, 35),
        (FOUR, 25, 65),
        ("20 57.5, 40 50, 80 20", 35, 60),  # Not from zero flow, so straight between the points.
    ],
)
@pytest.mark.parametrize("speed", [1, 0.5, 2])
def test_each_curve_and_its_affinity_laws(run, curve, head, flow, speed):
    results = run(lift(f"HEAD C SPEED {speed}", head * speed**2, curve))
    assert litres(results)[0] == approx(flow * speed, rel=2e-3)


def test_the_option_fits_a_smooth_curve_through_any_three_points(run):
    for head, flow in [(57.5, 20), (50, 40), (37.5, 60), (20, 80), (59.375, 10)]:
        results = run(lift("HEAD C", head, "20 57.5, 40 50, 80 20"), fit_three_point_curves=True)
        assert litres(results)[0] == approx(flow, rel=1e-4)


@pytest.mark.parametrize(("units", "watts", "length"), [("LPS", 1000, 1), ("GPM", 745.7, 0.3048)])
@pytest.mark.parametrize(("head", "speed"), [(5, 1), (80, 1), (20, 0.5)])
def test_constant_power_is_the_same_at_any_head(run, units, watts, length, head, speed):
    results = run(lift(f"POWER 10 SPEED {speed}", head, units=units))
    water_power = 9802.4 * results.flow("U")[0] * head * length
    assert water_power == approx(10 * watts * speed**3, rel=1e-4)


@pytest.mark.parametrize("curve", ["0 40, 20 45, 50 10", "0 40, 20 40", "0 40, 30 30, 20 20, 50 5"])
def test_a_curve_that_does_not_fall_is_refused_by_name(read, curve):
    with pytest.raises(ModelError, match="U: its head curve 'C' must fall in head"):
        read(lift("HEAD C", curve=curve))


@pytest.mark.parametrize(
    ("curve", "head", "speed"),
    [("50 30", 40.1, 1), (THREE, 16, 0.5), (FOUR, 61, 1), ("10 50, 70 20", 52, 1)],
)
def test_above_shutoff_head_the_pump_shuts_and_nothing_flows_back(run, curve, head, speed):
    results = run(lift(f"HEAD C SPEED {speed}", head, curve))
    assert litres(results)[0] == 0
    assert kinds(results) == {("pump_cannot_deliver_head", "U")}


@pytest.mark.parametrize(
    ("curve", "head", "flow"), [(THREE, -30, 120), (FOUR, -10, 100), (FOUR, 5, 85)]
)
def test_past_maximum_flow_the_curve_goes_on_even_to_negative_head(run, curve, head, flow):
    results = run(lift("HEAD C", head, curve))
    assert litres(results)[0] == approx(flow, rel=1e-4)
    assert results.head("J")[0] == approx(head, abs=1e-4)
    assert kinds(results) == {("pump_exceeds_max_flow", "U")}


def test_a_shut_pump_starts_again_when_the_head_falls(run):
    text = lift("HEAD C", "50 tide", more="[PATTERNS]\ntide 1.2 1.2 0.8 1.2\n[TIMES]\nDuration 3")
    results = run(text)
    assert litres(results) == approx([0, 0, 50, 0], abs=1e-3)
    assert [warning.time for warning in results.warnings] == [0, 10_800]


KW = 9802.4 * 0.05 * 40 / 1000  # Given to the water at the design point.
TARIFFS = """[TIMES]
Duration 4
[PATTERNS]
night 1 1 3 3
own 2 0.5
[CURVES]
E 0 40
E 100 80
[CONTROLS]
LINK U CLOSED AT TIME 3
[ENERGY]
Global Efficiency 80
Global Price 0.1
Global Pattern night
Demand Charge 7
"""


def test_the_energy_report(run):
    results = run(lift("HEAD C", 40, more=TARIFFS))
    used, kilowatts = results.energy["U"], KW / 0.8
    assert (used.utilisation, used.mean_efficiency) == approx((75, 80))
    assert (used.mean_kw, used.peak_kw, used.kwh) == approx(
        np.array([1, 1, 3]) * kilowatts, rel=1e-4
    )
    assert used.kwh_per_m3 == approx(kilowatts / 180, rel=1e-4)
    assert used.cost == approx(kilowatts * 0.1 * 5, rel=1e-4)
    assert results.demand_charge == approx(7 * kilowatts, rel=1e-4)
    assert results.power("U") == approx([kilowatts * 1000] * 3 + [0, 0], rel=1e-4)


@pytest.mark.parametrize(
    ("row", "efficiency", "price_hours"),
    [("Efficiency E", 0.6, 0.5), ("Price 0.3", 0.8, 1.5), ("Pattern own", 0.8, 0.45)],
)
def test_a_pumps_own_values_outrank_the_global_ones(run, row, efficiency, price_hours):
    results = run(lift("HEAD C", 40, more=f"{TARIFFS}Pump U {row}"))
    assert results.energy["U"].cost == approx(KW / efficiency * price_hours, rel=1e-4)
    assert litres(results)[0] == approx(50, rel=1e-4)


def test_the_demand_charge_is_on_the_peak_of_all_pumps_together(read):
    more = "[PUMPS]\nV Low J HEAD C\n[STATUS]\nV CLOSED\n" + TARIFFS
    for hour, peak in ((3, 1), (2, 2)):
        model = read(lift("HEAD C", 40, more=f"{more}[CONTROLS]\nLINK V OPEN AT TIME {hour}"))
        charge = solver.Simulator(model).run(4 * 3600).demand_charge
        assert charge == approx(7 * peak * KW / 0.8, rel=1e-3)
