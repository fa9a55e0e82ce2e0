"""EPANET's conventions that surprise people, and the faults of it that we do not share."""

import numpy as np
import pytest
from pytest import approx

import solver
from solver import ModelError
from tests.solver.samples import case, kinds, lift


def speeds(run, controls, pump="HEAD C", hours=3):
    return run(lift(pump, more=f"[TIMES]\nDuration {hours}\n{controls}")).setting("U").tolist()


def rule(premises, action="STATUS IS CLOSED", name="1"):
    return f"[RULES]\nRULE {name}\nIF {premises}\nTHEN PUMP U {action}\n"


def test_open_sets_speed_one(run):
    controls = "[CONTROLS]\nLINK U CLOSED AT TIME 1\nLINK U OPEN AT TIME 2"
    assert speeds(run, controls, "HEAD C SPEED 0.8") == [0.8, 0, 1, 1]


def test_rules_act_first_then_the_speed_pattern_then_simple_controls(run):
    pattern = "[PATTERNS]\nS 0.9\n"
    assert speeds(run, pattern + rule("SYSTEM TIME >= 0"), "HEAD C PATTERN S") == [0.9] * 4
    control = "[CONTROLS]\nLINK U CLOSED AT TIME 1"
    assert speeds(run, pattern + control, "HEAD C PATTERN S") == [0.9, 0, 0.9, 0.9]


def test_the_same_setting_reopens_a_closed_link(run):
    controls = "[CONTROLS]\nLINK U 0.9 AT TIME 0\nLINK U CLOSED AT TIME 1\nLINK U 0.9 AT TIME 2"
    assert speeds(run, controls) == [0.9, 0, 0.9, 0.9]
    valve = run(case("valve_orders"))
    assert (valve.flow("V")[3], valve.setting("V")[5]) == (0, 26)
    assert valve.flow("V")[5] > 0.001


def test_a_constant_power_pump_gives_its_power_after_reopening_beside_a_far_greater_flow(read):
    more = "[PIPES]\nRiver High Low 100 3000 140\n[CONTROLS]\nLINK U CLOSED AT TIME 1\n"
    model = read(lift("POWER 10", more=more + "LINK U OPEN AT TIME 2"))
    flows = solver.Simulator(model).run(7200).flow("U")
    assert flows * 9802.4 * 20 == approx([10_000, 0, 10_000], rel=2e-3)


def test_three_points_are_fitted_only_from_zero_flow(run):
    fitted = run(lift("HEAD C", 37.5, "0 60, 40 50, 80 20")).flow("U")[0]
    straight = run(lift("HEAD C", 37.5, "1 60, 40 50, 80 20")).flow("U")[0]
    assert (fitted, straight) == approx((0.06, 0.04 + 0.04 * 12.5 / 30), rel=1e-4)


def test_a_segment_is_chosen_and_scaled_by_speed(run):
    results = run(lift("HEAD C SPEED 0.5", 25 / 4, "0 60, 20 55, 50 40, 80 10"))
    assert results.flow("U")[0] == approx(0.065 / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("curve", "efficiency"),
    [("E 0 40\nE 100 80", 100 - 40 * 2**0.1), ("E 0 2\nE 100 2", 1), ("", 75)],
)
def test_efficiency_is_read_at_full_speed_flow_and_corrected(run, curve, efficiency):
    more = f"[CURVES]\n{curve}\n[ENERGY]\nPump U Efficiency E\n" if curve else ""
    results = run(lift("HEAD C SPEED 0.5", 10, more=more + "[TIMES]\nDuration 1"))
    assert results.energy["U"].mean_efficiency == approx(efficiency, rel=1e-4)


def test_a_closed_pump_is_not_charged_for_the_step_before_a_rule_opens_it(run):
    more = "[STATUS]\nU CLOSED\n[TIMES]\nDuration 1\n" + rule(
        "SYSTEM TIME >= 0:30", "STATUS IS OPEN"
    )
    used = run(lift("HEAD C", more=more)).energy["U"]
    assert (used.utilisation, used.kwh) == approx((50, used.mean_kw / 2))


@pytest.mark.parametrize(
    ("spelling", "hour"),
    [
        *[
            ("8:00 PM", 20),
            ("8 PM", 20),
            ("8:00:00 pm", 20),
            ("8PM", 20),
            ("20:00", 20),
            ("20", 20),
        ],
        *[("12 PM", 12), ("12:30 AM", 24.5), ("8 AM", 8), ("24:00", 24)],
    ],
)
def test_clock_times_honour_am_and_pm_and_the_start(run, spelling, hour):
    times = "[TIMES]\nDuration 24\nStart ClockTime 6 AM\n"
    for control in (
        f"[CONTROLS]\nLINK U CLOSED AT CLOCKTIME {spelling}",
        rule(f"SYSTEM CLOCKTIME = {spelling}"),
    ):
        assert run(lift("HEAD C", more=times + control)).switches[0].time == (hour - 6) * 3600


def test_or_binds_tighter_than_and(run):
    true, false = "SYSTEM TIME >= 0", "SYSTEM TIME >= 99"
    assert speeds(run, rule(f"{false}\nAND {false}\nOR {true}"), hours=1) == [1, 1]
    assert speeds(run, rule(f"{true}\nOR {false}\nAND {false}"), hours=1) == [1, 1]
    assert speeds(run, rule(f"{true}\nAND {false}\nOR {true}"), hours=1) == [1, 0]


@pytest.mark.parametrize(
    ("rest", "speed"),
    [
        ("AND PUMP U SETTING IS 0.8\n", 0.9),
        (rule("SYSTEM TIME >= 0", "SETTING IS 0.8", "2"), 0.9),
        (rule("SYSTEM TIME >= 0", "SETTING IS 0.8", "2") + "PRIORITY 1", 0.8),
    ],
)
def test_the_first_action_wins_unless_outranked_and_none_acts_at_the_start(run, rest, speed):
    text = rule("SYSTEM TIME >= 0", "SETTING IS 0.9") + rest
    results = run(lift("HEAD C", more=f"[TIMES]\nDuration 1\n{text}"))
    assert [(time, state.setting) for time, _, state in results.switches] == [(360, speed)]


@pytest.mark.parametrize("demand", [10, 10.003, 10.006, 10.009])
def test_an_empty_tank_gives_nothing_through_any_link_however_wide(run, demand):
    # At 10.006 L/s EPANET stops 0.3 s short of empty, then draws on for the rest of the hour.
    results = run(f"""[JUNCTIONS]\nJ 0 {demand}\n[RESERVOIRS]\nR 10\n[TANKS]\nT 30 1 0 5 5 0
        [PIPES]\nA T J 0.1 2000 140\nB J T 0.1 2000 140\nC R J 100 300 100 0 CV
        [OPTIONS]\nUnits LPS\n[TIMES]\nDuration 1""")
    (empty,) = results.warnings
    assert (empty.kind, empty.time) == ("tank_empty", approx(19_635 / demand, abs=1))
    assert [results.flow(pipe)[1] for pipe in "ABC"] == approx([0, 0, demand / 1000], abs=1e-9)


def test_a_volume_curve_that_falls_is_refused(read):
    with pytest.raises(ModelError, match="Tower: on its volume curve 'Cone'"):
        read(case("volume_curve").replace("Cone 4 300", "Cone 4 70"))


def test_the_first_demand_row_replaces_and_the_rest_add(run):
    text = lift("HEAD C", more="[DEMANDS]\nJ 2\nJ 3").replace("J 0\n", "J 0 10\n")
    assert run(text).demand("J")[0] == approx(0.005)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Château", "latin-1"), ("水塔厖", "gbk"), ("Água", "cp850")]
)
def test_any_code_page_is_read_and_written_back(read, tmp_path, name, encoding):
    data = lift("HEAD C").replace("High", name).encode(encoding)
    solver.write_inp(read(data), tmp_path / "copy.inp")
    assert (tmp_path / "copy.inp").read_bytes().count(name.encode(encoding)) == 2
    assert name in read(data, encoding=encoding).reservoirs


def test_what_is_left_out_takes_its_default(read):
    model = read("[JUNCTIONS]\nJ 10 100\n[RESERVOIRS]\nR 100\n[PIPES]\nP R J 1000 12 100")
    assert (model.units.flow_name, model.options.headloss) == ("GPM", "H-W")
    assert (model.pipes["P"].status, model.pipes["P"].diameter) == ("open", approx(0.3048))


FILLING = """[JUNCTIONS]\nJ 0\n[RESERVOIRS]\nR 0\n[TANKS]\nT {}\n[PIPES]\nP J T 100 300 120
    [PUMPS]\nU R J {}\n[CURVES]\nC 50 40\n[OPTIONS]\nUnits LPS\n[TIMES]\nDuration 2"""


def test_a_metric_constant_power_pump_gives_its_rated_power(run):
    assert run(FILLING.format("20 2 0 10 30 0", "POWER 10")).flow("U")[0] == approx(0.046, abs=5e-5)


@pytest.mark.parametrize("tank", ["20 9.9 0 10 10 0", "21 4.9 0 5 10 0"])
def test_a_full_tank_takes_no_more(run, tank):
    results = run(FILLING.format(tank, "HEAD C"))
    assert results.flow("P")[1:].tolist() == [0, 0]
    assert np.abs(results.flow("U")[1:]).max() < 1e-6
    assert ("tank_full", "T") in kinds(results)
