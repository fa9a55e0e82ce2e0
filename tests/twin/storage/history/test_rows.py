"""Packed rows come back within their sensors' accuracy, whatever the clock and the step do."""

from contextlib import closing

import numpy as np
import pytest

from tests.twin.rig import MONDAY, Rig
from tests.twin.storage.history.recording import recording
from twin.storage.history.batch import Batch
from twin.storage.history.database import open_for_writing, reading
from twin.storage.history.export import export_csv
from twin.storage.history.outbox import Outbox
from twin.storage.history.reading import read_trend
from twin.storage.history.sampling import Sampled, SeriesKey, recorded_series
from twin.storage.history.store import Store

LEVEL, EVER = SeriesKey("Tower", "level"), (0, 2e9)
INFLUX = {"influxdb": {"url": "http://127.0.0.1", "bucket": "water"}}


def store(site, times, values, steps=(10, 300)):
    """`values` is [time, series], and stands for both the measured and the estimated."""
    with closing(open_for_writing(site.data_dir)) as database:
        writer, batch = Store(database, site, recorded_series(site)), Batch(steps)
        for time, row in zip(times, values, strict=True):
            batch.add(Sampled(time, np.stack([row, row]), np.zeros((3, 4))))
            writer.write(batch, whole=False)
        writer.write(batch)


def count(site, table):
    with reading(site.data_dir) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.mark.parametrize(
    ("unit", "accuracy", "step"), [("m", None, 0.001), ("ft", 0.03, 0.0003048), ("mm", 0.2, 1e-5)]
)
def test_noise_gaps_and_extremes_come_back_from_blocks_and_from_recent_rows(
    tmp_path, unit, accuracy, step
):
    site = Rig(
        "", {"Tower.level": {"unit": unit, "accuracy": accuracy}}, data_dir=tmp_path
    ).twin.site
    random = np.random.default_rng(0)
    values = random.normal(2.5, 1, (1500, len(recorded_series(site))))
    values[random.random(values.shape) < 0.05] = np.nan
    values[100, 0], values[1400, 0] = 1e6, -1e6
    store(site, MONDAY + 2 * np.arange(1500), values)
    times, measured, _ = read_trend(tmp_path, LEVEL, MONDAY, MONDAY + 3000)
    slots = values[:, 0].reshape(-1, 5)
    assert (
        count(site, "blocks") == 2 and times.tolist() == (MONDAY + 8 + 10 * np.arange(300)).tolist()
    )
    expected = slots[:, -1], np.fmin.reduce(slots, 1), np.fmax.reduce(slots, 1)
    np.testing.assert_allclose(measured, expected, atol=step / 2 * 1.001, rtol=0)
    lines = "".join(export_csv(site, *EVER)).splitlines()[1:]
    assert len(lines) == 300 and lines == sorted(lines)


def test_a_clock_that_is_set_back_overwrites_nothing(tmp_path):
    rig, exports = Rig("", data_dir=tmp_path), []
    for level, first in ((2.2, 10), (2.8, -1497)):
        with recording(rig) as tick:
            for number in range(200):
                tick({"Tower.level": level}, after=10 if number else first)
        exports.append("".join(export_csv(rig.twin.site, *EVER)).splitlines()[1:])
    assert set(exports[0]) < set(exports[1]) and len(exports[1]) == 400
    assert exports[1] == sorted(exports[1]), "replay needs the rows in order"


def test_a_change_of_step_and_back_hides_no_detail(tmp_path):
    rig = Rig("", data_dir=tmp_path)
    for step in (10, 60, 10):
        rig.restart(history={"step": f"{step}s"})
        with recording(rig) as tick:
            for _ in range(130):
                tick(after=step)
    times, measured, _ = read_trend(tmp_path, LEVEL, MONDAY, rig.now)
    assert len(times) == 390 and not np.isnan(measured.value).any()
    assert len("".join(export_csv(rig.twin.site, *EVER)).splitlines()) == 391


def test_old_blocks_go_whole_unless_influxdb_is_owed_them(tmp_path):
    times = MONDAY + 10 * np.arange(1000)
    for name, keys, kept in (("plain", {}, range(360, 520)), ("owing", INFLUX, [1000])):
        (tmp_path / name).mkdir()
        site = Rig("", data_dir=tmp_path / name, history={"keep_detail": "1h"}, **keys).twin.site
        store(site, times, np.ones((1000, len(recorded_series(site)))), [10])
        assert len(read_trend(site.data_dir, LEVEL, MONDAY, times[-1], 10_000).times) in kept
        assert count(site, "columns") == count(site, "blocks") * len(recorded_series(site))


def test_influxdb_gets_each_row_once_and_every_entry_of_a_new_journal(tmp_path):
    rig = Rig(data_dir=tmp_path, **INFLUX)

    def sent():
        outbox, records = Outbox(rig.twin.site, "x"), []
        while not (batch := outbox.take()).is_empty:
            records += batch.records
            outbox.acknowledge(batch)
        return records

    with recording(rig) as tick:
        for number in range(300):
            tick({"A.fault": number // 10 % 2}, after=10)
    levels = [each for each in sent() if each.tags.get("quantity") == "level"]
    assert len(levels) == len({each[-1] for each in levels}) == 299
    (tmp_path / "journal.sqlite").unlink()
    rig.events = []
    with recording(rig) as tick:
        for number in range(100):
            tick({"A.fault": number % 2})
    assert [each.fields["id"] for each in sent() if "id" in each.fields] == [
        *range(1, len(rig.events) + 1)
    ]
