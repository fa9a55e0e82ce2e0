"""What goes into the history comes back: as trends, energy, forecasts and CSV."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from connectors.historian import read_history
from tests.twin.rig import MONDAY, RUNNING, STOPPED, Rig
from tests.twin.running import write_site
from tests.twin.storage.history.recording import recording
from twin.cli.export import export as export_command
from twin.errors import InputError
from twin.storage.history import export
from twin.storage.history.batch import Batch
from twin.storage.history.database import FILE, HistoryFileError, open_for_writing
from twin.storage.history.reading import read_energy, read_forecasts, read_trend
from twin.storage.history.sampling import SeriesKey
from twin.storage.history.store import Store
from twin.storage.history.writer import HistoryWriter

LEVEL = SeriesKey("Tower", "level")
EVER = MONDAY, MONDAY + 1e8


def test_thinning_keeps_a_spike_of_one_tick_also_across_a_restart(tmp_path):
    rig = Rig("", data_dir=tmp_path)
    levels = [5.0 if second == 121 else 1.0 if second == 377 else 2.5 for second in range(1, 600)]
    for part in (levels[:124], levels[124:]):
        with recording(rig) as tick:
            for level in part:
                tick({"Tower.level": level})
    for points, count in ((1000, 61), (7, 7), (2, 2)):
        times, measured, estimated = read_trend(tmp_path, LEVEL, MONDAY, rig.now, points)
        assert (len(times), times[-1]) == (count, rig.now)
        assert (measured.min.min(), measured.max.max(), set(measured.value)) == (1, 5, {2.5})
        assert estimated.value == pytest.approx(2.5, abs=0.1)


def test_a_bad_reading_is_a_gap_that_the_estimate_bridges_and_a_stop_is_a_gap_in_both(tmp_path):
    rig = Rig("", data_dir=tmp_path)
    with recording(rig) as tick:
        for level, after in ((2.5, 10), (2.5, 10), (None, 10), (2.5, 10), (2.4, 1000)):
            tick({"Tower.level": level}, after=after)
    _, measured, estimated = read_trend(tmp_path, LEVEL, MONDAY, rig.now)
    assert np.isnan(measured.value).tolist() == [False, False, True, False, True, False]
    assert np.isnan(estimated.value).tolist() == [False, False, False, False, True, False]


def test_a_pumps_energy_cost_and_starts_are_summed_by_the_hour(tmp_path):
    tariff = "[PATTERNS]\nTariff 1 3\n[ENERGY]\nGlobal Price 0.1\nGlobal Pattern Tariff"
    rig = Rig(tariff, {"A.power": {"unit": "kW"}}, data_dir=tmp_path)
    with recording(rig) as tick:
        for minute in range(120):
            is_on = 10 <= minute < 40 or 70 <= minute < 85
            tick((RUNNING if is_on else STOPPED) | {"A.power": 40 * is_on}, after=60 * (minute > 0))
        tick(RUNNING | {"A.power": 40}, after=60)
        tick(after=1800)  # Nobody knows what it did meanwhile.
    hours = read_energy(tmp_path, "A", *EVER)
    expected = [
        (MONDAY, 20, 2, 1800, 1),
        (MONDAY + 3600, 10, 3, 900, 1),
        (MONDAY + 7200, 0, 0, 0, 1),
    ]
    assert np.array(hours) == pytest.approx(np.array(expected), abs=1e-6)


def test_one_forecast_an_hour_is_kept_with_its_band(tmp_path):
    rig, made = Rig(data_dir=tmp_path, forecast={"horizon": "6h"}), []
    with recording(rig) as tick:
        tick()
        for _ in range(4):
            made.append(rig.twin.forecast(rig.last))
            tick(after=1800, forecast=made[-1])
    first, second = read_forecasts(tmp_path, LEVEL, *EVER)
    assert (first.issued, second.issued) == (made[0].issued, made[2].issued)
    assert second.times.tolist() == made[2].times
    assert np.array(second.band) == pytest.approx(np.array(made[2].levels["Tower"]), abs=5e-4)


def test_old_detail_is_thinned_and_older_points_go(tmp_path):
    rig = Rig("", data_dir=tmp_path, history={"keep_detail": "30m", "keep": "2h"})
    # Each tick is written at once, as in real time. Hours that reached the writer's thread all
    # together would be packed into a block, which is kept until its newest row is old.
    writer = HistoryWriter(rig.twin.site)
    for minute in range(1, 4 * 60 + 1):
        rig.tick(after=60)
        writer.offer(rig.last, None)
        writer.flush(is_last=minute == 4 * 60)
    ages = rig.now - read_trend(tmp_path, LEVEL, MONDAY, rig.now).times
    assert 7200 - 300 <= ages[0] <= 7200
    assert set(np.diff(ages[ages > 1800])) == {-300}
    assert set(np.diff(ages[ages <= 1800])) == {-60}
    assert read_energy(tmp_path, "A", *EVER)[0].time == MONDAY + 3600


def test_a_clock_set_years_ahead_does_not_wipe_the_history(tmp_path):
    rig = Rig("", data_dir=tmp_path)
    with recording(rig) as tick:
        for _ in range(50):
            tick(after=300)
    for after in (2e8, 1, 1, 1):  # Each run adds one row, and so drops three.
        with recording(rig) as tick:
            tick(after=after)
    assert len(read_trend(tmp_path, LEVEL, MONDAY, MONDAY + 15_000).times) == 38


def test_a_fault_in_the_history_is_a_health_issue_and_not_the_daemons_end(tmp_path):
    rig = Rig(data_dir=tmp_path)
    with recording(rig) as tick:
        tick()
        tick.writer.offer(replace(rig.last, readings=None), None)
    assert "AttributeError" in tick.writer.troubles[0].message


def test_an_export_is_what_replay_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "BLOCK_ROWS", 10)
    odd = {'=1*1,"x"': {"quantity": "flow", "element": "Main", "unit": "m3/h"}}
    rig = Rig("", {"Tower.level": {"unit": "ft"}} | odd, data_dir=tmp_path, timezone="Asia/Kolkata")
    levels = [8.2 + index / 1000 if index != 3 else None for index in range(20)]
    with recording(rig) as tick:
        for index, level in enumerate(levels):
            tick({"Tower.level": level, "A.status": index % 2, next(iter(odd)): 90}, after=60)
    path = tmp_path / "history.csv"
    path.write_text("".join(export.export_csv(rig.twin.site, *EVER)))
    assert path.read_text().splitlines()[1].startswith("2026-01-05T05:31:00.000+05:30,8.2,0,")
    assert "\"'=1*1" in path.read_text(), "a spreadsheet must not run a tag's name"
    history = read_history(path, None)
    assert history.times.tolist() == [MONDAY + 60 * (index + 1) for index in range(20)]
    assert history.names[:2] == ("Tower.level", "A.status")
    expected = [[level or np.nan, index % 2, 1, 0, 90] for index, level in enumerate(levels)]
    np.testing.assert_allclose(history.values, expected, rtol=1e-9)


def test_the_export_command_takes_a_period_and_names_mistakes(tmp_path):
    site, app = str(write_site(tmp_path, "mqtt://127.0.0.1")), typer.Typer()
    app.command()(export_command)

    def run(*options):
        result = CliRunner().invoke(app, [site, *options])
        return str(result.exception) if isinstance(result.exception, InputError) else result.stdout

    assert "holds no history" in run()
    with recording(Rig("", data_dir=tmp_path / "data")) as tick:
        for _ in range(12):
            tick(after=60)
    assert run("--start", "2026-01-05T00:02", "--end", "2026-01-05T00:03").splitlines() == [
        "time,LT,RUNNING",
        "2026-01-05T00:02:00.000+00:00,2.5,0",
        "2026-01-05T00:03:00.000+00:00,2.5,0",
    ]
    assert len(run("--coarse").splitlines()) == 4
    assert "--end: 'noon' is not a time" in run("--end", "noon")
    assert "cannot be written" in run("-o", str(tmp_path))
    for precious in (tmp_path / "site.toml", tmp_path / "data" / FILE):
        before = precious.read_bytes()
        assert "needs it for something else" in run("-o", str(precious))
        assert precious.read_bytes() == before


def test_a_forecast_that_comes_between_two_writes_of_points_is_kept(tmp_path):
    rig = Rig(data_dir=tmp_path)
    rig.tick()
    batch = Batch((10,))
    batch.add_forecast(rig.twin.forecast(rig.last))
    with closing(open_for_writing(tmp_path)) as database:
        Store(database, rig.twin.site, {LEVEL: None}).write(batch)
    assert [each.issued for each in read_forecasts(tmp_path, LEVEL, *EVER)] == [rig.now]


def spoil(path):
    path.write_text("not a database, but long enough to be looked at")


def upgrade(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 3")


@pytest.mark.parametrize(("harm", "message"), [(spoil, "damaged"), (upgrade, "from a newer")])
def test_a_history_that_cannot_be_used_is_a_health_issue_and_is_left_alone(tmp_path, harm, message):
    harm(tmp_path / FILE)
    before, rig = (tmp_path / FILE).read_bytes(), Rig(data_dir=tmp_path)
    with recording(rig) as tick:
        tick()
    assert message in tick.writer.troubles[0].message
    assert (tmp_path / FILE).read_bytes() == before
    with pytest.raises(HistoryFileError):
        read_trend(tmp_path, LEVEL, *EVER)


@pytest.mark.parametrize(
    ("free", "kind", "count"), [(4e8, "disk_low", 2), (4e7, "history_failed", 1)]
)
def test_the_last_of_the_disk_is_left_to_the_journal(tmp_path, monkeypatch, free, kind, count):
    rig = Rig(data_dir=tmp_path)
    for _ in range(2):
        with recording(rig) as tick:
            tick(after=60)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    assert [issue.kind for issue in tick.writer.troubles] == [kind]
    assert len(read_trend(tmp_path, LEVEL, MONDAY, rig.now).times) == count


@pytest.mark.parametrize(
    ("keys", "message"), [({"step": "7s"}, "divide 5 minutes"), ({"keep": "1d"}, "shorten it")]
)
def test_settings_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Rig(history=keys)
