import csv
import io
import json
import re
import subprocess
import sys

import pytest
from pytest import approx

from tests.solver.samples import CASES, case

MODEL = """[JUNCTIONS]\n=J 10 100\nK[b] 10 5\n[RESERVOIRS]\nR 110\n[PUMPS]\nU R =J HEAD C
[CURVES]\nC 100 50\n[PIPES]\nP =J K[b] 100 12 100 0 CLOSED\n[ENERGY]\nGlobal Price 2"""


def simulate(*arguments):
    command = [sys.executable, "-c", "from twin.cli import main; main()", "simulate", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.inp").write_text(MODEL)
    return tmp_path / "model.inp"


def test_json_is_in_the_models_own_units(model):
    result = json.loads(simulate(model, "--duration", "1h", "--format", "json").stdout)
    assert (result["times"], list(result["nodes"])) == ([0, 3600], ["=J", "K[b]", "R"])
    assert result["nodes"]["=J"]["head"] == approx([160, 160])
    assert result["nodes"]["=J"]["pressure"] == approx([150 * 0.4333] * 2)
    assert result["nodes"]["K[b]"]["head"] == [None, None]
    assert result["nodes"]["K[b]"]["unserved"] == [5, 5]
    assert result["links"]["U"] == {"flow": approx([100, 100]), "status": [1, 1]}
    assert result["energy"]["U"]["cost"] == approx(2 * 100 * 50 / 3956 * 0.7457 / 0.75, rel=1e-3)
    assert result["warnings"] == [{"time": 0, "kind": "cut_off", "element": "K[b]"}]


def test_csv_keeps_ids_from_being_formulas(model):
    rows = list(csv.DictReader(io.StringIO(simulate(model, "--format", "csv").stdout)))
    assert [row["id"] for row in rows] == ["'=J", "K[b]", "R", "U", "P"]
    assert (float(rows[0]["head"]), rows[1]["head"], rows[4]["status"]) == (approx(160), "", "0")


def test_the_summary_shows_tanks_pumps_and_warnings(model):
    assert "Cut off from every source" in (page := simulate(model).stdout)
    assert "K[b]" in page
    page = simulate(CASES / "simple_controls.inp").stdout
    tower = next(line for line in page.splitlines() if line.startswith("Tower"))
    assert tower.split()[1] == "3.00"
    assert "Total" in page and "No warnings" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--duration", "24"], '--duration: .*"24h"'), (["--accuracy", "-1"], "like 1e-6")],
)
def test_a_bad_option_exits_with_two(model, options, message):
    done = simulate(model, *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert re.search(message, done.stderr)


def test_a_bad_model_exits_with_two(model):
    model.write_text(case("energy").replace("HEAD Lift", "HEAD Lifts", 1))
    done = simulate(model)
    assert done.returncode == 2
    assert done.stderr.startswith(f"{model}, line 16: [PUMPS] Duty: the curve 'Lifts'")
