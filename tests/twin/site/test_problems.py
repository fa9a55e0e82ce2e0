"""Errors in a site's files carry their kind, place, keys and remedy as data."""

import pickle
import re
from pathlib import Path

import pytest

from twin.errors import ErrorKind, InputError, InputErrors
from twin.site import load_site
from twin.site.problems import MAX_SHOWN

pytestmark = pytest.mark.usefixtures("folder")

MODEL = 'model = "town.inp"\n'
LEVEL = '{ element = "Ridge", quantity = "level", unit = "m" }'
SITE = f"{MODEL}tags.L = {LEVEL}\n"


def refusal(text):
    Path("site.toml").write_text(text)
    with pytest.raises(InputError) as raised:
        load_site("site.toml")
    return raised.value


@pytest.mark.parametrize(
    ("text", "kind", "line", "keys", "remedy"),
    [
        (SITE + 'tik = "1s"', "invalid", 3, "tik", "did you mean 'tick'?"),
        (SITE + 'mode = "advice"', "invalid", 3, "mode", "did you mean 'advise'?"),
        (SITE + 'tick = "2h"', "invalid", 3, "tick", 'use "10ms" to "1h"'),
        (SITE + "tick = 2", "invalid", 3, "tick", "write a number and a unit"),
        (SITE.replace("Ridge", "Rige"), "invalid", 2, "tags.L.element", "did you mean 'Ridge'?"),
        (SITE + "tick =", "invalid", 3, "", 'write key = "text"'),
        (SITE + "[stations.Works]", "missing", 3, "stations.Works.pumps", "add it"),
        (SITE.replace("town", "city"), "missing", 1, "model", "give the path of an .inp file"),
        (SITE + f"tags.M = {LEVEL}", "conflict", 3, "tags.M", "keep one"),
        (SITE + "pumps.Duty.min_speed = 1.5", "conflict", 3, "pumps.Duty", "swap them"),
        (SITE + 'forecast.horizon = "15d"', "too_large", 3, "forecast", 'use at most "14d"'),
        (SITE + "#" * 5000, "too_large", 3, "", "break it"),
        (SITE + "version = 2", "newer", 3, "version", "upgrade"),
    ],
    ids=range(13),
)
def test_a_mistake_in_the_site_file_comes_in_its_parts(text, kind, line, keys, remedy):
    [error] = refusal(text).errors
    assert (error.kind, error.place) == (ErrorKind(kind), f"site.toml, line {line}")
    assert ".".join(error.keys) == keys
    assert error.remedy.startswith(remedy)
    assert remedy not in error.problem and "site.toml" not in error.problem


@pytest.mark.parametrize(("path", "kind"), [("none.toml", "missing"), (".", "unavailable")])
def test_a_file_that_cannot_be_read_is_the_place(path, kind):
    with pytest.raises(InputError) as raised:
        load_site(path)
    error = raised.value
    assert (error.kind, error.place, error.remedy) == (ErrorKind(kind), path, "check the path")


def test_the_site_file_its_table_and_its_model_each_give_their_own_places():
    Path("tags.csv").write_text("name,element,quantity,scale\nA,Duty,status,x\nB,Duty,sped,\n")
    model = Path("town.inp")
    model.write_text(model.read_text().replace("HEAD booster", "HEAD boostr"))
    error = refusal(MODEL + 'tags = "tags.csv"\ntik = "1s"')
    assert isinstance(error, InputErrors)
    *others, in_model = error.errors
    assert [(each.place, each.keys, each.remedy) for each in others] == [
        ("site.toml, line 2: tags: tags.csv, line 2: scale", (), "correct it, or leave it empty"),
        ("site.toml, line 3", ("tik",), "did you mean 'tick'?"),
        ("tags.csv, line 3", ("tags", "B", "quantity"), "did you mean 'speed'?"),
    ]
    assert re.fullmatch(r"town.inp, line \d+: \[PUMPS\] Booster", in_model.place)
    assert in_model.remedy == "did you mean 'booster'?"


def test_a_broken_workbook_is_damaged():
    Path("tags.xlsx").write_bytes(b"PK\x03\x04" + bytes(100))
    [error] = refusal(MODEL + 'tags = "tags.xlsx"').errors
    assert (error.kind, error.place) == (ErrorKind.DAMAGED, "site.toml, line 2: tags: tags.xlsx")
    assert error.remedy and error.remedy not in error.problem


def test_every_problem_is_kept_though_only_the_first_are_printed():
    error = refusal(SITE + "".join(f"key{number} = 1\n" for number in range(MAX_SHOWN + 7)))
    *shown, last = str(error).splitlines()
    assert (len(error.errors), len(shown)) == (MAX_SHOWN + 7, MAX_SHOWN)
    assert last.startswith("There are 7 more problems")
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
