"""Every file in cases/ is run by both engines."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver.units import FLOWS, PRESSURES
from tests.solver.epanet_peer import assert_agrees, run_epanet
from tests.solver.samples import CASES

FILES = sorted(CASES.glob("*.inp"))


def run(model):
    return solver.Simulator(model, accuracy=1e-7).run(model.times.duration)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_case_agrees_as_it_is_and_as_written_back(path, tmp_path):
    model = solver.read_inp(path)
    results = run(model)
    assert_agrees(model, results, run_epanet(path))

    solver.write_inp(model, tmp_path / "copy.inp")
    assert_agrees(model, results, run_epanet(tmp_path / "copy.inp"))
    assert solver.read_inp(tmp_path / "copy.inp") == model


@pytest.mark.parametrize("name", ["darcy_weisbach", "emitters", "leakage", "energy", "valve_fcv"])
@pytest.mark.parametrize("flow", FLOWS)
def test_every_flow_unit(name, flow, tmp_path):
    check_in_units(solver.read_inp(CASES / f"{name}.inp"), flow, "PSI", tmp_path)


@pytest.mark.parametrize("name", ["valve_prv", "valve_pbv", "pressure_driven", "pressure_controls"])
@pytest.mark.parametrize("flow", ["GPM", "LPS"])
@pytest.mark.parametrize("pressure", PRESSURES)
def test_every_pressure_unit(name, flow, pressure, tmp_path):
    model = solver.read_inp(CASES / f"{name}.inp")
    model = replace(model, options=replace(model.options, specific_gravity=1.25))
    check_in_units(model, flow, pressure, tmp_path)


def check_in_units(model, flow, pressure, folder):
    units = solver.Units(flow, pressure, model.options.specific_gravity)
    solver.write_inp(replace(model, units=units), folder / "other.inp")
    other = solver.read_inp(folder / "other.inp")
    assert other.units == units
    results = run(other)
    np.testing.assert_allclose(results.heads, run(model).heads, atol=1e-6)
    # EPANET rounds some of its flow units to four figures.
    tolerance = 0.02 if flow in ("AFD", "IMGD") else 0.003
    assert_agrees(other, results, run_epanet(folder / "other.inp"), tolerance)
