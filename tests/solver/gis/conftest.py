import pytest

import solver
from solver.gis import FieldMapping, read_layers
from tests.solver.epanet_peer import opened
from tests.solver.gis.drawing import collection


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setenv("OGR_SQLITE_SYNCHRONOUS", "OFF")


@pytest.fixture
def build(tmp_path):
    """Imports features, and has EPANET open the result, which is left in `built.inp`."""

    def build(features, mapping=None, named_crs=None, name="network", **options):
        path = tmp_path / f"{name}.geojson"
        path.write_text(collection(features, named_crs), encoding="utf-8")
        model, notes = read_layers([path], mapping=FieldMapping(**mapping or {}), **options)
        solver.write_inp(model, tmp_path / "built.inp")
        with opened(tmp_path / "built.inp"):
            return model, notes

    return build
