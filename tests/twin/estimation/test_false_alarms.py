"""Healthy plants in the states that a model finds hardest."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from simulators import TOWN
from tests.twin.estimation.watched_plant import HOUR, WatchedPlant, instrument

MODEL = solver.read_inp(TOWN)


def with_side_tank(level):
    """Add a small tank whose top is below the zone's head, so that it fills and then rests."""
    tank = replace(
        MODEL.tanks["Tower"], id="Side", elevation=72.0, initial_level=level, diameter=8.0
    )
    inlet = replace(MODEL.pipes["P25"], id="Inlet", end="Side", diameter=0.05)
    return replace(
        MODEL, nodes={**MODEL.nodes, "Side": tank}, links={**MODEL.links, "Inlet": inlet}
    )


@pytest.fixture(scope="module")
def filling():
    plant = WatchedPlant(instrument(with_side_tank(4.8), tank_meters=False), days=1)
    return list(plant.run(plant.first, 8 * HOUR))


def test_a_full_tank_takes_no_water_though_it_reads_just_under_its_top(filling):
    full = [moment for moment in filling if moment.water.flow("Inlet") == 0]
    assert sum(moment.readings["Side.level"] < 5 for moment in full) > 20
    assert sum(moment.tick.estimate.snapshot.flow("Inlet") > 1e-6 for moment in full) <= 1


def test_a_tank_is_not_taken_for_full_before_it_is(filling):
    rising = [moment for moment in filling if moment.state.tank_levels["Side"] < 4.985]
    assert len(rising) > 10
    assert all(moment.tick.estimate.snapshot.flow("Inlet") > 1e-4 for moment in rising)


def test_a_meters_noise_is_not_learned_as_demand():
    site = instrument(MODEL, tank_meters=False)
    tags = {name: tag for name, tag in site.tags.items() if tag.quantity != "pressure"}
    plant = WatchedPlant(site.model_copy(update={"tags": tags}), days=1, flutter=0.0)
    errors = []
    for moment in list(plant.run(plant.first, 20 * HOUR))[72:]:
        for zone in plant.twin.zones:
            truth = sum(map(moment.water.demand, zone.junctions))
            errors.append(moment.tick.estimate.fit.zones[zone.name].flow / truth - 1)
    assert np.std(errors) < 0.04


def test_a_slight_drift_does_not_grow_while_its_sensor_is_silent():
    plant = WatchedPlant(instrument(MODEL), days=2)
    *_, warm = plant.run(plant.first, 26 * HOUR)

    def creep_then_fail(readings, elapsed):
        value = readings["WorksOut.pressure"] + 0.3 * elapsed / HOUR
        return readings | {"WorksOut.pressure": value if elapsed <= 2 * HOUR else None}

    moments = plant.run(warm, 6 * HOUR, distort=creep_then_fail)
    assert not any(moment.memory.diagnoses for moment in moments)
