"""A pump's status, speed, power, curve, elevation, controls and direction."""

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from pytest import approx

from solver import ModelError, Status, describe
from tests.solver.epanet_peer import run_epanet
from tests.solver.gis.drawing import line, pipe, point, said, works

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def test_epanet_finds_the_pump_lifting_water_to_the_tank(build, tmp_path):
    build(works())
    flows = run_epanet(tmp_path / "built.inp").flows[0]
    assert flows["Ram"] > 20
    assert flows["Feed"] == approx(flows["Ram"] - 6)


@pytest.mark.parametrize(
    ("given", "status"),
    [(None, Status.OPEN), ("open", Status.OPEN), ("CLOSED", Status.CLOSED), ("Off", Status.CLOSED)],
)
def test_status(build, given, status):
    model, notes = build(works(Status=given))
    assert model.pumps["Ram"].status is status
    assert ("Open (On)" in said(notes, "Ram", "status")) == (given is None)


def test_speed_and_curve(build):
    pump = build(works(SPEED="0,85", pump_curve="0 60; 20,5 50 ;40 20;"))[0].pumps["Ram"]
    assert (pump.speed, pump.power, pump.head_curve.id) == (0.85, None, "Ram_HC")
    assert np.array(pump.head_curve.points) == approx(np.array([(0, 60), (0.0205, 50), (0.04, 20)]))


@pytest.mark.parametrize(("power", "watts"), [(7.5, 7500), (None, 10), (0, 10)])
def test_power_and_its_default(build, power, watts):
    model, notes = build(works(pump_curve=None, Power=power))
    assert (model.pumps["Ram"].power, model.pumps["Ram"].speed) == (approx(watts), 1)
    assert ("0.01 kW" in said(notes, "Ram", "power", "warning")) == (watts == 10)


@pytest.mark.parametrize(
    ("curve", "message"), [("10 20 30", "is not a curve"), ("0 10;20 30", "must fall in head")]
)
def test_a_bad_curve_is_refused_with_its_feature(build, curve, message):
    with pytest.raises(ModelError, match=f"network.geojson, feature 2: Ram: .*{message}"):
        build(works(pump_curve=curve))


def ends(model, link="Ram"):
    return [model.nodes[name] for name in (model.links[link].start, model.links[link].end)]


@pytest.mark.parametrize(("height", "elevation"), [(None, 18), (2.5, 20.5)])
def test_elevation_and_height_go_to_both_junctions(build, height, elevation):
    assert [node.elevation for node in ends(build(works(Height=height))[0])] == [elevation] * 2


def test_a_missing_elevation_lies_between_its_neighbours(build):
    model, notes = build(works(elevation=None, height=3))
    assert [node.elevation for node in ends(model)] == approx([22, 22], abs=0.01)
    assert "neighbours" in said(notes, "Ram_in", "elevation", "warning")
    assert "height is not used" in said(notes, "Ram", "elevation")


@pytest.mark.parametrize(("ground", "expected"), [(41.5, 41.5), (-9999, 22)])
def test_a_terrain_in_another_system_comes_before_neighbours(build, tmp_path, ground, expected):
    x, y = Transformer.from_crs(3857, 4326, always_xy=True).transform(1100, 0)
    cells = np.zeros((1500, 1500), "float32")
    cells[1200, 1100] = ground
    place = rasterio.Affine(1e-5, 0, x - 1100.5e-5, 0, -1e-5, y + 1200.5e-5)
    shape = {"width": 1500, "height": 1500, "count": 1, "dtype": "float32", "compress": "deflate"}
    with rasterio.open(tmp_path / "dem.tif", "w", crs="EPSG:4326", transform=place, **shape) as dem:
        dem.write(cells, 1)
    model, notes = build(works(elevation=None), named_crs="EPSG:3857", terrain=tmp_path / "dem.tif")
    assert [node.elevation for node in ends(model)] == approx([expected] * 2, abs=0.01)
    assert model.nodes["Village"].elevation == 30
    assert bool(said(notes, "Ram_in", "terrain", "warning")) == (ground > 0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("LINK Ram CLOSED AT TIME 7", "Ram CLOSED AT TIME 7:00"),
        ("open at clocktime 9:30 pm", "Ram OPEN AT CLOCKTIME 21:30"),
        ("CLOSED IF NODE Cistern ABOVE 3.5", "Ram CLOSED IF NODE Cistern ABOVE 3.5"),
        ("CLOSED IF Tank Cistern ABOVE 3,5", "Ram CLOSED IF NODE Cistern ABOVE 3.5"),
        ("0,8 AT TIME 1,5 HOURS", "Ram 0.8 AT TIME 1:30"),
        ("Pipe Feed CLOSED IF Junction Village BELOW 9", "Feed CLOSED IF NODE Village BELOW 9"),
        ("Feed CLOSED AT TIME 2 DISABLED", "Feed CLOSED AT TIME 2:00 DISABLED"),
    ],
)
def test_each_kind_and_form_of_control(build, text, expected):
    model, _ = build(works(control=text))
    assert [describe(model, control) for control in model.controls] == [f"LINK {expected}"]


@pytest.mark.parametrize("separator", ["\t", ",", ", ", ";", "\n", "\r\n"])
def test_separators(build, separator):
    model, _ = build(works(Controls=separator.join(["CLOSED AT TIME 1", "1.1 AT TIME 2", ""])))
    assert [(c.value, c.state.setting) for c in model.controls] == [(3600, None), (7200, 1.1)]


@pytest.mark.parametrize("name", ["7", "Pump 7", "Pump7"])
def test_a_control_finds_a_numbered_asset(build, name):
    features = works(id=name)
    features[-1]["properties"]["controls"] = "Pump 7 CLOSED AT TIME 4"
    model, _ = build(features)
    assert [control.link for control in model.controls] == list(model.pumps)


@pytest.mark.parametrize(
    "text",
    [
        "RUN ALL NIGHT",
        "Pump Ghost OPEN AT TIME 1",
        "Valve Feed OPEN AT TIME 1",
        "OPEN IF NODE Cistern BELOW 3 ft",
        "OPEN AT TIME 1 CLOSED AT TIME 2",
        "[END]",
        "x " * 700 + "y",
    ],
    ids=range(7),
)
def test_an_invalid_control_is_kept_as_a_comment(build, tmp_path, text):
    model, notes = build(works(controls=f"{text}; CLOSED AT TIME 9"))
    assert [control.value for control in model.controls] == [9 * 3600]
    assert "is not applied" in said(notes, "Ram", "control", "warning")
    comments = [x[1:] for x in (tmp_path / "built.inp").read_text().splitlines() if x[:1] == ";"]
    assert text in " ".join(comments)


@pytest.mark.parametrize(("upstream", "inlet"), [(None, "Intake"), ("Riser", "Riser")])
def test_direction_of_a_point(build, upstream, inlet):
    model, notes = build(works(Upstream=upstream))
    assert model.pumps["Ram"].start in (model.pipes[inlet].start, model.pipes[inlet].end)
    assert bool(said(notes, "Ram", "direction")) == (upstream is None)


def test_an_upstream_that_is_elsewhere_is_refused(build):
    with pytest.raises(ModelError, match=r"Ram: its Upstream 'Feed' .* one of Intake, Riser"):
        build(works(upstream="Feed"))


def test_lines_drawn_backwards_face_from_the_sources_to_the_demand(build):
    """Two pumps in series, a reducing valve with a bypass, and a second well in the same zone."""
    model, notes = build(
        [
            point("source", "East", 1000, head=10),
            line("pump", "First", 1010, 1000, power=5),
            line("pump", "Second", 1020, 1010, power=5),
            pipe("Trunk", 1020, 1500),
            point("junction", "Town", 1500, demand=3, elevation=20),
            point("source", "West", 1500, 300, head=40),
            line("pump", "Third", 1500, (1500, 300), power=5),
            line("prv", "Reducer", 1510, 1500, setting=20),
            pipe("Bypass", 1500, (1505, -9), 1510),
            pipe("Lane", 1510, 1900),
        ]
    )
    first, second = model.links["First"], model.links["Second"]
    assert (first.start, second.start) == ("East", first.end)
    assert (model.links["Third"].start, model.links["Reducer"].start) == ("West", "Town")
    assert all(said(notes, name, "direction", "warning") for name in ("First", "Reducer"))
