"""The first site file, its proposed tags, and the schema beside it."""

import json
import re
import tomllib
from pathlib import Path

import openpyxl
import pytest

from solver import read_inp
from twin.onboarding.descriptions import DESCRIPTIONS
from twin.onboarding.matching import propose
from twin.onboarding.proposal import Offer
from twin.site import Mode, Site, load_site

LIST = [
    ["Tag Name", "Description", "Eng. Units", "Node Id"],
    ["LT-204", "Ridge water level", "ft", "nsu=urn:w;i=204"],
    ["TOWR_LVL", "", "m", "radio/tower"],
    ["DUTY_RUNNING", "", "", "nsu=urn:w;i=7"],
    ["DUTY_RUN_CMD", "", "", "nsu=urn:w;i=8"],
    ['=Booster "speed"\x7f', "", "%", "ns=2;i=9"],
]


def meanings(site):
    return {name: (tag.element, tag.quantity, tag.unit) for name, tag in site.tags.items()}


def test_a_model_alone_gives_a_sound_site_that_only_monitors(hydrotwin):
    Path("site").mkdir()
    assert hydrotwin("init", "town.inp", "-o", "site/a.toml").code == 0
    site = load_site("site/a.toml")
    assert site.mode is Mode.MONITOR
    assert set(meanings(site).values()) == {
        *((tank, "level", "m") for tank in ("Ridge", "Tower")),
        *((pump, "status", None) for pump in ("Duty", "Standby", "Booster")),
    }
    assert Path("site/a.toml").read_text().startswith("#:schema ./a.schema.json\n# ")
    assert Path("site/a.schema.json").read_text() == hydrotwin("schema").out
    assert hydrotwin("check", "site/a.toml").out == "site/a.toml: no problems found\n"


@pytest.mark.parametrize("name", ["site.toml", "site.schema.json"])
def test_nothing_is_replaced_unasked(hydrotwin, name):
    Path(name).write_text("mine")
    assert (hydrotwin("init", "town.inp").code, Path(name).read_text()) == (2, "mine")
    assert hydrotwin("init", "town.inp", "--force").code == 0


@pytest.mark.parametrize("table", [[], ["--table", "tags.csv"]])
@pytest.mark.parametrize("name", ["list.csv", "list.xlsx"])
def test_a_list_is_matched_and_its_doubts_last_until_they_are_deleted(hydrotwin, name, table):
    Path("list.csv").write_text("\n".join("\t".join(row) for row in LIST), encoding="utf-16")
    book = openpyxl.Workbook()
    for row in [["SCADA points"], [], *LIST]:
        book.active.append(row)
    book.active["A8"].data_type = "s"
    book.save("list.xlsx")
    assert hydrotwin("init", "town.inp", "--tags", name, *table).code == 0
    site = load_site("site.toml")
    *plain, odd = meanings(site).items()
    assert dict(plain) == {
        "LT-204": ("Ridge", "level", "ft"),
        "TOWR_LVL": ("Tower", "level", "m"),
        "DUTY_RUNNING": ("Duty", "status", None),
    }
    assert (odd[0][:16], odd[1]) == ('=Booster "speed"', ("Booster", "speed", "%"))
    assert [tag.source for tag in site.tags.values()] == ["scada", "broker", "scada", None]
    assert "#   DUTY_RUN_CMD" in Path("site.toml").read_text()
    out = hydrotwin("check", "site.toml").out
    assert (
        out.count("UNSURE") == 2 and "only like Tower" in out and "'ns=2;i=9' is no address" in out
    )
    assert "the pump Standby has no feedback" in out


@pytest.mark.parametrize(
    ("offer", "meaning", "is_sure"),
    [
        (Offer("Works/HighLift/Duty.Running"), "Duty status", True),
        (Offer("F_STANDBY"), "Standby flow", True),
        (Offer("PT_WORKSOUT_PV"), "WorksOut pressure", True),
        (Offer("p_l01"), "L1 pressure", True),
        (Offer("L11.Pressure"), "L11 pressure", True),
        (Offer("DutyFaultStatus"), "Duty fault", True),
        (Offer("X9", element="Ridge", quantity="Level"), "Ridge level", True),
        (Offer("Booster.Hertz"), "Booster speed", False),
        (Offer("Duty.Run"), "Duty status", False),
        (Offer("Duty.State", type="String"), "Duty status", False),
        (Offer("Duty suction pressure"), "WorksIn pressure", False),
        (Offer("Duty", unit="m3/h"), "Duty flow", False),
        (Offer("Ridge.Level", unit="%"), "Ridge level", False),
        (Offer("Ridge.Level.Cell2"), "Ridge level", False),
        (Offer("Ridge.Level.HighAlarm"), None, None),
        (Offer("Booster_Speed_SP"), None, None),
        (Offer("Duty.RunHours"), None, None),
        (Offer("Duty2.Running"), None, None),
        (Offer("Chlorine.Residual"), None, None),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_matching_by_name(offer, meaning, is_sure):
    found = [
        (f"{p.element} {p.quantity}", not p.doubts) for p in propose(read_inp("town.inp"), [offer])
    ]
    assert found == ([(meaning, is_sure)] if meaning else [])


def test_of_two_equal_matches_one_is_kept_and_marked():
    [proposal] = propose(read_inp("town.inp"), [Offer("Ridge.Level"), Offer("RIDGE_LVL")])
    assert proposal.doubts == ("RIDGE_LVL would fit as well",)


def test_the_schema_describes_the_file_as_it_is_written(hydrotwin):
    schema = json.loads(hydrotwin("schema").out)
    keys, tables = schema["properties"], schema["$defs"]
    assert (keys.keys(), schema["additionalProperties"]) == (Site.model_fields.keys(), False)
    tick = keys["tick"]
    assert (tick["type"], tick["default"], keys["model"]["type"]) == ("string", "1s", "string")
    assert re.match(tick["pattern"], "0.5s") and not re.match(tick["pattern"], "5")
    assert all("description" in key for key in tables["OpcUaSettings"]["properties"].values())
    known = {
        name
        for title, table in {"Site": schema, **tables}.items()
        for key in table.get("properties", ())
        for name in (key, f"{title}.{key}")
    }
    assert DESCRIPTIONS.keys() <= known


def test_an_independent_validator_accepts_our_sites_and_no_misspelt_one(hydrotwin):
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads(hydrotwin("schema").out)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for name in ("monitor", "control"):
        text = (Path(__file__).parents[3] / "config" / f"{name}.toml").read_text()
        site = json.loads(json.dumps(tomllib.loads(text), default=str))
        validator.validate(site)
        validator.validate(site | {"tags": "tags.csv"})
        assert not validator.is_valid(site | {"tick": 5})
        assert not validator.is_valid(site | {"tags": {"A": {"quantity": "levle"}}})
