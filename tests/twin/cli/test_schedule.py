"""Plans from `hydrotwin schedule`, run in EPANET."""

import json
from itertools import pairwise
from typing import NamedTuple

import pytest
from epanet import toolkit
from typer.testing import CliRunner

from simulators import TOWN
from tests.solver.epanet_peer import opened
from tests.twin.rig import LEVEL_CONTROLS, STATION
from twin.cli import app
from twin.errors import ErrorKind, InputError

DAY, HOUR = 86_400, 3600
CHEAP_NIGHT = [1] * 14 + [3] * 10
TARIFF = "[PATTERNS]\ntariff {}\n[ENERGY]\nGlobal Price 1\nGlobal Pattern tariff\n"


class Day(NamedTuple):
    cost: float
    peak: float
    pressures: dict  # Each node has one at every step. A tank's is its level.


def schedule(model, *options, rounds=40, code=0):
    arguments = ["schedule", str(model), "--time-limit", "1h", "--rounds", str(rounds), *options]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def plan(model, *options, **keys):
    return json.loads(schedule(model, "--format", "json", *options, **keys).stdout)


def in_epanet(model, pumps=None) -> Day:
    """Run a day in EPANET on the plan's timetables, or else on the model's own controls."""
    with opened(model) as project:
        if pumps:
            for index in range(toolkit.getcount(project, toolkit.CONTROLCOUNT), 0, -1):
                toolkit.deletecontrol(project, index)
            for index in range(toolkit.getcount(project, toolkit.RULECOUNT), 0, -1):
                toolkit.deleterule(project, index)
            for pump, changes in pumps.items():
                for time, speed in changes:
                    link = toolkit.getlinkindex(project, pump)
                    toolkit.addcontrol(project, toolkit.TIMER, link, speed, 0, time)
        toolkit.settimeparam(project, toolkit.DURATION, DAY)
        nodes = range(1, toolkit.getcount(project, toolkit.NODECOUNT) + 1)
        links = range(1, toolkit.getcount(project, toolkit.LINKCOUNT) + 1)
        links = [link for link in links if toolkit.getlinktype(project, link) == toolkit.PUMP]
        tariff = toolkit.getpatternindex(project, "tariff")
        toolkit.openH(project)
        toolkit.initH(project, toolkit.NOSAVE)
        cost, peak, pressures, step = 0.0, 0.0, {}, 1
        while step:
            hour = toolkit.runH(project) // HOUR % 24
            power = sum(toolkit.getlinkvalue(project, link, toolkit.ENERGY) for link in links)
            for node in nodes:
                pressure = toolkit.getnodevalue(project, node, toolkit.PRESSURE)
                pressures.setdefault(toolkit.getnodeid(project, node), []).append(pressure)
            step = toolkit.nextH(project)
            cost += power * step / HOUR * toolkit.getpatternvalue(project, tariff, hour + 1)
            peak = max(peak, power * bool(step))
        return Day(cost, peak, pressures)


def starts(changes):
    speeds = [speed for _, speed in changes]
    return sum(bool(b) > bool(a) for a, b in pairwise([speeds[-1], *speeds]))


@pytest.fixture
def station(tmp_path):
    def write(sections=LEVEL_CONTROLS, prices=CHEAP_NIGHT, change=("", "")):
        path = tmp_path / "station.inp"
        tariff = TARIFF.format(" ".join(map(str, prices))) if prices else ""
        path.write_text(STATION.read_text().replace(*change) + tariff + sections + "\n")
        return path

    return write


def test_the_towns_plan_keeps_every_limit_in_epanet_and_beats_its_controls():
    pump_options = "--max-starts 2 --variable Booster=0.8:1 --min-run 1h"
    limits = "--min-pressure 24 --band Tower=2:4.8 --target Ridge=4.5"
    found = plan(TOWN, *pump_options.split(), *limits.split())
    day, pumps = in_epanet(TOWN, found["pumps"]), found["pumps"]
    assert found["feasible"] and day.cost == pytest.approx(found["cost"], rel=1e-3)
    assert 2 - 1e-3 <= min(day.pressures["Tower"]) <= max(day.pressures["Tower"]) <= 4.8 + 1e-3
    assert day.pressures["Ridge"][-1] >= 4.5 - 1e-3 and day.pressures["Tower"][-1] >= 3.08 - 1e-3
    assert all(starts(changes) <= 2 for changes in pumps.values())
    assert all(b - a >= HOUR for each in pumps.values() for (a, on), (b, _) in pairwise(each) if on)
    assert {speed for pump in ("Duty", "Standby") for _, speed in pumps[pump]} == {0, 1}
    assert any(0.8 <= speed < 1 for _, speed in pumps["Booster"])
    assert any(time % 900 for changes in pumps.values() for time, _ in changes)
    controlled = in_epanet(TOWN).cost
    assert day.cost < 0.9 * controlled
    assert found["saving"] == pytest.approx(1 - found["cost"] / found["controls_cost"])
    assert found["controls_cost"] == pytest.approx(controlled, rel=0.15)


def test_with_room_to_store_it_all_no_water_is_pumped_at_the_dear_rate(station):
    found = plan(station())
    for changes in found["pumps"].values():
        for (_, on), (end, _) in pairwise([*changes, (DAY, 0)]):
            assert not on or end <= 14 * HOUR
    assert found["final_levels"]["Tower"] == pytest.approx(2.5, abs=0.01)


def test_a_pressure_limit_makes_the_plan_keep_more_water(station):
    model = station(prices=CHEAP_NIGHT[::-1])
    free, held = plan(model), plan(model, "--min-pressure", "Town=31.5")
    lowest = [min(in_epanet(model, each["pumps"]).pressures["Town"]) for each in (free, held)]
    assert lowest[0] < 31 and lowest[1] >= 31.5 - 1e-3
    assert held["cost"] > free["cost"]


def test_a_demand_charge_keeps_pumps_from_running_together(station):
    prices = [1] * 5 + [3] * 19
    plain = in_epanet(model := station("", prices), plan(model)["pumps"])
    found = plan(model := station("Demand Charge 100", prices))
    charged = in_epanet(model, found["pumps"])
    assert charged.peak < 0.7 * plain.peak
    assert found["cost"] == pytest.approx(charged.cost + 100 * charged.peak, rel=1e-3)


def test_a_pump_out_of_service_stays_off(station):
    found = plan(station(), "--out-of-service", "A")
    assert found["feasible"] and found["pumps"]["A"] == [[0, 0]]
    assert in_epanet(station(), found["pumps"]).pressures["Tower"][-1] >= 2.5 - 1e-3


def test_the_same_seed_gives_the_same_plan_and_an_earlier_plan_is_improved_on(tmp_path):
    first, again = (schedule(TOWN, "--format", "json", rounds=20).stdout for _ in range(2))
    assert first == again
    (path := tmp_path / "plan.json").write_text(first, encoding="utf-16")
    warm, cold = plan(TOWN, "--start-from", str(path), rounds=1), plan(TOWN, rounds=1, code=0)
    assert warm["cost"] <= json.loads(first)["cost"] < cold["cost"]


def test_it_says_which_limit_no_plan_can_keep(station):
    result = schedule(station(change=("Town   0  20", "Town   0  200")), "--format", "json", code=1)
    assert json.loads(result.stdout)["feasible"] is False
    assert "No feasible plan" in result.stderr and "Tower runs empty" in result.stderr


def test_a_tank_may_begin_at_the_edge_of_its_band(station):
    model = station(change=("Tower 30 2.5", "Tower 30.7 2.3"))
    assert plan(model, "--band", "Tower=2.3:5", rounds=15)["feasible"]


def test_the_time_limit_ends_the_search(station):
    result = CliRunner().invoke(app, ["schedule", str(station(prices=None)), "--time-limit", "1s"])
    assert "The day costs" in result.stdout and "so a kWh costs 1" in result.stderr


def test_the_controls_of_valves_are_kept_only_if_that_is_asked(station):
    model = station(f"{LEVEL_CONTROLS}\nLINK Branch CLOSED AT TIME 20")
    assert "nothing switches Branch" in schedule(model, rounds=5).stderr
    assert (
        "Quay is left with no water"
        in schedule(model, "--keep-valve-controls", rounds=5, code=1).stderr
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--min-pressure Twon=3", "no junction 'Twon'.*Town"),
        ("--min-pressure Town=3,5", "not a number"),
        ("--min-pressure nan", "not a number"),
        ("--min-pressure 30 --max-pressure Town=20", "at Town it is below the minimum"),
        ("--band Tower=3:4", "begins at 2.5"),
        ("--band Tower=1", "TANK=LOW:HIGH"),
        ("--target Tower=7", "above the tank's band"),
        ("--variable A=70:100", "fractions of full speed"),
        ("--out-of-service A --out-of-service B --out-of-service C", "no pump is left"),
        ("--min-run 5", "--min-run"),
        ("--start-from nowhere.json", "check the path"),
    ],
)
def test_a_wrong_option_is_named(station, options, message):
    with pytest.raises(InputError, match=message):
        schedule(station(), *options.split())


@pytest.mark.parametrize(
    ("content", "message", "kind"),
    [
        ('{"version": 2, "pumps": {}}', "version: format 2 is from a newer", ErrorKind.NEWER),
        ('{"pumps": {"Z": [[0, 1]]}}', "no pump 'Z'", ErrorKind.INVALID),
        ('{"pumps": {"A": [[5, 1]]}}', "A: times must begin at 0", ErrorKind.INVALID),
        ("[" * 100_000, "Invalid JSON", ErrorKind.INVALID),
        (" " * 1_000_001, "is over", ErrorKind.TOO_LARGE),
    ],
    ids=range(5),
)
def test_a_wrong_plan_file_is_named(station, tmp_path, content, message, kind):
    (path := tmp_path / "plan.json").write_text(content)
    with pytest.raises(InputError, match=message) as refusal:
        schedule(station(), "--start-from", str(path))
    error = refusal.value
    assert error.kind is kind and error.place.startswith(str(path)) and error.remedy
