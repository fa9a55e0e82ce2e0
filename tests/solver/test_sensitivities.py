"""Derivatives from the factorisation, against differences of whole solves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import solver
from solver import State
from tests.solver.samples import CASES, case

STEP = 1e-3


@pytest.mark.parametrize("path", sorted(CASES.glob("*.inp")), ids=lambda path: path.stem)
def test_they_match_central_differences(path):
    model = solver.read_inp(path)
    zones = {name: index % 2 for index, name in enumerate(model.junctions)}
    town = solver.Simulator(model, accuracy=1e-10, zones=zones)
    # Loss factors leave minor losses alone, and a direction takes a link's loss as a whole.
    is_plain = [
        getattr(link, "minor_loss", 0) == 0 and link.id not in model.valves
        for link in model.links.values()
    ]
    direction = np.random.default_rng(0).normal(size=len(model.links)) * is_plain
    levels = {name: tank.initial_level for name, tank in model.tanks.items()}
    state = State(7200, levels, demand_factors=np.array([1.1, 0.8]))
    _, found = town.linearise(state, [direction])

    def moved(step):
        yield from (
            replace(state, demand_factors=state.demand_factors + step * z) for z in np.eye(2)
        )
        yield from (replace(state, tank_levels=levels | {t: levels[t] + step}) for t in levels)
        yield replace(state, loss_factors=1 + step * direction)

    for cause, pair in enumerate(zip(moved(STEP), moved(-STEP), strict=True)):
        above, below = map(town.solve, pair)
        assert_allclose(found.heads[cause], (above.heads - below.heads) / (2 * STEP), 2e-3, 1e-4)
        assert_allclose(found.flows[cause], (above.flows - below.flows) / (2 * STEP), 2e-3, 1e-6)


def test_loss_factors_equal_longer_pipes_and_a_weaker_pump(read):
    model = read(case("simple_controls"))
    factors = [{"Rising": 2.0, "Duty": 0.9}.get(name, 1.0) for name in model.links]
    text = (
        case("simple_controls")
        .replace("900 250", "1800 250")
        .replace("Out HEAD Lift", "Out HEAD Worn", 1)
    )
    worn = read(text.replace("[CURVES]", "[CURVES]\nWorn 0 45\nWorn 30 36\nWorn 55 13.5"))
    ours = solver.Simulator(model, accuracy=1e-8).run(43_200, State(loss_factors=factors))
    assert_allclose(ours.heads, solver.Simulator(worn, accuracy=1e-8).run(43_200).heads, atol=1e-5)
