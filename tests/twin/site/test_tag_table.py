"""A site file that keeps its tags in a table."""

import codecs
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest

from solver import read_inp
from twin.errors import InputError
from twin.site import build_site, load_site
from twin.site.toml_file import MAX_FILE_SIZE

pytestmark = pytest.mark.usefixtures("folder")

TABLE = """\
name,element,quantity,unit,scale,max_age,words,note
Château,Tower,level,m,0.01,2m,,by radio
4711,Duty,status,,,,RUN=1 ,
"""
TAGS = {
    "Château": {
        "element": "Tower",
        "quantity": "level",
        "unit": "m",
        "scale": 0.01,
        "max_age": "2m",
    },
    "4711": {"element": "Duty", "quantity": "status", "words": {"RUN": 1}},
}


def load(content, name="tags.csv"):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    Path("site.toml").write_text(f'model = "town.inp"\ntags = "{name}"')
    return load_site("site.toml")


@pytest.mark.parametrize(
    "saved",
    [
        TABLE,
        codecs.BOM_UTF8 + TABLE.replace("\n", "\r\n").encode(),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace("0.01", "0,01").encode("cp1252"),
        TABLE.replace(",", "\N{NO-BREAK SPACE}, ").replace("\n", "\r"),
        "Tags of the town, 2026\n\n" + TABLE + ",,,\n# Gone,Ridge,level\n",
        TABLE.replace("max_age", "MAX AGE").replace("level", '"Level"').replace("note", "# unit"),
    ],
    ids=range(7),
)
def test_it_gives_the_same_tags_however_it_was_saved(saved):
    assert load(saved).tags == build_site({"model": "town.inp", "tags": TAGS}).tags


def test_a_workbook_gives_the_same_tags_and_names_its_rows():
    book = openpyxl.Workbook()
    for line in TABLE.splitlines():
        book.active.append([float(c) if c in ("0.01", "4711") else c for c in line.split(",")])
    data = book.active
    book.create_sheet("Read me", 0).append(["Kept by the control room"])
    book.save("tags.xlsx")
    assert load(None, "tags.xlsx").tags == load(TABLE).tags
    data["B3"] = "Dutty"
    book.save("tags.xlsx")
    with pytest.raises(InputError, match=r"tags\.xlsx, row 3: tags\.4711\.element: .*'Duty'"):
        load(None, "tags.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Tower", "Towr", "line 2: tags.Château.element: .*did you mean 'Tower'"),
        ("0.01", "NaN", "line 2: scale: 'NaN' is not a finite number"),
        ("0.01", '"1,000"', "line 2: scale: .*thousands mark"),
        ("0.01", "0,01", "line 2: 'by radio' is under no heading"),
        ("4711", "Château", "line 3: 'Château' is on tags.csv, line 2 too"),
        ("4711", "", "line 3: the tag has no name"),
        ("RUN=1", "RUN", "line 3: words: .*RUN=1; STOP=0"),
        ("scale", "scael", "line 1: the column 'scael' is not known; did you mean 'scale'"),
        ("note", "unit", "line 1: two columns"),
        ("name", "who", "line 1: no column is headed name"),
        ("by radio", '"by radio', "line 2: a cell does not end"),
    ],
)
def test_a_mistake_is_named_with_its_row(old, new, message):
    with pytest.raises(InputError, match=f"tags.csv, {message}"):
        load(TABLE.replace(old, new))


def test_a_point_may_mark_thousands_beside_decimal_commas():
    table = "name;element;quantity;unit;scale;max\n#1;Ridge;level;mm;0,5;6.200"
    with pytest.raises(InputError, match=r"line 2: max: '6\.200' may hold a thousands mark"):
        load(table)
    assert load(table.replace("6.200", "6 200")).tags["#1"].max == 6200


def test_keywords_of_a_site_file_come_in_any_letter_case():
    source = {"protocol": "OPCUA", "url": "opc.tcp://127.0.0.1", "security": "None"}
    tags = {"A": {"element": "Duty", "quantity": "STATUS"}}
    site = build_site(
        {"model": "town.inp", "mode": "Advise", "sources": {"s": source}, "tags": tags}
    )
    assert (site.mode, site.sources["s"].security) == ("advise", "none")
    assert (site.tags["A"].quantity, tags["A"]["quantity"]) == ("status", "STATUS")


def test_limits():
    with Path("huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_SIZE + 1)
    with pytest.raises(InputError, match="over the limit of 20 MB"):
        load(None, "huge.csv")
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(101_000_000))
    with pytest.raises(InputError, match="once unpacked"):
        load(None, "bomb.xlsx")


def test_a_damaged_table_is_read_or_refused_but_never_crashes():
    chance, outcomes, model = random.Random(0), set(), read_inp("town.inp")
    junk = [b"", b",", b'"', b"\n", b"\0", b"\xff\xfe", b"#", b"=", b";", b"1e999", b"PK\x03\x04"]
    for _ in range(300):
        data = bytearray(TABLE.encode())
        start = chance.choice([0, chance.randrange(len(data))])
        data[start : start + chance.randrange(9)] = chance.choice(junk)
        Path("tags.csv").write_bytes(data)
        try:
            outcomes.add(bool(build_site({"model": model, "tags": "tags.csv"})))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
