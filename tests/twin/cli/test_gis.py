"""`hydrotwin import` and `layers` as commands. What they build is tested with the solver."""

import csv
import sys
from pathlib import Path

import pytest

from solver import read_inp
from tests.solver.gis.drawing import collection, pipe, point, works
from twin.cli.gis import export_gis
from twin.errors import InputError

IMPORT = ("import", "works.geojson", "-o", "works.inp")


@pytest.fixture(autouse=True)
def layers(folder):
    spurs = [pipe(f"S{n}", 1500, (1400 + 20 * n, 50)) for n in range(12)]
    odd = [point("pump", "=Idle", 1800, status="Closed"), point("post", "\x1b[2J", 1000)]
    (folder / "works.geojson").write_text(collection([*works(), *spurs, *odd]))


def test_the_screen_shows_a_summary_and_the_report_holds_everything(hydrotwin):
    code, out, _ = hydrotwin(*IMPORT)
    assert code == 0
    assert "Pump Ram: On" in out and "Pump =Idle: Off" in out
    assert "=Idle: it has neither power nor pump_curve, so 0.01 kW" in out
    assert "more" in out and "\x1b" not in out
    with Path("works.report.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    measured = {row["asset"] for row in rows if row["topic"] == "length"}
    assert measured == set(read_inp("works.inp").pipes)
    assert {"'=Idle", "\\x1b[2J"} <= {row["asset"] for row in rows}


@pytest.mark.parametrize("name", ["works.inp", "works.report.csv"])
def test_nothing_is_replaced_unasked(hydrotwin, name):
    Path(name).write_text("mine")
    code, _, err = hydrotwin(*IMPORT)
    assert (code, "--force" in err, Path(name).read_text()) == (2, True, "mine")
    assert hydrotwin(*IMPORT, "--force").code == 0
    assert Path(name).read_bytes() != b"mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "works.geojson", "--force"], "needs it for something else"),
        (["-o", "nowhere/a.inp"], "a folder that exists"),
        (["--tolerance", "nan"], "tolerance: give 0.001 to 50 m"),
        (["--crs", "EPSG:1"], "is not known"),
        (["--terrain", "none.tif"], "none.tif: there is no such file"),
        (
            ["--mapping", "map.toml"],
            "map.toml, line 2: pipe: a pipe has no 'diamter'; did you mean",
        ),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(hydrotwin, folder, options, message):
    Path("map.toml").write_text('version = 1\n[pipe]\ndiamter = "D"')
    before = sorted(folder.iterdir())
    code, _, err = hydrotwin(*IMPORT, *options)
    assert (code, sorted(folder.iterdir())) == (2, before)
    assert message in err


def test_a_missing_extra_is_named(hydrotwin, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("solver.gis")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    code, _, err = hydrotwin(*IMPORT)
    assert (code, 'pip install "hydrotwin[gis]"' in err) == (2, True)


def test_exported_layers_import_again(hydrotwin):
    export_gis(Path("town.inp"), Path("town.gpkg"), crs="EPSG:32632")
    out = hydrotwin("import", "town.gpkg", "--operations", "town.operations.inp", "-o", "b.inp").out
    assert "0 warnings" in out
    town, again = read_inp("town.inp"), read_inp("b.inp")
    assert (again.nodes, again.rules, again.coordinates) == (
        town.nodes,
        town.rules,
        town.coordinates,
    )
    with pytest.raises(InputError, match="--force"):
        export_gis(Path("town.inp"), Path("town.gpkg"))
