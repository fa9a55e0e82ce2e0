"""Snapping, tees, repairs and defaults, each with its line in the report."""

import pytest
from pytest import approx

from solver import ModelError, Status
from tests.solver.epanet_peer import run_epanet
from tests.solver.gis.drawing import line, pipe, point, said, works


@pytest.mark.parametrize(("tolerance", "is_joined"), [(0.5, True), (0.2, False)])
def test_ends_meet_within_the_tolerance(build, tolerance, is_joined):
    spur = pipe("Spur", (1500, 0.3), (1500, 80))
    model, notes = build([*works(), spur], tolerance=tolerance)
    assert (model.pipes["Spur"].start == "Village") == is_joined
    assert ("0.30 m" in said(notes, "Spur", "snapped")) == is_joined
    assert bool(said(notes, "Spur", "cut off", "warning")) != is_joined


def test_a_length_is_measured_only_when_absent(build):
    bent = pipe("Bent", 2000, (2030, 40), (2030, 50))
    model, notes = build([*works(), bent, pipe("Coiled", 1500, (1500, 10), Length=77)])
    assert (model.pipes["Bent"].length, model.pipes["Coiled"].length) == (60, 77)
    assert (bool(said(notes, "Bent", "length")), said(notes, "Coiled", "length")) == (True, "")
    assert model.vertices == {"Bent": ((2030, 40),)}


def test_a_main_is_split_at_a_branch_a_customer_and_a_valve(build):
    features = works()
    features[-1]["properties"]["length"] = 1000
    features += [pipe("Branch", (1600, 0.1), (1600, 50)), point("junction", "Mill", 1700, demand=1)]
    model, notes = build([*features, point("valve", "Gate", 1900, status="closed")])
    pieces = [model.pipes[name] for name in ("Feed", "Feed_2", "Feed_3", "Feed_4")]
    assert [piece.length for piece in pieces] == approx([200, 200, 400, 200])
    assert (pieces[0].end, pieces[1].end) == (model.pipes["Branch"].start, "Mill")
    gate = model.valves["Gate"]
    assert {gate.start, gate.end} == {pieces[2].end, pieces[3].start}
    assert (gate.status, gate.diameter) == (Status.CLOSED, 0.2)
    assert "Feed_4" in said(notes, "Feed", "split")


def test_a_main_that_passes_over_a_joint_is_not_joined(build):
    over = [pipe("North", (1700, 90), 1700), pipe("South", 1700, (1700, -90))]
    model, notes = build([*works(), *over])
    assert model.pipes["Feed"].end == "Cistern"
    assert said(notes, "Feed", "not joined", "warning")


def test_pumps_at_a_source_stand_side_by_side(build):
    pumps = [point("pump", name, 1000, power=3) for name in ("A", "B")]
    model, _ = build([point("well", "Bore", 1000, head=5), *pumps, pipe("Out", 1000, 1200)])
    outlet = model.pipes["Out"].start
    assert [(pump.start, pump.end) for pump in model.pumps.values()] == [("Bore", outlet)] * 2


def test_regulating_valves_get_the_pipes_that_epanet_needs(build, tmp_path):
    model, _ = build(
        [
            point("reservoir", "Lake", 1000, head=90),
            line("valve", "Upper", 1000, 1005, valve_type="Pressure reducing", setting=50),
            line("PRV", "Lower", 1005, 1010, setting=20),
            point("junction", "Tap", 1010, elevation=0, demand=1),
        ]
    )
    assert len(model.pipes) == 2
    assert run_epanet(tmp_path / "built.inp").heads[0]["Tap"] == approx(20)


def test_a_check_valve_faces_away_from_the_source(build):
    model, _ = build([*works(), point("valve", "Flap", 1300, valve_type="check valve")])
    flap = model.pipes["Flap"]
    assert (flap.check_valve, flap.end) == (True, model.pipes["Riser"].end)


def test_two_nodes_at_one_place_are_both_kept(build):
    model, notes = build([*works(), point("junction", "Inn", 1500, demand=2, elevation=30)])
    assert {model.pipes["Inn_join"].start, model.pipes["Inn_join"].end} == {"Village", "Inn"}
    assert said(notes, "Inn", "joined", "warning")


def test_whatever_is_left_out_is_named(build):
    bare = pipe("Bare", 0, 1) | {"geometry": None}
    odd = [point("junction", "Lonely", 3000, demand=4), point("pump", "Spare", 3100), bare]
    odd += [point("manhole", "Lid", 1500), point("pipe", "Dot", 1500), pipe("Stub", 1500, 1500.1)]
    model, notes = build([*works(), *odd])
    left_out = {
        note.asset for note in notes if (note.topic, note.severity) == ("left out", "warning")
    }
    assert left_out == {"Lonely", "Spare", "Bare", "Lid", "Dot", "Stub"}
    assert "demand of 4" in said(notes, "Lonely", "left out")
    assert list(model.links) == list(build(works())[0].links)


def test_each_default_is_reported(build):
    model, notes = build(
        [point("tank", "Vat", 1000), line("pipe", None, 1000, 1100, colour="blue")]
    )
    topics = {(note.asset, note.topic) for note in notes}
    of_the_tank = ("elevation", "min_level", "max_level", "initial_level", "diameter")
    assert {("Vat", topic) for topic in of_the_tank} <= topics
    assert {("pipe1", topic) for topic in ("id", "length", "diameter", "roughness")} <= topics
    assert "colour" in said(notes, "network", "fields")
    assert (model.pipes["pipe1"].diameter, model.pipes["pipe1"].roughness) == (approx(0.15), 130)


def test_ids_are_made_fit_for_epanet_and_text_stays_text(build):
    names = ["Mill Lane", "Mill_Lane", "a;b\n[END]", "é" * 40, "é" * 41, '["x"]']
    note = "first\n[PIPES]\n" + "long " * 400
    spurs = [pipe(name, 1500, (1400 + 30 * n, 50), notes=note) for n, name in enumerate(names)]
    model, notes = build([*works(), *spurs])
    assert len(model.pipes) == 3 + len(names)
    assert "'Mill Lane'" in said(notes, "Mill_Lane_1", "id", "warning")
    assert model.pipes["Mill_Lane"].description.startswith("first [PIPES] long")


def test_ids_may_repeat_across_kinds_but_not_within_one(build):
    assert list(build(works(id="Feed"))[0].pipes) == ["Intake", "Riser", "Feed_pipe"]
    with pytest.raises(ModelError, match=r"feature 8: Feed: .*feature 7 has this id too") as caught:
        build([*works(), pipe("Feed", 2000, 2100)])
    [problem] = caught.value.problems
    assert problem.place.endswith("network.geojson, feature 8")
    assert (problem.element, problem.remedy) == ("Feed", "rename one of the two")
    assert problem.message == str(caught.value)


def test_named_ends_outrank_the_drawing_and_must_exist(build):
    back = pipe("Back", (1500, 9), (1700, 30), (2000, 9), FROM_NODE="Cistern", TO_NODE="Village")
    model, _ = build([*works(), back])
    assert (model.pipes["Back"].start, model.pipes["Back"].end) == ("Cistern", "Village")
    with pytest.raises(ModelError, match="feature 8: Lost: its to_node 'Nowhere' is not"):
        build([*works(), pipe("Lost", 2000, 2100, to_node="Nowhere")])


def test_a_pipe_may_name_a_pump_as_its_end(build):
    features = works()
    features[4]["properties"] |= {"from_node": "Spring", "to_node": "Ram"}
    intake = build(features)[0].pipes["Intake"]
    assert (intake.start, intake.end) == ("Spring", "Ram_in")


@pytest.mark.parametrize("value", [float("nan"), float("inf"), "NaN", "wide", "1,200", -5, True])
def test_what_is_no_size_is_refused_with_its_feature(build, value):
    with pytest.raises(ModelError, match=r"network\.geojson, feature 8: Odd: .*diameter"):
        build([*works(), pipe("Odd", 2000, 2100, diameter=value)])


def test_a_network_with_no_source_is_refused_with_the_likely_cause(build):
    with pytest.raises(ModelError, match=r"(?s)no pipe meets a tank.*'pond' is no known kind"):
        build([point("pond", "P", 1000), pipe("Only", 1000, 1100)])


def test_a_mapping_covers_layers_fields_codes_and_units(build):
    mapping = {
        "units": "gpm",
        "type_field": "CLASE",
        "kinds": {"Tubería": "pipe", "pozo": "reservoir", "poste": "ignore"},
        "reservoir": {"head": "COTA"},
        "pipe": {
            "diameter": {"field": "ANCHO_PIES", "scale": 12},
            "status": {"field": "ESTADO", "values": {"c": "closed"}},
            "roughness": {"default": 95},
        },
    }
    features = [
        point(None, "W", 1000, CLASE="POZO", COTA=100),
        point(None, "X", 1050, CLASE="poste"),
        line(None, "T", 1000, 1100, CLASE="tubería", ANCHO_PIES=0.5, ESTADO="C"),
    ]
    model, notes = build(features, mapping)
    main = model.pipes["T"]
    assert (model.units.flow_name, model.nodes["W"].head) == ("GPM", approx(30.48))
    assert (main.diameter, main.length, main.roughness) == approx((0.1524, 100, 95))
    assert main.status is Status.CLOSED
    assert said(notes, "X", "left out") and said(notes, "T", "roughness")
