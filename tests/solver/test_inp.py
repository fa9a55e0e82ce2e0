"""Reading files however they were saved, refusing wrong ones, and writing them back."""

import codecs
import random

import pytest

import solver
from solver import ModelError
from solver.inp import reader
from tests.solver.epanet_peer import opened
from tests.solver.random_networks import random_network
from tests.solver.samples import CASES, case

TOWN = case("rules_on_tanks").replace("Town", "Città")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TOWN.encode(),
        TOWN.encode("utf-16"),
        TOWN.encode("utf-16-le"),
        TOWN.encode("utf-16-be"),
        TOWN.replace("\n", "\r\n") + "\x1a",
        TOWN.replace("\n", "\r"),
        TOWN.replace("\n", " \t\n\n"),
        TOWN.replace("Out 0 0", "\tOut\t0\N{NO-BREAK SPACE}0"),
        TOWN.replace("[PIPES]", " [pipes] ; mains").replace("CLOSED", "Closed"),
        TOWN.replace("[END]\n", ""),
        "exported today\n" + TOWN + "[JUNCTIONS]\nnonsense",
    ],
    ids=range(11),
)
def test_a_file_reads_the_same_however_it_was_saved(read, saved):
    assert read(saved) == read(TOWN)


def test_a_vendors_section_is_passed_over_with_a_notice_and_kept(read, tmp_path, caplog):
    model = read(TOWN.replace("[PIPES]", "[ACME_ZONES]\nNorth 1 2\n[PIPES]"))
    assert model.links == read(TOWN).links
    assert "[ACME_ZONES] is not EPANET's" in caplog.text
    solver.write_inp(model, tmp_path / "copy.inp")
    assert ";North 1 2" in (tmp_path / "copy.inp").read_text()
    with opened(tmp_path / "copy.inp"):
        assert solver.read_inp(tmp_path / "copy.inp") == model


def test_a_no_break_space_in_a_code_page_is_a_space_unless_it_is_a_letter(read):
    spaced = TOWN.replace("Rising Out", "Rising\N{NO-BREAK SPACE}Out").encode("cp1252")
    assert read(spaced).links == read(TOWN).links
    assert len(read(TOWN.replace("Città", "Ságua").encode("cp850")).junctions) == 2


def test_any_model_written_and_read_again_is_equal(tmp_path):
    def copy(model):
        solver.write_inp(model, tmp_path / "copy.inp")
        return solver.read_inp(tmp_path / "copy.inp")

    for seed in range(100):
        model = random_network(seed)
        saved = copy(model)  # A file keeps 15 digits.
        assert copy(saved) == saved
        assert saved.links.keys() == model.links.keys()
        assert [n.elevation for n in saved.nodes.values()] == pytest.approx(
            [n.elevation for n in model.nodes.values()]
        )


def test_sections_come_in_any_order(read):
    sections = TOWN.replace("[END]\n", "").split("[")[1:]
    shuffled, plain = read("[" + "[".join(reversed(sections))), read(TOWN)
    assert (dict(shuffled.links), shuffled.rules) == (dict(plain.links), plain.rules)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "Main Tower Città",
            "Main Towr Città",
            "Main: the start node 'Towr' .* did you mean 'Tower'",
        ),
        ("900 250", "900,5 250", "'900,5' is not a number; use a decimal point"),
        ("900 250", "nan 250", "length 'nan' is not a number"),
        ("900 250", "900 -250", "Rising: length and diameter must be above 0"),
        ("900 250 120", "900", "the diameter is missing"),
        ("Rising Out Tower", "Rising Out Out", "both ends are 'Out'"),
        ("Main Tower", "Rising Tower", "used twice"),
        ("20 day", "20 days", "pattern 'days' .* did you mean 'day'"),
        ("30 3 0.5", "30 9 0.5", "Tower: the levels must rise"),
        ("[PIPES]", "[PIPE]", r"\[PIPE\] is not known; did you mean 'PIPES'"),
        ("Units LPS", "Units L/S", "use one of CFS, GPM"),
        ("Units LPS", "Trails 40", "this setting is not known"),
        ("Units LPS", "Accuracy 0", "must be above 0"),
        ("Duration 36", "Duration long", "'long' is not a time"),
        ("Assist CLOSED", "Assist SHUT", "use one of CLOSED, OPEN"),
        ("IF TANK Tower LEVEL >= 5.2", "IF TANK Tower VOLUME >= 5", "attribute 'VOLUME'"),
        ("IF TANK Tower FILLTIME > 12", "IF NODE Out FILLTIME > 12", "only a tank"),
        ("PRIORITY 2", "OR TANK Tower LEVEL > 1", "out of place; expected AND or ELSE"),
    ],
)
def test_a_mistake_is_reported_with_its_line_and_remedy(read, old, new, message):
    line = TOWN[: TOWN.index(old)].count("\n") + 1
    with pytest.raises(ModelError, match=rf"model\.inp, line {line}: .*{message}") as caught:
        read(TOWN.replace(old, new, 1))
    [problem] = caught.value.problems
    assert problem.line == line
    assert problem.remedy
    assert problem.message == f"{problem.problem}; {problem.remedy}"


def test_each_problem_has_its_own_line_and_its_parts_as_data(read, tmp_path):
    with pytest.raises(ModelError) as caught:
        read("[JUNCTIONS]\nA x\nB 1,5\n")
    first, second = caught.value.problems
    assert (first.section, first.element, first.line, first.kind) == (
        "JUNCTIONS",
        "A",
        2,
        "invalid",
    )
    assert first.problem == "the elevation 'x' is not a number"
    assert second.remedy == "use a decimal point, and no commas"
    path = tmp_path / "model.inp"
    assert caught.value.lines() == [
        f"{path}, line 2: [JUNCTIONS] A: the elevation 'x' is not a number; write a number there",
        f"{path}, line 3: [JUNCTIONS] B: {second.message}",
    ]
    assert str(caught.value) == "\n".join(caught.value.lines())


def test_a_file_that_is_not_there_is_of_the_kind_missing(tmp_path):
    with pytest.raises(ModelError) as caught:
        solver.read_inp(tmp_path / "absent.inp")
    [problem] = caught.value.problems
    assert (problem.kind, problem.remedy) == ("missing", "check the path")


def test_several_mistakes_are_reported_at_once_but_not_without_end(read):
    with pytest.raises(ModelError, match="more problems") as caught:
        read("[JUNCTIONS]\n" + "J x\n" * 1000)
    assert len(str(caught.value).splitlines()) == 21


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not an EPANET .inp file"),
        (bytes(range(1, 256)) * 9, "not an EPANET .inp file"),
        (b"[JUNCTIONS]\nJ 0", "no source of water"),
        (b"\xff\xfe\x00", "cannot be decoded"),
        (b"[JUNCTIONS]\nJ \x1b[2J", r"'\\x1b\[2J' is not a number"),
    ],
)
def test_what_is_no_model_is_refused(read, content, message):
    with pytest.raises(ModelError, match=message):
        read(content)


def test_missing_and_huge_files_are_refused(tmp_path):
    path = tmp_path / "huge.inp"
    with pytest.raises(ModelError, match="check the path"):
        solver.read_inp(path)
    with path.open("wb") as file:
        file.truncate(reader.LARGEST_FILE + 1)
    with pytest.raises(ModelError, match="over the limit of 200 MB"):
        solver.read_inp(path)


def test_a_damaged_file_is_refused_or_runs_but_never_crashes(read):
    chance = random.Random(0)
    texts = [path.read_text() for path in sorted(CASES.glob("*.inp"))]
    junk = [
        "",
        "0",
        "-1",
        "1e300",
        "1e-300",
        "*",
        "x",
        '"',
        "1:2:3",
        "DISABLED",
        "\n",
        "[END]",
        ";",
    ]
    outcomes = set()
    for _ in range(1500):
        lines = [line.split() for line in chance.choice(texts).splitlines()]
        words = chance.choice(lines)
        words[chance.randrange(len(words))] = chance.choice(junk)
        try:
            model = read("\n".join(map(" ".join, lines)))
        except ModelError:
            outcomes.add("refused")
            continue
        results = solver.Simulator(model).run(2 * 3600)
        assert abs(results.flows).sum() < float("inf"), words
        outcomes.add("ran")
    assert outcomes == {"refused", "ran"}


KEPT = """[QUALITY]
Well 0.5
[SOURCES]
Well CONCEN 1.2 day
[REACTIONS]
Order Bulk 1
[MIXING]
Tower FIFO
[REACTIONS]
Global Bulk -0.5 ;measured in June
[TAGS]
NODE Tower north
[LABELS]
1 2 "Old  works"
[REPORT]
Status Yes
[BACKDROP]
UNITS Meters
[CURVES]
;a pump that is on order
Spare 10 20
[JUNCTIONS]
;beyond the railway
"Far End" 3 ;no meter
[PIPES]
Long Città "Far End" 100 100 100
[COORDINATES]
Tower 512345.678 4123456.789
Deleted 1 2
[VERTICES]
Main 1 2
Main 3 4
[OPTIONS]
Quality Chlorine mg/L
Unbalanced Continue 10
[TIMES]
Quality Timestep 0:05
"""


def test_writing_back_loses_nothing(read, tmp_path):
    model = read(TOWN.replace("[END]", KEPT))
    solver.write_inp(model, tmp_path / "copy.inp")
    assert solver.read_inp(tmp_path / "copy.inp") == model
    written = [line.split() for line in (tmp_path / "copy.inp").read_text().splitlines()]
    for line in KEPT.splitlines():
        assert line.split() in written or line.startswith("Long"), line


def test_epanet_opens_what_is_written_with_its_water_quality(read, tmp_path):
    from epanet import toolkit

    model = read(TOWN.replace("[END]", KEPT.replace('"Far End"', "Far")))
    solver.write_inp(model, tmp_path / "copy.inp")
    with opened(tmp_path / "copy.inp") as project:
        well = toolkit.getnodeindex(project, "Well")
        assert toolkit.getnodevalue(project, well, toolkit.SOURCEQUAL) == 1.2


@pytest.mark.parametrize("spaced", ["Units LPS", "daily 3"])
def test_one_no_break_space_in_a_code_page_loses_no_setting(read, spaced):
    text = "[RESERVOIRS]\nR 9\n[PATTERNS]\ndaily 1 2\ndaily 3 4\n[OPTIONS]\nUnits LPS\n"
    saved = text.replace(spaced, spaced.replace(" ", "\N{NO-BREAK SPACE}")).encode("cp1252")
    model = read(saved)
    assert (model.units.flow_name, model.patterns) == ("LPS", {"daily": (1, 2, 3, 4)})


def test_no_break_spaces_do_not_hide_the_real_fault(read):
    text = "[RESERVOIRS]\nR high\n[OPTIONS]\nUnits LPS\nHeadloss D-W\n"
    with pytest.raises(solver.ModelError, match="'high' is not a number"):
        read(text.replace(" ", "\N{NO-BREAK SPACE}").encode("cp1252"))
