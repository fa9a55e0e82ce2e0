"""Forwarding to a real InfluxDB."""

import math
import sys
from contextlib import closing

import pytest

from tests.peers.influxdb import TOKEN, InfluxDb
from tests.peers.support import until
from tests.twin.rig import MONDAY, RUNNING, Rig
from tests.twin.running import running, write_site
from tests.twin.storage.history.recording import recording
from twin.errors import InputError
from twin.outlets import influxdb, make_outlets
from twin.storage.history.database import reading
from twin.storage.history.rows import LAST_TIME, Rows, Span
from twin.storage.journal import read_events

pytestmark = pytest.mark.usefixtures("token_and_engine")

SITE_NAME = 'North, "old" town=1\n#x'


@pytest.fixture
def influx(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", TOKEN)
    monkeypatch.setattr(influxdb, "MIN_WAIT", 0.05)
    monkeypatch.setattr(influxdb, "MAX_WAIT", 0.2)
    with closing(InfluxDb(tmp_path_factory.mktemp("influxdb"))) as server:
        server.start()
        yield server


def site_file(folder, broker, influx):
    more = f"""
[history]
step = "1s"
[alarms.influxdb_failed]
on_delay = "0s"
off_delay = "0s"
[influxdb]
url = "http://{influx.proxy.address}"
bucket = "water"
token = {{ env = "INFLUX_TOKEN" }}
site = '''{SITE_NAME}'''
"""
    return write_site(folder, broker.url, more=more)


def stored(folder):
    """The level's rows, as times and measured values."""
    with reading(folder / "data") as database:
        query = "SELECT id FROM series WHERE quantity = 'level'"
        rows = Rows(database).of_series(Span(1, 0, LAST_TIME), *database.execute(query).fetchone())
    return sorted(
        (time, None if math.isnan(level) else level) for time, level in rows[:, :2].tolist()
    )


def alarm_message(daemon):
    alarms = daemon.latest.memory.alarms
    return "".join(a.message for a in alarms if a.kind == "influxdb_failed" and a.active)


async def test_an_outage_and_a_restart_lose_no_point_and_double_none(
    tmp_path, mosquitto, device, influx
):
    site = site_file(tmp_path, mosquitto, influx)
    async with running(site) as (daemon, _):
        await until(lambda: influx.query("SELECT * FROM value"))
        influx.kill()
        device.values["level"] = 2.75
        await until(lambda: "502" in alarm_message(daemon))
        await until(lambda: 2.75 in dict(stored(tmp_path)).values())
    last_event = max(read_events(tmp_path / "data", 1))
    levels = stored(tmp_path)
    influx.start()
    influx.answers_to_lose = 2
    async with running(site) as (daemon, _):
        later = f"SELECT * FROM value WHERE time > {int(levels[-1][0] * 1000) + 2}ms"
        await until(lambda: not influx.answers_to_lose and influx.query(later))
        await until(lambda: not alarm_message(daemon))

    points = influx.query("""SELECT * FROM value WHERE "tag" = 'LT'""")
    assert len(points) == len({point["time"] for point in points})
    # A slot that ended before the first reading came is a gap, and has no value to send.
    expected = [(round(time * 1000), level) for time, level in levels[:-1] if level is not None]
    points = [point for point in points if point["measured"] is not None]
    assert expected and [(p["time"], p["measured"]) for p in points[: len(expected)]] == expected
    assert points[len(expected)]["measured_max"] == 2.75
    assert {point["site"] for point in points} == {SITE_NAME.replace("\n", "\\n")}
    events = influx.query(f"SELECT id FROM event WHERE id <= {last_event}")
    assert sorted(event["id"] for event in events) == list(range(1, last_event + 1))


async def test_a_backlog_outlasts_thinning_and_brings_energy_and_forecasts(
    tmp_path, mosquitto, influx
):
    keys = {"influxdb": {"url": "http://127.0.0.1", "bucket": "water"}}
    rig = Rig(data_dir=tmp_path / "data", history={"keep_detail": "10m"}, **keys)
    with recording(rig) as tick:
        tick(RUNNING)
        forecast = rig.twin.forecast(rig.last)
        for _ in range(130):
            tick(after=60, forecast=forecast)
    site = site_file(tmp_path, mosquitto, influx)
    site.write_text(site.read_text().replace('step = "1s"', 'step = "1s"\nkeep = "40000d"'))
    then = f"time < {int(rig.now) + 1}s"
    async with running(site):
        query = f"SELECT * FROM value WHERE quantity = 'level' AND {then}"
        await until(lambda: len(influx.query(query)) == 131)
    (hour,) = influx.query(
        f"SELECT * FROM energy WHERE element = 'A' AND time = {MONDAY + 3600:.0f}s"
    )
    assert (hour["running"], hour["kwh"] > 10) == (3600, True)
    (ahead,) = influx.query("SELECT * FROM forecast WHERE lead = '6h' AND element = 'Tower'")
    assert ahead["time"] == (forecast.issued + 6 * 3600) * 1000
    assert ahead["p50"] == pytest.approx(forecast.levels["Tower"].p50[24], abs=5e-4)


async def test_points_that_can_never_be_stored_do_not_block_the_rest(
    tmp_path, mosquitto, device, influx
):
    influx.write(b'value measured="text"').raise_for_status()
    async with running(site_file(tmp_path, mosquitto, influx)) as (daemon, _):
        (event,) = await until(
            lambda: influx.query("SELECT * FROM event WHERE kind = 'influxdb_refused'")
        )
        assert "field type conflict" in event["message"]
        assert not alarm_message(daemon)


async def test_a_wrong_token_is_an_alarm_that_does_not_show_it(
    tmp_path, mosquitto, influx, monkeypatch, caplog
):
    monkeypatch.setenv("INFLUX_TOKEN", "a-wrong-secret")
    caplog.set_level("DEBUG")
    async with running(site_file(tmp_path, mosquitto, influx)) as (daemon, _):
        assert (await until(lambda: alarm_message(daemon))).endswith("answers 401; check the token")
    assert "a-wrong-secret" not in caplog.text


def test_a_missing_extra_is_named_with_its_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "twin.outlets.influxdb", None)
    site = Rig(influxdb={"url": "http://127.0.0.1", "bucket": "water"}).twin.site
    with pytest.raises(InputError, match=r"pip install 'hydrotwin\[influxdb\]'"):
        make_outlets(site)
