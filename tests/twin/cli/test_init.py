"""`hydrotwin init`: the first site file, and the schema beside it."""

from pathlib import Path

import openpyxl
import pytest

from twin.site import Mode, load_site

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
