import csv
import io
from datetime import datetime, timedelta

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from twin.cli.demand import demand
from twin.errors import InputError

START = datetime(2024, 3, 18)


def flow(time):
    return 10 + 4 * np.sin((time - START).total_seconds() / 86_400 * 2 * np.pi)


@pytest.fixture
def run(tmp_path):
    app = typer.Typer()
    app.command()(demand)

    def run(*options, minutes=60, days=10, start=START, names="=North,[b]South,Dead"):
        times = [start + timedelta(minutes=n) for n in range(0, days * 1440, minutes)]
        # The second column stops half way, and the third never starts.
        lines = [
            f"{time},{flow(time):.2f},{3.0 if n < len(times) / 2 else ''},"
            for n, time in enumerate(times)
        ]
        path = tmp_path / "history.csv"
        path.write_text("\n".join([f"time,{names}", *lines]), encoding="utf-8")
        return CliRunner().invoke(app, [str(path), *options], catch_exceptions=False)

    return run


def table(result):
    heading, *rows = csv.reader(io.StringIO(result.stdout))
    return heading, [datetime.fromisoformat(row[0]) for row in rows], [row[1:] for row in rows]


@pytest.mark.parametrize(("minutes", "past"), [(15, 0), (60, 0), (60, 30), (180, 0)])
def test_the_forecast_goes_on_at_the_files_own_step(run, minutes, past):
    start = START + timedelta(minutes=past)
    options = "--horizon", "24h", "--timezone", "Asia/Kolkata", "--format", "csv"
    result = run(*options, minutes=minutes, start=start)
    heading, times, rows = table(result)
    assert heading == ["time", "'=North", "[b]South", "Dead"]
    wall = [start + timedelta(days=10, minutes=n) for n in range(0, 1440, minutes)]
    assert [time.replace(tzinfo=None) for time in times] == wall
    assert [float(row[0]) for row in rows] == pytest.approx(list(map(flow, wall)), abs=0.2)
    assert [float(row[1]) for row in rows] == pytest.approx([3] * len(rows), abs=0.01)
    assert {row[2] for row in rows} == {""}
    assert "'[b]South' has had no value for 5 days" in result.stderr
    assert "'Dead' has no values" in result.stderr


def test_daily_rows_stay_at_midnight_when_the_clocks_change(run):
    _, times, rows = table(run("--timezone", "Europe/Rome", "--format", "csv", minutes=1440))
    assert [time.hour for time in times] == [0] * 7
    assert times[0].utcoffset() != times[-1].utcoffset()
    assert [float(row[0]) for row in rows] == pytest.approx([10] * 7, abs=0.05)


def test_the_summary_keeps_names_as_text(run):
    page = run("--country", "it", names="N\x1b[2J,[b]South,Dead").stdout
    assert "Thu 2024-03-28 00:00" in page and "[b]South" in page and "\x1b" not in page
    north = next(line for line in page.splitlines() if line.startswith("N\\x1b"))
    assert [float(cell) for cell in north.split()[1:4]] == pytest.approx([10, 6, 14], abs=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--horizon", "24"], '--horizon: .*"24h"'),
        (["--horizon", "0h"], "--horizon must be more than 0"),
        (["--horizon", "400d"], "at most 366d"),
        (["--timezone", "Europe/Roma"], "--timezone: .*Europe/Rome"),
        (["--timezone", "../etc"], "--timezone"),
        (["--country", "XX"], "--country: .*two-letter"),
        (["--decimal", ","], r"history\.csv, line 2"),
    ],
)
def test_bad_input_names_the_remedy(run, options, message):
    with pytest.raises(InputError, match=message):
        run(*options, days=1)


def test_one_row_is_too_few(run):
    with pytest.raises(InputError, match="one row is too few"):
        run(minutes=1440, days=1)
