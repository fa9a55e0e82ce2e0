"""Formats, coordinate systems, encodings, limits and damage."""

import codecs
import json
import random
import socket
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import pytest
from pyproj import Geod, Transformer
from pytest import approx

from solver import ModelError
from solver.gis import files, read_layers
from tests.solver.gis.drawing import by_layer, collection, pipe, point, said, works, write_layer

pytestmark = pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore:'crs' was not")
FEATURES = works(id="Bélier", controls="CLOSED AT TIME 2")
TEXT = collection(FEATURES, "EPSG:32632")


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content)
    return read_layers([path], **options)


@pytest.fixture
def expected(tmp_path):
    return read(tmp_path / "plain.geojson", TEXT.encode())[0]


def shapefiles(folder, **options):
    return [write_layer(folder / f"{n}.shp", f, **options) for n, f in by_layer(FEATURES).items()]


def geopackage(folder):
    for name, features in by_layer(FEATURES).items():
        write_layer(folder / "all.gpkg", features, layer=f"Water_{name}")
    return folder / "all.gpkg"


def zipped(folder):
    shapefiles(folder)
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.glob("*s.*")):
            archive.write(path, f"../export/{path.name.upper()}")
        archive.writestr("__MACOSX/._pipes.shp", "x")
    return folder / "all.zip"


def test_shapefiles_with_their_shortened_field_names(tmp_path, expected):
    shapefiles(tmp_path)
    (tmp_path / "pipes.shp.xml").write_text("<metadata/>")
    assert read_layers(tmp_path.glob("*s.*"))[0] == expected
    assert b"initial_le\0" in (tmp_path / "tanks.dbf").read_bytes()


@pytest.mark.parametrize("save", [geopackage, zipped])
def test_a_geopackage_and_an_archive(tmp_path, expected, save):
    (folder := tmp_path / "odd!name").mkdir()
    path = save(tmp_path)
    assert read(path.rename(folder / path.name))[0] == expected


@pytest.mark.parametrize("encoding", ["cp1252", "UTF-8"])
def test_a_shapefile_that_names_no_code_page(tmp_path, expected, encoding):
    paths = shapefiles(tmp_path, encoding=encoding)
    for path in tmp_path.glob("*.cpg"):
        path.unlink()
    model, notes = read_layers(paths)
    assert (model, bool(said(notes, "", "encoding"))) == (expected, encoding == "cp1252")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("é", "e\N{COMBINING ACUTE ACCENT}").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}").encode("cp1252"),
        TEXT.replace('"diameter": 200', '"DIAMETER ": " 200,0"')
        .replace('"pipe"', '"Pipe"')
        .encode(),
    ],
    ids=range(8),
)
def test_geojson_reads_the_same_however_it_was_saved(tmp_path, expected, saved):
    assert read(tmp_path / "saved.JSON", saved)[0] == expected


@pytest.mark.parametrize("crs", [4326, 3857, 32618, 2263])  # The last is in feet.
def test_lengths_are_true_and_layers_meet_in_any_system(tmp_path, crs):
    ends = [(-73.95, 40.70), (-73.94, 40.71)]
    drawn = [Transformer.from_crs(4326, crs, always_xy=True).transform(*end) for end in ends]
    mains = write_layer(tmp_path / "mains.gpkg", [pipe("Main", *drawn)], crs=f"EPSG:{crs}")
    (tmp_path / "well.geojson").write_text(collection([point("well", "W", *ends[0], head=9)]))
    model, _ = read_layers([mains, tmp_path / "well.geojson"])
    assert model.pipes["Main"].start == "W"
    assert model.pipes["Main"].length == approx(
        Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2], abs=0.01
    )
    assert model.coordinates["W"] == approx(drawn[0], abs=1e-3)


def test_degrees_are_not_taken_for_metres(tmp_path):
    paths = [
        write_layer(tmp_path / "pipes.shp", [pipe("P", (8, 0), (8.01, 0))], crs=None),
        write_layer(tmp_path / "wells.shp", [point("well", "W", 8, head=1)], crs=None),
    ]
    with pytest.raises(ModelError, match="look like degrees; give --crs"):
        read_layers(paths)
    assert read_layers(paths, crs="EPSG:4326")[0].pipes["P"].length == approx(1113.2, abs=0.1)


def test_a_small_grid_is_not_taken_for_degrees(build):
    model, notes = build([point("well", "W", 0, head=1), pipe("P", 0, (30, 40), (60, 80))])
    assert model.pipes["P"].length == 100
    assert "taken as metres" in said(notes, "network", "coordinate system", "warning")


def test_no_file_makes_gdal_call_a_server(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/x"
        source = f"<SrcDataSource>/vsicurl/{url}</SrcDataSource>"
        virtual = (
            f'<OGRVRTDataSource><OGRVRTLayer name="pipes">{source}</OGRVRTLayer></OGRVRTDataSource>'
        )
        linked = json.loads(TEXT) | {"crs": {"type": "link", "properties": {"href": url}}}
        cases = dict.fromkeys(("a.shp", "a.gpkg", "a.geojson", "a.vrt", "a.zip"), virtual)
        for name, content in (cases | {"b.geojson": json.dumps(linked)}).items():
            with pytest.raises(ModelError, match=name):
                read(tmp_path / name, content.encode())
        with pytest.raises(ModelError, match="no such file on this machine"):
            read_layers([f"/vsicurl/{url}.gpkg"])
        (tmp_path / "dem.tif").write_text('<VRTDataset rasterXSize="1" rasterYSize="1"/>')
        with pytest.raises(ModelError, match="not a GeoTIFF"):
            read(tmp_path / "good.geojson", TEXT.encode(), terrain=tmp_path / "dem.tif")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_view_in_a_geopackage_is_not_run(tmp_path, expected):
    path = geopackage(tmp_path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE VIEW old_pipes AS SELECT * FROM Water_pipes")
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('old_pipes', 'features')"
        )
    model, notes = read(path)
    assert (model, bool(said(notes, "old_pipes", "left out", "warning"))) == (expected, True)


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.geojson").open("wb") as file:
        file.truncate(files.LARGEST_GEOJSON + 1)
    with pytest.raises(ModelError, match="over the limit of 300 MB"):
        read(tmp_path / "huge.geojson")
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for number in range(files.MAX_MEMBERS + 1):
            archive.writestr(f"{number}.shp", "")
    with pytest.raises(ModelError, match="over the limit of 1000 files"):
        read(tmp_path / "many.zip")
    monkeypatch.setattr(files, "LARGEST_FILE", 2_000_000)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("pipes.shp", bytes(2_000_001))
    with pytest.raises(ModelError, match="unpacked: this is over the limit of 2 MB"):
        read(tmp_path / "bomb.zip")


def test_damaged_features_are_imported_or_refused_but_never_crash(build):
    chance, outcomes = random.Random(0), set()
    junk = [None, "", "x", -1, 0, 1e300, [], [[]], [[1, 2]], {}, {"a": 1}, True, "0 0", "\ud7ff"]
    junk += ["pump", "tank", "valve", "pipe", "Polygon", "MultiPoint", "Feed", 1500, float("nan")]
    for _ in range(250):
        features = works(controls="OPEN AT TIME 1")
        for _ in range(chance.randint(1, 3)):
            holder, key = features, chance.randrange(len(features))
            while isinstance(holder[key], dict | list) and holder[key] and chance.random() < 0.9:
                holder = holder[key]
                key = chance.choice(
                    list(holder) if isinstance(holder, dict) else range(len(holder))
                )
            holder[key] = json.loads(json.dumps(chance.choice(junk)))
        try:
            build(features)
            outcomes.add("imported")
        except ModelError:
            outcomes.add("refused")
    assert outcomes == {"imported", "refused"}


@pytest.mark.parametrize("name", ["all.gpkg", "all.zip", "pipes.shp", "pipes.dbf", "pipes.prj"])
def test_damaged_bytes_are_imported_or_refused_but_never_crash(tmp_path, name):
    chance, refusals = random.Random(1), 0
    (geopackage if name == "all.gpkg" else zipped)(tmp_path)
    paths = [tmp_path / name] if name.startswith("all") else sorted(tmp_path.glob("*.shp"))
    whole = (tmp_path / name).read_bytes()
    for _ in range(8):
        start = chance.randrange(len(whole))
        rest = whole[start + 20 :] if chance.random() < 0.7 else b""
        (tmp_path / name).write_bytes(whole[:start] + chance.randbytes(20) + rest)
        try:
            read_layers(paths)
        except ModelError:
            refusals += 1
    assert refusals


def test_the_solver_does_not_need_the_gis_libraries():
    code = "import solver, sys; sys.exit(bool({'shapely', 'solver.gis'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_rasters_mark_for_no_value_is_no_elevation(build):
    features = works()
    features[2]["properties"]["elevation"] = -9999
    model, notes = build(features)
    assert 18 < model.junctions["Village"].elevation < 55  # Between the pump's and the tank's.
    assert "-9999, which is taken to mean none" in said(notes, "Village", "elevation", "warning")
