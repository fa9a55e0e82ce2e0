"""A model written as layers and imported again is the same to EPANET."""

from pathlib import Path

import pytest
from pytest import approx

import solver
from solver import ModelError
from solver.gis import FieldMapping, read_layers, write_layers
from tests.solver.epanet_peer import run_epanet
from tests.solver.gis.drawing import said, works
from tests.solver.random_networks import random_network
from tests.solver.samples import CASES

TOWN = Path(__file__).parents[3] / "simulators" / "town.inp"
# Each of these cases needs another field, or another section of the operations file.
CARRIED = (
    "constant_power", "darcy_weisbach", "demand_categories", "emitters", "head_pattern",
    "leakage", "pump_curves", "simple_controls", "tank_overflows", "valve_fcv", "valve_gpv",
    "valve_orders", "valve_pcv", "volume_curve",
)  # fmt: skip
BY_GEOMETRY = {kind: {"from_node": "", "to_node": ""} for kind in ("pipe", "pump", "valve")}


def assert_same_heads(path, folder, mapping=None):
    write_layers(solver.read_inp(path), folder / "layers.gpkg", folder / "rest.inp")
    model, _ = read_layers(
        [folder / "layers.gpkg"], operations=folder / "rest.inp", mapping=mapping
    )
    solver.write_inp(model, folder / "again.inp")
    before, after = run_epanet(path).heads, run_epanet(folder / "again.inp").heads
    assert list(after) == list(before)
    for time, heads in before.items():
        assert {name: after[time][name] for name in heads} == approx(heads, abs=1e-3, rel=1e-6)


@pytest.mark.parametrize(
    "path", [TOWN, *(CASES / f"{name}.inp" for name in CARRIED)], ids=lambda path: path.stem
)
def test_the_same_heads(path, tmp_path):
    assert_same_heads(path, tmp_path)


def test_the_town_is_joined_and_faced_rightly_from_its_drawing_alone(tmp_path):
    assert_same_heads(TOWN, tmp_path, FieldMapping(**BY_GEOMETRY))


@pytest.mark.parametrize("seed", range(12))
def test_a_random_model_written_and_read_again_is_equal(seed, tmp_path):
    """The first writing rounds to 15 digits and fills in defaults; after it nothing may change."""
    made = random_network(seed, hours=3)
    solver.write_inp(made, tmp_path / "first.inp")
    model = solver.read_inp(tmp_path / "first.inp")
    solver.write_inp(model, tmp_path / "second.inp")
    assert solver.read_inp(tmp_path / "second.inp") == model
    assert (model.nodes.keys(), model.links.keys()) == (made.nodes.keys(), made.links.keys())
    for name, pipe in made.pipes.items():
        again = model.pipes[name]
        assert (again.length, again.diameter, again.roughness) == approx(
            (pipe.length, pipe.diameter, pipe.roughness), rel=1e-13
        )


def test_a_pattern_needs_the_operations_file(build, tmp_path):
    features, path = works(), tmp_path / "rest.inp"
    features[2]["properties"]["pattern"] = "daily"
    assert "--operations" in said(build(features)[1], "Village", "pattern", "warning")
    for encoding in ("utf-16", "cp1252"):
        path.write_text("[patterns]\ndaily 1\N{NO-BREAK SPACE}2", encoding=encoding)
        model, _ = build(features, operations=path)
        assert model.junctions["Village"].demands[0].pattern == "daily"
        assert model.patterns["daily"] == (1, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[CONTROLS]\nLINK Ramm OPEN AT TIME 1", "rest.inp, line 2: .*did you mean 'Ram'"),
        ("[PIPES]\nP A B 1 1 1", r"rest.inp, line 2: \[PIPES\] comes from the layers"),
        ("[OPTIONS]\nUnits GPM", "it says GPM and the mapping says LPS"),
        ("daily 1 2", "no section"),
    ],
)
def test_a_wrong_operations_file_is_refused(build, tmp_path, text, message):
    (tmp_path / "rest.inp").write_text(text)
    with pytest.raises(ModelError, match=message):
        build(works(), {"units": "LPS"}, operations=tmp_path / "rest.inp")
