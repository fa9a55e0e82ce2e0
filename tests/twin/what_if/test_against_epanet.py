"""Every kind of edit gives what EPANET gives when the same is done to it."""

from itertools import pairwise

import pytest
from epanet.toolkit import SETTING, STATUS
from pytest import approx

import solver
from simulators import TOWN
from tests.twin.what_if.peer import Epanet, run_epanet
from tests.twin.what_if.support import HIGH, HOUR, ask, levels, violations

DAY, SERVICE, CHARGE = 24 * HOUR, 28, 3.0
MODEL = solver.read_inp(TOWN)
CUSTOMERS = [name for name, node in MODEL.junctions.items() if any(d.base for d in node.demands)]


def held(link, start, what, value, *, end=None, back=None):
    """Return the script that takes a link from its controls, and hands it `back` at the `end`."""
    script = [(start, Epanet.set_link, link, what, value, False)]
    return script + ([(end, Epanet.set_link, link, *back, True)] if end else [])


def fire(node, flow, start, end):
    return [(start, Epanet.set_fire, node, flow), (end, Epanet.set_fire, node, 0)]


def scaled(nodes, factor, start, end):
    return [(start, Epanet.scale, nodes, factor), (end, Epanet.scale, nodes, 1 / factor)]


CASES = {
    "stop": (
        ["stop Duty in 1h for 4h"],
        held("Duty", HOUR, STATUS, 0, end=5 * HOUR, back=(STATUS, 1)),
    ),
    "start": (
        ["start Standby in 10m for 100m"],
        held("Standby", 600, STATUS, 1, end=6600, back=(STATUS, 0)),
    ),
    "speed": (["speed Booster 82%"], held("Booster", 0, SETTING, 0.82)),
    "close a pipe": (
        ["close P49 in 6h for 1h"],
        held("P49", 6 * HOUR, STATUS, 0, end=7 * HOUR, back=(STATUS, 1)),
    ),
    "close a valve": (
        ["close QuayPRV at 7:20 for 2h"],
        held("QuayPRV", 26_400, STATUS, 0, end=33_600, back=(SETTING, 24)),
    ),
    "open a valve": (["open QuayPRV in 3h"], held("QuayPRV", 3 * HOUR, STATUS, 1)),
    "fire": (["fire Farm 25 L/s in 7h5m for 2h"], fire("Farm", 25, 25_500, 32_700)),
    "all demand": (["demand +60% in 2h for 5h"], scaled(CUSTOMERS, 1.6, 2 * HOUR, 7 * HOUR)),
    "a zone's demand": (["demand High 3 in 50m for 8h"], scaled(HIGH, 3, 3000, 3000 + 8 * HOUR)),
    "several": (
        ["close P14 for 9h", "close P2 in 8h for 2h", "fire L9 40 L/s in 8h for 90m"],
        [
            *held("P14", 0, STATUS, 0, end=9 * HOUR, back=(STATUS, 1)),
            *held("P2", 8 * HOUR, STATUS, 0, end=10 * HOUR, back=(STATUS, 1)),
            *fire("L9", 40, 8 * HOUR, 34_200),
        ],
    ),
    "a tank runs dry": (["stop Booster"], held("Booster", 0, STATUS, 0)),
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.inp"
    path.write_text(TOWN.read_text().replace("[ENERGY]", f"[ENERGY]\nDemand Charge {CHARGE}"))
    return path


@pytest.fixture(scope="module")
def baseline(town):
    return run_epanet(town, [], DAY, SERVICE)


def ask_town(town, *phrases, **keys):
    return ask(*phrases, path=town, keys={"service": {"min_pressure": SERVICE}, **keys})


def assert_agrees(answer, side, run):
    """Levels must agree to 1 cm, unserved demand to 0.02 L/s, and energy and cost to 0.2%."""
    ours, seconds = answer[side], answer["seconds"]
    for tank in MODEL.tanks:
        theirs = {time: run.pressures[time][tank] for time in seconds}
        assert levels(answer, side, tank) == approx(theirs, abs=0.01)
    assert ours["unserved"] == approx([run.unserved[t] / 1000 for t in seconds], abs=2e-5)
    low = {t: {n for n in CUSTOMERS if row[n] < SERVICE} for t, row in run.pressures.items()}
    assert ours["low_nodes"] == [len(low[time]) for time in seconds]
    assert ours["low_node_count"] == len(set().union(*low.values()))

    steps = list(pairwise(run.power))
    kwh = {start: run.power[start] * (end - start) / HOUR for start, end in steps}
    cost = sum(used * MODEL.patterns["tariff"][time // HOUR] for time, used in kwh.items())
    charge = CHARGE * max(run.power[start] for start, _ in steps)
    assert (ours["kwh"], ours["demand_charge"]) == approx((sum(kwh.values()), charge), rel=2e-3)
    assert ours["cost"] == approx(cost + charge, rel=2e-3)
    assert ours["storage_change"] == approx(run.stored[DAY] - run.stored[0], abs=3)
    # Ours is summed at reports, so it may be out by one step of the largest shortfall.
    volume = sum(run.unserved[start] * (end - start) / 1000 for start, end in steps)
    assert ours["unserved_volume"] == approx(volume, abs=900 * max(ours["unserved"]) + 1e-3)
    for node in answer["nodes"]:
        lowest = min(row[node["id"]] for row in run.pressures.values())
        assert node[side]["lowest_pressure"] == approx(max(lowest, 0), abs=0.02)
        first = next((time for time in low if node["id"] in low[time]), None)
        assert node[side]["after"] == approx(first, abs=60)


@pytest.mark.parametrize(("phrases", "script"), CASES.values(), ids=CASES)
def test_an_edit_agrees(town, phrases, script):
    answer, run = ask_town(town, *phrases), run_epanet(town, script, DAY, SERVICE)
    assert_agrees(answer, "what_if", run)
    assert answer["what_if"] != answer["baseline"]
    for edit in answer["edits"]:
        if edit["action"] == "fire":
            during = [t for t in answer["seconds"] if 0 <= t - edit["after"] < edit["duration"]]
            least = min(run.fires[time] for time in during) / 1000
            assert edit["drawn"]["least_flow"] == approx(least, rel=1e-3)


def test_the_baseline_agrees(town, baseline):
    assert_agrees(ask_town(town, "stop Duty in 1h"), "baseline", baseline)


def test_a_burst_agrees(town, baseline):
    hole = 45 / baseline.pressures[2 * HOUR]["Q2"] ** 0.5
    script = [(2 * HOUR, Epanet.set_emitter, "Q2", hole), (6 * HOUR, Epanet.set_emitter, "Q2", 0)]
    answer = ask_town(town, "burst Q2 45 L/s in 2h for 4h")
    run = run_epanet(town, script, DAY, SERVICE)
    assert_agrees(answer, "what_if", run)
    lost = sum(run.bursts[start] * (end - start) for start, end in pairwise(run.bursts))
    assert answer["edits"][0]["drawn"]["volume"] == approx(lost / 1000, rel=1e-3)
    assert lost > 0 and answer["what_if"]["unserved_volume"] > 1


def test_limits_are_violated_when_they_are_in_epanet(town):
    limits = {"H5": {"unit": "bar", "min": 3.5}, "BoostIn": {"unit": "m", "max": 27.2}}
    answer = ask_town(town, "stop Booster", pressure_limits=limits)
    rows = run_epanet(town, held("Booster", 0, STATUS, 0), DAY, SERVICE).pressures
    firsts = {
        "tank_empty": next(time for time, row in rows.items() if row["Tower"] < 0.3001),
        "pressure_low": next(time for time, row in rows.items() if row["H5"] < 35.69),
        "pressure_high": next(time for time, row in rows.items() if row["BoostIn"] > 27.2),
    }
    assert {kind: violations(answer, kind)[0]["after"] for kind in firsts} == approx(firsts, abs=60)
