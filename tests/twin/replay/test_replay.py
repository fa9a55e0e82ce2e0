import csv
import subprocess
import sys
from datetime import datetime

import pytest
from pytest import approx

import solver
from simulators import TOWN
from tests.twin.estimation.watched_plant import DAY, WatchedPlant, instrument

SITE = f"""model = '{TOWN}'
timezone = "UTC"
model_start = 2026-01-05T00:00:00
forecast.horizon = "6h"
[tags]
"<b>Ridge" = {{ element = "Ridge", quantity = "level", unit = "ft" }}
Tower = {{ element = "Tower", quantity = "level", unit = "m" }}
"=Gauge" = {{ element = "WorksOut", quantity = "pressure", unit = "m" }}
Duty = {{ element = "Duty", quantity = "status" }}
Standby = {{ element = "Standby", quantity = "status" }}
Booster = {{ element = "Booster", quantity = "speed" }}
"""


def replay(folder, history="history.csv", out="out", *more, spelling="--out"):
    command = [sys.executable, "-c", "from twin.cli import main; main()", "replay", "site.toml"]
    options = [history, *more, "--forecast-every", "5h", spelling, out]
    return subprocess.run(
        [*command, *options], cwd=folder, capture_output=True, text=True, check=False
    )


def table(folder, name):
    with (folder / "out" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path


def test_a_day_is_estimated_forecast_and_diagnosed(folder):
    plant = WatchedPlant(instrument(solver.read_inp(TOWN)), days=2)
    moments = list(plant.run(plant.first, DAY))[2::3]
    lines = ["Export of 5 January", "Time;<b>Ridge;tower;=Gauge;Duty;Standby;Booster;Spare"]
    for index, moment in enumerate(moments):
        read, tower = moment.readings, moments[min(index, 60)].readings["Tower.level"]
        values = [read["Ridge.level"] / 0.3048, tower, "Bad", read["Duty.status"]]
        values += [read["Standby.status"], read["Booster.speed"], 1]
        stamp = datetime.fromtimestamp(moment.time, plant.site.timezone)
        lines.append(f"{stamp:%Y-%m-%d %H:%M};" + ";".join(map(str, values)).replace(".", ","))
    (folder / "history.csv").write_text("\n".join(lines))
    done = replay(folder)
    assert done.returncode == 0, done.stderr
    assert "no tag is named Spare" in done.stderr

    estimates = table(folder, "estimates")
    assert [datetime.fromisoformat(row["time"]).timestamp() for row in estimates] == [
        m.time for m in moments
    ]
    for row, moment in zip(estimates, moments, strict=True):
        assert float(row["<b>Ridge"]) == approx(moment.readings["Ridge.level"] / 0.3048, abs=1e-4)
        assert float(row["'=Gauge"]) == approx(moment.readings["WorksOut.pressure"], abs=1.5)
    forecasts = [row for row in table(folder, "forecasts") if row["tag"] == "<b>Ridge"]
    assert forecasts[0]["issued"] == forecasts[0]["time"] == estimates[0]["time"]
    assert float(forecasts[0]["p50"]) == approx(float(estimates[0]["<b>Ridge"]), abs=1e-3)
    assert len(forecasts) == 5 * 25
    alarms = {(row["kind"], row["subject"]) for row in table(folder, "alarms")}
    assert {("bad_reading", "'=Gauge"), ("sensor_fault", "Tower")} <= alarms
    report = (folder / "out" / "report.html").read_text()
    assert (
        "Tower has not changed" in report
        and "<b>Ridge" not in report
        and "&lt;b&gt;Ridge" in report
    )


def test_columns_that_match_no_tag_are_refused(folder):
    (folder / "history.csv").write_text("time,LT1\n2026-01-05 00:00,1\n2026-01-05 01:00,2\n")
    done = replay(folder)
    assert (done.returncode, "none of its columns (LT1)" in done.stderr) == (2, True)


def test_the_history_is_never_replaced(folder):
    history = "time,Tower\n2026-01-05 00:00,1\n2026-01-05 01:00,2\n"
    (folder / "estimates.csv").write_text(history)
    for spelling in ("--out", "--output"):
        done = replay(folder, "estimates.csv", ".", spelling=spelling)
        assert (done.returncode, "would replace estimates.csv" in done.stderr) == (2, True)
    assert (folder / "estimates.csv").read_text() == history


def test_a_site_with_no_history_is_refused(folder):
    done = replay(folder, "history.csv", "out", "other.toml")
    assert (done.returncode, "other.toml has no history" in done.stderr) == (2, True)
