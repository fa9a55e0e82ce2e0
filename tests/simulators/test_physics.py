from dataclasses import replace

import numpy as np
import pytest

from simulators import Fault, FaultKind
from simulators.mismatch import as_built
from simulators.physics import level_after
from solver import Curve, Simulator, Status, Tank, Units
from solver.units import HOUR
from tests.simulators.rig import MODEL, Rig, point

ENGINES = ["hydrotwin", "epanet"]


def with_link(model, name, **changes):
    return replace(model, links={**model.links, name: replace(model.links[name], **changes)})


@pytest.mark.parametrize("physics", ENGINES)
def test_an_exact_plant_on_its_own_logic_follows_the_model(physics):
    rig = Rig({}, physics=physics, start_delay=0)
    expected = Simulator(MODEL).run(12 * HOUR, report_step=HOUR)
    for hour in range(1, 13):
        rig.plant.advance(HOUR)
        for tank, level in rig.plant.levels.items():
            assert level == pytest.approx(expected.level(tank)[hour], abs=0.03)
    assert len(rig.switches("Duty")) == sum(link == "Duty" for _, link, _ in expected.switches) > 1


def test_both_engines_agree_on_a_damaged_plant_in_other_units():
    model = with_link(MODEL, "Standby", head_curve=None, power=20_000, status=Status.OPEN)
    model = replace(model, controls=(), units=Units("GPM", "PSI"))
    plants = [Rig({}, model, physics=physics, mismatch=0.2).plant for physics in ENGINES]
    for plant in plants:
        plant.begin(Fault(FaultKind.BURST, "L7", 0.03))
        plant.begin(Fault(FaultKind.FIRE_FLOW, "H5", 0.02))
        plant.begin(Fault(FaultKind.PUMP_WEARS, "Booster", 0.1))
        plant.advance(HOUR)
    ours, theirs = (plant.water for plant in plants)
    assert ours.pressures == pytest.approx(theirs.pressures, abs=0.02)
    for pump in ("Standby", "Booster"):
        assert 0 < ours.flow(pump) == pytest.approx(theirs.flow(pump), rel=0.005)
        assert ours.power(pump) == pytest.approx(theirs.power(pump), rel=0.005)


@pytest.mark.parametrize("physics", ENGINES)
def test_an_empty_tank_stops_supplying_and_its_zone_reads_no_pressure(physics):
    plant = Rig(dict([point("gauge", "pressure", "H5")]), physics=physics).plant
    plant.begin(Fault(FaultKind.PUMP_TRIPS, "Booster"))
    plant.begin(Fault(FaultKind.FIRE_FLOW, "H8", 0.1))
    plant.advance(2 * HOUR)
    assert plant.levels["Tower"] == MODEL.tanks["Tower"].min_level
    assert plant.water.demand("Tower") == pytest.approx(0, abs=1e-4)
    assert plant.readings["gauge"] == 0


@pytest.mark.parametrize("physics", ENGINES)
def test_a_full_tank_takes_no_more(physics):
    model = replace(with_link(MODEL, "Booster", status=Status.OPEN), rules=())
    nodes = {**model.nodes, "Tower": replace(model.tanks["Tower"], initial_level=5)}
    plant = Rig({}, replace(model, nodes=nodes), physics=physics).plant
    assert plant.water.demand("Tower") == pytest.approx(0, abs=1e-4)
    assert plant.water.flow("Booster") > 0.001


@pytest.mark.parametrize(("kind", "within"), [("fire_flow", 1e-6), ("burst", 0.03)])
def test_a_draw_has_the_size_asked_for_and_ends(kind, within):
    plant, fault = Rig().plant, Fault(FaultKind(kind), "L7", 0.02)
    before = plant.water.demand("L7")
    plant.begin(fault)
    assert plant.water.demand("L7") - before == pytest.approx(0.02, rel=within)
    plant.end(fault)
    assert plant.water.demand("L7") == pytest.approx(before)


def test_wear_spares_a_pump_that_shares_the_curve():
    model = with_link(with_link(MODEL, "Duty", status=Status.OPEN), "Standby", status=Status.OPEN)
    plant = Rig({}, model, physics="epanet").plant
    before = plant.water.flow("Duty")
    plant.begin(Fault(FaultKind.PUMP_WEARS, "Duty", 0.1))
    assert plant.water.flow("Duty") < 0.9 * before < before < plant.water.flow("Standby")


def test_a_volume_curve_sets_the_rise():
    curve = Curve("cone", ((0, 0), (2, 10), (4, 50)))
    assert level_after(Tank("T", 0, 1, 0, 4, 0, volume_curve=curve), 1, 25) == pytest.approx(3)


def test_the_plant_strays_from_its_model_but_keeps_its_tariff():
    built = as_built(MODEL, 0.1, np.random.default_rng(1))
    ratios = [built.pipes[name].roughness / pipe.roughness for name, pipe in MODEL.pipes.items()]
    assert 0.05 < np.std(ratios) < 0.15
    assert built.patterns["tariff"] == MODEL.patterns["tariff"]
    drawn = Simulator(built).run(48 * HOUR, report_step=HOUR).demand("Hospital")
    assert 0.02 < drawn.std() / drawn.mean() < 0.1  # In the model it is steady.
