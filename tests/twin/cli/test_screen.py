"""`hydrotwin screen`: its formats, and what it refuses."""

import csv
import json

import pytest
from pytest import approx
from typer.testing import CliRunner

from twin.cli import app
from twin.errors import InputError

# In gpm, ft and psi. Without the short pipe, the long one leaves =J about 25 psi.
MODEL = """[JUNCTIONS]\n=J 0 100\nK[b] 0 5\n[RESERVOIRS]\nR 100
[PIPES]\nShort R =J 100 12 100\nLong R =J 3000 4 100\n@Spur =J K[b] 10 6 100\n"""


@pytest.fixture
def screen(tmp_path):
    def screen(*options, text=MODEL):
        (tmp_path / "model.inp").write_text(text)
        command = ["screen", str(tmp_path / "model.inp"), *options]
        done = CliRunner().invoke(app, command, catch_exceptions=False)
        assert done.exit_code == 0 and "Screened" in done.stderr
        return done.stdout

    return screen


def test_json_is_ranked_and_in_the_models_units(screen):
    usual = json.loads(screen("--format", "json"))
    assert [(each["id"], each["seconds"], each["demand"]) for each in usual["outages"]] == [
        ("R", 0, 105),
        ("@Spur", 0, 5),
        ("Short", None, 0),
        ("Long", None, 0),
    ]
    assert (usual["horizon"], usual["service_pressure"]) == (86_400, approx(19.9, abs=0.01))
    strict = json.loads(screen("--format", "json", "--min-pressure", "40", "--horizon", "90m"))
    assert [each["id"] for each in strict["outages"] if each["junctions"]] == [
        "R",
        "Short",
        "@Spur",
    ]
    assert (strict["horizon"], strict["service_pressure"]) == (5400, 40)


def test_ids_stay_text_in_a_spreadsheet_and_in_the_table(screen):
    rows = list(csv.DictReader(screen("--format", "csv", "--kind", "pipe").splitlines()))
    assert [(row["id"], row["verdict"], row["seconds"]) for row in rows] == [
        ("'@Spur", "affects_customers", "0"),
        ("Short", "harmless", ""),
        ("Long", "harmless", ""),
    ]
    lines = [line.split() for line in screen().splitlines()]
    assert ["pipe", "@Spur", "at", "once", "K[b]", "1", "1", "5"] in lines
    assert " ".join(lines[-1]) == "Failures: 2 affecting customers, 2 harmless."


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--horizon", "24"], "--horizon: '24' is not a duration"),
        (["--horizon", "0s"], "--horizon: is out of range"),
        (["--min-pressure", "nan"], "--min-pressure: is out of range; give a pressure above 0"),
        (["--kind", "pump", "--kind", "tank"], "has no pump or tank"),
        (["--twin", "127.0.0.1:8080"], "--twin: .* is not a URL"),
    ],
)
def test_a_wrong_option_is_named(screen, options, message):
    with pytest.raises(InputError, match=message):
        screen(*options)


def test_a_model_with_no_customers_is_refused(screen):
    with pytest.raises(InputError, match="no junction has a demand"):
        screen(text=MODEL.replace("0 100\nK[b] 0 5", "0 0\nK[b] 0 0"))


def test_a_twin_that_is_not_there_is_explained(screen, free_port):
    with pytest.raises(InputError, match="no twin answers"):
        screen("--twin", f"http://127.0.0.1:{free_port()}")
