"""A tank's volume and area, a pattern's multiplier, and the lines of a model's file."""

import math
from dataclasses import replace

import pytest

from solver import Curve, Model, ModelError, ModelFile, Simulator, Tank, Times

CYLINDER = Tank("T", elevation=30, initial_level=2, min_level=1, max_level=6, diameter=10)
# Its area is 20 m² up to a level of 3 m, and 50 m² above that.
STEPPED = replace(CYLINDER, volume_curve=Curve("V", ((1, 10), (3, 50), (6, 200))))

TEXT = """[JUNCTIONS]
J 0 5
[TANKS]
T 30 2 1 6 10 0 V
[PIPES]
P T J 100 200 100
[CURVES]
V 1 10
V 3 50
V 6 200
[CONTROLS]
LINK P CLOSED AT TIME 5
LINK P CLOSED AT TIME 5
[RULES]
RULE late
IF SYSTEM TIME > 6
THEN LINK P STATUS IS OPEN
[OPTIONS]
Units LPS
"""


@pytest.mark.parametrize(
    ("level", "volume", "area"),
    [
        pytest.param(0.75, 5, 20, id="below the curve"),
        pytest.param(1, 10, 20, id="at the first point"),
        pytest.param(2, 30, 20, id="in the first segment"),
        pytest.param(3, 50, 20, id="at an inner point"),
        pytest.param(4.5, 125, 50, id="in the last segment"),
        pytest.param(6, 200, 50, id="at the last point"),
        pytest.param(8, 300, 50, id="above the curve"),
    ],
)
def test_a_tank_follows_its_curve_and_goes_on_past_both_ends(level, volume, area):
    assert (STEPPED.volume(level), STEPPED.area(level)) == (volume, area)


@pytest.mark.parametrize("level", [-1, 0, 0.5, 1, 6, 9])
def test_a_cylinder_has_one_area_and_leaves_its_minimum_volume_out(level):
    tank = replace(CYLINDER, min_volume=40)
    assert tank.area(level) == pytest.approx(25 * math.pi)
    assert tank.volume(level) == pytest.approx(25 * math.pi * level)


def test_the_engine_drains_a_tank_by_the_same_volumes(read):
    model = read(TEXT.replace("T 30 2", "T 30 4.5"))
    results = Simulator(model).run(5 * 3600, report_step=3600, controls=False)
    levels = results.level("T")
    assert levels[0] > 3 > levels[-1]
    volumes = [model.tanks["T"].volume(level) for level in levels]
    assert volumes == pytest.approx([125, 107, 89, 71, 53, 35])  # 5 L/s is 18 m³ an hour.


@pytest.mark.parametrize(
    ("pattern", "time", "factor"),
    [("day", 0, 2), ("day", 599, 2), ("day", 600, 3), ("day", 1200, 1.5), (None, 600, 1)],
)
def test_a_multiplier_counts_from_the_pattern_start_and_repeats(pattern, time, factor):
    times = Times(pattern_step=600, pattern_start=600)
    model = Model({}, {}, patterns={"day": (1.5, 2, 3)}, times=times)
    assert model.multiplier(pattern, time) == factor


def test_a_file_gives_the_line_of_each_element_and_of_equal_controls(tmp_path):
    path = tmp_path / "model.inp"
    path.write_text(TEXT)
    file = ModelFile.read(path)
    model = file.model
    subjects = [*model.nodes.values(), *model.links.values(), *model.controls, *model.rules]
    assert [file.line(subject) for subject in subjects] == [2, 4, 6, 12, 13, 15]


def test_a_refused_file_is_salvaged_without_its_wrong_controls_and_rules(tmp_path):
    path = tmp_path / "model.inp"
    path.write_text(TEXT.replace("P CLOSED", "Q CLOSED", 1).replace("TIME > 6", "TIME > late"))
    with pytest.raises(ModelError):
        ModelFile.read(path)
    file = ModelFile.salvage(path)
    assert [file.line(control) for control in file.model.controls] == [13]
    assert file.model.rules == ()

    path.write_text(TEXT.replace("J 0 5", "J high 5"))
    assert ModelFile.salvage(path) is None
