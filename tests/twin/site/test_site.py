"""Site files: what is read, and what a wrong one is told."""

import shutil
from pathlib import Path

import pytest

from tests.twin.rig import STATION, Rig
from twin.errors import InputError
from twin.site import Mode, Quantity, build_site, load_site, unit_size
from twin.site.tag_map import TagMap
from twin.web.access import check_exposure

CONFIG = Path(__file__).parents[3] / "config"
SITE = """model = "station.inp"  # Città
mode = "control"
forecast.horizon = "24h"

[sources.plc]
protocol = "opcua"
url = "opc.tcp://127.0.0.1:4840"
security = "none"

[tags."LT 1.a"]
source = "plc"
address = "nsu=urn:plc;s=Level"
element = "Tower"
quantity = "level"
unit = "ft"

[tags.RUN]
source = "plc"
address = "nsu=urn:plc;s=Run"
element = "A"
quantity = "run_command"

[pumps.A]
min_run = "5m"
"""


@pytest.fixture
def load(tmp_path):
    shutil.copy(STATION, tmp_path)

    def load(content: str | bytes):
        (tmp_path / "site.toml").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return load_site(tmp_path / "site.toml")

    return load


def complaint(load, content) -> str:
    with pytest.raises(InputError) as raised:
        load(content)
    return str(raised.value)


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.toml")), ids=lambda path: path.name)
def test_the_annotated_files_load_and_lack_nothing(path):
    assert list(TagMap(load_site(path)).gaps()) == []


def test_only_the_model_and_tags_are_needed_and_the_default_never_writes():
    tags = {"L": {"element": "Tower", "quantity": "level", "unit": "m"}}
    site = build_site({"model": "station.inp", "tags": tags}, STATION.parent)
    assert (site.mode, site.data_dir) == (Mode.MONITOR, STATION.parent / "data")
    assert site.http.listen.startswith("127.0.0.1:")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_it_reads_as_editors_save_it(load, encoding, ending):
    site = load(SITE.replace("\n", ending).encode(encoding))
    assert (site.tags["LT 1.a"].unit, site.limits("A").min_run) == ("ft", 300)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"control"', '"contrl"', "line 2: mode: 'contrl' is not known; did you mean 'control'?"),
        ("horizon", "horizn", "line 3: forecast.horizn: unknown key; did you mean 'horizon'?"),
        ('"24h"', "24", "line 3: forecast.horizon: 24 is not a duration"),
        ('"24h"', '"90d"', "line 3: forecast: the horizon is over the limit"),
        ('"opcua"', '"opc"', "line 5: sources.plc: 'opc' is not known; did you mean 'opcua'?"),
        ("url", "uri", "line 7: sources.plc.uri: unknown key; "),
        (
            "sources.plc",
            "sources.plc1",
            "line 11: tags.LT 1.a.source: there is no source 'plc'; did",
        ),
        ("nsu=urn:plc;s=Level", "Level", "line 10: tags.LT 1.a: 'Level' is not an OPC UA address"),
        ('"Tower"', '"tower"', "line 13: tags.LT 1.a.element: the model has no tank 'tower'; did"),
        ('"Tower"', '"Town"', "'Town' is a junction, which has no level; name a tank, or"),
        ('"Tower"', "2", "line 13: tags.LT 1.a.element: must be text; put it in double quotes"),
        ('"level"', '"levl"', "line 14: tags.LT 1.a.quantity: 'levl' is not known; did you mean"),
        ('"ft"', '"psi"', "line 15: tags.LT 1.a.unit: 'psi' is not a unit of level; use one of m,"),
        ('unit = "ft"', "", "line 10: tags.LT 1.a.unit: a level needs its unit"),
        ('unit = "ft"', 'unit = "ft"\nmin = 3\nmax = 2', "min and max are the wrong way round"),
        ('unit = "ft"', 'unit = "ft"\ncovers = []', "covers has no effect on a level"),
        ("s=Run", "s=Level", "line 19: tags.RUN.address: tags.LT 1.a has it too"),
        ('"A"\nquantity = "run_command"', '"Tower"\nquantity = "level"\nunit = "m"', "keep one"),
        ("pumps.A", "pumps.Gate", "line 23: pumps.Gate: the model has no pump 'Gate'"),
        ('min_run = "5m"', "max_starts_per_hour = 0", "must be greater than or equal to 1"),
        ('min_run = "5m"', "max_speed = nan", "line 24: pumps.A.max_speed: must be a finite"),
        ("[pumps.A]", '[stations.S]\npumps = ["Z"]', "line 24: stations.S.pumps.0: the model has"),
        ("[pumps.A]", '[warnings]\nsource = "plc"', "'plc' has no broker to publish on"),
        ('mode = "control"', 'timezone = "Europe/Roma"', "did you mean 'Europe/Rome'?"),
        (
            'mode = "control"',
            'http.listen = "8080"',
            "line 2: http.listen: '8080' is not HOST:PORT",
        ),
        ('mode = "control"', "model_start = 2026-01-05T00:00:00Z", "local time with no offset"),
        ('mode = "control"', "mode = control", "line 2: this is not valid TOML"),
        ("station.inp", r"C:\models\town.inp", "a backslash is an escape"),
        ("station.inp", "nowhere.inp", "line 1: model: there is no file"),
        ("station.inp", "site.toml", "this is not an EPANET .inp file"),
    ],
)
def test_a_mistake_is_given_its_place_and_remedy(load, old, new, expected):
    message = complaint(load, SITE.replace(old, new))
    assert expected in message
    assert "site.toml" in message


def test_every_mistake_is_reported_at_once_in_the_files_order(load):
    wrong = SITE.replace("min_run", "minrun").replace("Tower", "Towr").replace('"ft"', '"yd"')
    lines = complaint(load, wrong.replace('"control"', '"\\u001b[2J"')).splitlines()
    assert [line.split(": ")[0].split()[-1] for line in lines] == ["2", "13", "15", "24"]
    assert all(line.isprintable() for line in lines)


def test_a_code_page_and_no_break_spaces_give_the_same_site(load, caplog):
    saved = SITE.replace(" = ", "\N{NO-BREAK SPACE}= ").encode("cp1252")
    assert load(saved).tags == load(SITE).tags
    assert "read as cp1252" in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"\xff\xfe\x00", "this is not text"),
        (b"", "model: is missing"),
        (b" " * 20_000_001, "over the limit of 20 MB"),
        ("a." * 50_000 + "a = 1", "over the limit of 4000 characters"),
        ("a = " + "[\n" * 100_000, "nested too deeply"),
    ],
    ids=["binary", "empty", "large", "long key", "deep"],
)
def test_what_is_no_site_file_is_refused(load, content, expected):
    assert expected in complaint(load, content)


@pytest.mark.parametrize(
    ("quantity", "element", "unit", "size"),
    [
        ("flow", "A", "m³/h", 1 / 3600),
        ("flow", "A", "l/s", 0.001),
        ("flow", "A", "ML/d", 1000 / 86_400),
        ("flow", "A", "gpm", 6.309e-5),
        ("pressure", "Town", "bar", 10.2),
        ("setting", "PRV", "psi", 0.7034),
        ("speed_command", "A", "%", 0.01),
    ],
)
def test_units(load, quantity, element, unit, size):
    model = load(SITE).model
    assert unit_size(model, Quantity(quantity), element, unit) == pytest.approx(size, rel=1e-3)


def test_an_address_beyond_loopback_needs_a_token(monkeypatch):
    monkeypatch.delenv("HYDROTWIN_TOKEN", raising=False)
    with pytest.raises(InputError, match="needs a token"):
        check_exposure("0.0.0.0")


def test_a_status_cannot_be_read_from_the_twins_own_command():
    echo = {"A.status": {"address": "A.run_command", "value_path": "value"}}
    with pytest.raises(InputError, match="has it too"):
        Rig(tags=echo)
