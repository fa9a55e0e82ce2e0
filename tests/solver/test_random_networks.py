"""Seeded random networks: mass balance and every link's equation hold, or a warning says not."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Demand, Junction, Model, Pipe, Reservoir
from tests.solver.equations import violations
from tests.solver.random_networks import random_network


def test_every_equation_holds():
    unconverged = []
    for seed in range(600):
        model = random_network(seed)
        snapshot = solver.Simulator(model, accuracy=1e-7).solve()
        assert np.isfinite(snapshot.flows).all(), seed
        named = {warning.element for warning in snapshot.warnings if warning.kind == "cut_off"}
        assert named == {n for n in model.nodes if not np.isfinite(snapshot.head(n))}, seed
        if snapshot.converged:
            assert violations(model, snapshot) == [], seed
        else:
            unconverged.append(seed)
    assert unconverged == []


def test_equations_hold_all_day():
    for seed in range(40):
        model = random_network(seed, hours=24)
        results = solver.Simulator(model, accuracy=1e-7).run(86_400)
        for row in range(0, 25, 4):
            snapshot = results.at(row)
            excused = {
                w.element
                for w in results.warnings
                if w.time <= snapshot.time and "tank" not in w.kind
            }
            assert set(violations(model, snapshot)) <= excused & model.links.keys(), seed


def test_starved_networks_converge_with_all_or_nothing_demands():
    for seed in range(400):
        model = random_network(seed)
        if any(valve.kind == "PBV" for valve in model.valves.values()):
            continue  # Run backwards, these may have no solution.
        harsh = {"pressure_driven": True, "required_pressure": 0.1, "demand_multiplier": 6}
        model = replace(model, options=replace(model.options, **harsh))
        snapshot = solver.Simulator(model, accuracy=1e-7).solve()
        assert snapshot.converged, seed
        assert violations(model, snapshot) == [], seed


def test_a_dense_grid():
    """Its factor has columns too long to list."""
    side = range(24)
    nodes = {f"{x},{y}": Junction(f"{x},{y}", 0, (Demand(1e-4),)) for x in side for y in side}
    pairs = [(f"{x},{y}", f"{x + 1},{y}") for x in side[:-1] for y in side]
    pairs += [(f"{x},{y}", f"{x},{y + 1}") for x in side for y in side[:-1]] + [("R", "0,0")]
    links = {f"{a}-{b}": Pipe(f"{a}-{b}", a, b, 100, 0.15, 100) for a, b in pairs}
    model = Model(nodes | {"R": Reservoir("R", 50)}, links)
    assert violations(model, solver.Simulator(model, accuracy=1e-8).solve()) == []


@pytest.mark.parametrize("table", ["heads", "flows"])
def test_the_check_notices_a_wrong_answer(table):
    model = random_network(0)
    snapshot = solver.Simulator(model, accuracy=1e-7).solve()
    getattr(snapshot, table)[1] += 0.05
    assert violations(model, snapshot)
