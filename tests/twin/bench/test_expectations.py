"""Each kind of expectation is tried once where it must hold, and once where it must not."""

import pytest

from tests.twin.bench.support import QUIET, write_scenario
from twin.bench.rehearsal import rehearse

# Duty starts near 0:15, trips at 1:00, and is reset at 1:30. Booster starts near 0:39.
TRIP = 'faults.trip = { kind = "pump_trips", pump = "Duty", at = "1h", lasts = "30m" }\n'
CASES = {
    "level_min": ('kind = "level", tank = "Ridge"', "min = 4.1", "min = 4.25"),
    "level_max": ('kind = "level", tank = "Tower"', "max = 4.4", "max = 3.5"),
    "level_after": ('kind = "level", tank = "Tower", min = 3.2', 'after = "90m"', 'after = "30m"'),
    "level_before": (
        'kind = "level", tank = "Tower", max = 3.2',
        'before = "40m"',
        'before = "2h"',
    ),
    "pressure_min": ('kind = "pressure"', "min = 25", "min = 35"),
    "pressure_max": ('kind = "pressure", max = 45', 'nodes = ["Q1"]', 'nodes = ["Q1", "L1"]'),
    "starts": ('kind = "starts", pump = "Booster"', "max_per_hour = 1", "max_per_hour = 0"),
    "status": (
        'kind = "status", link = "Duty", on = true, after = "20m"',
        'before = "1h"',
        'before = "61m"',
    ),
    "control": ('kind = "control", link = "Duty"', 'by = "twin"', 'by = "plc"'),
    "no_command": ('kind = "no_command"', 'link = "Standby"', 'link = "Booster"'),
    "alarm_late": ('kind = "alarm", alarm = "link_fault"', 'within = "62m"', 'within = "59m"'),
    "alarm_early": (
        'kind = "alarm", alarm = "link_fault", within = "5m"',
        'after = "1h"',
        'after = "65m"',
    ),
    "alarm_subject": (
        'kind = "alarm", alarm = "link_fault", within = "2h"',
        'subject = "Duty"',
        'subject = "Booster"',
    ),
    "no_alarm_kind": ('kind = "no_alarm"', 'alarm = "bad_reading"', 'alarm = "link_fault"'),
    "no_alarm_standing": ('kind = "no_alarm"', 'after = "95m"', 'after = "80m"'),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    tables = [
        f"expect.{name}_{outcome} = {{ {shared}, {keys} }}\n"
        for name, (shared, *both) in CASES.items()
        for outcome, keys in zip(("holds", "fails"), both, strict=True)
    ]
    return rehearse(
        write_scenario(tmp_path_factory.mktemp("x"), TRIP + "".join(tables), "2h")
    ).verdicts


@pytest.mark.parametrize("name", CASES)
def test_an_expectation_can_hold_and_can_fail(results, name):
    assert results[f"{name}_holds"].passed, results[f"{name}_holds"]
    assert not results[f"{name}_fails"].passed, results[f"{name}_fails"]


def test_an_expectation_can_be_evaluated_again_under_its_released_name(tmp_path):
    rehearsal = rehearse(write_scenario(tmp_path, QUIET, "5m"))
    expectation = rehearsal.scenario.file.expect["quiet"]
    assert expectation.judge(rehearsal.record) == rehearsal.verdicts["quiet"]


def test_a_seed_repeats_a_run_exactly(tmp_path):
    path = write_scenario(tmp_path, QUIET)
    first, again, other = (rehearse(path, seed=seed).record for seed in (5, 5, 6))
    assert first.levels == again.levels != other.levels
    assert first.twin_events == again.twin_events


def test_bounds_and_flows_are_in_the_models_units(tmp_path):
    # 448.83 gpm is a cubic foot a second, and the tank's floor is 3,600 square feet.
    (tmp_path / "us.inp").write_text(
        "[TANKS]\nT 100 10 0 20 67.7027 0\n[JUNCTIONS]\nJ 0 0\n[PIPES]\nP T J 10 24 130\n"
    )
    text = """
        model = "us.inp"
        faults.fire = { kind = "fire_flow", node = "J", flow = 448.83, at = "0s" }
        expect.feet = { kind = "level", tank = "T", min = 8.99, max = 9.01, after = "3570s" }
        expect.psi = { kind = "pressure", min = 47.2, max = 47.7 }
    """
    assert rehearse(write_scenario(tmp_path, text)).failures == []
