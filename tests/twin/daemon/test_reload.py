"""A running twin takes new files with no gap in its control, or else stays as it is."""

import asyncio
import hashlib

import pytest

from tests.peers.support import until
from tests.twin.running import OPERATOR, reloadable, running, ticks, write_site
from twin.storage.journal import read_events
from twin.web.tokens import digest

pytestmark = pytest.mark.usefixtures("token_and_engine")

ADA = "adas-own-long-token-0123"
USER = f'\n[http.users.ada]\nrole = "operator"\ntoken_sha256 = "{digest(ADA)}"\n'


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def entries(folder, kind):
    return list(read_events(folder / "data", 100, kind=kind).values())


async def test_a_limit_a_control_and_a_user_are_taken_with_no_gap(tmp_path, mosquitto, device):
    site = write_site(tmp_path, mosquitto.url, more='[alarms.tank_low]\non_delay = "0s"')
    async with reloadable(site) as (daemon, api):
        (started,) = entries(tmp_path, "twin_started")
        assert started.details["files"][str(site)] == hashlib.sha256(site.read_bytes()).hexdigest()
        born, masters = daemon.latest.memory.belief.started, entries(tmp_path, "master_changed")
        edit(site, 'quantity = "level"', 'quantity = "level", alarm_low = 2.6')
        edit(tmp_path / "station.inp", "BELOW 2", "BELOW 2.7")
        site.write_text(site.read_text() + USER)
        assert (await api.post("/reload")).status_code == 401
        reloading, answers = asyncio.create_task(api.post("/reload", headers=OPERATOR)), set()
        while not reloading.done():
            answers |= {
                (await api.get(path)).status_code for path in ("/alarms", "/links", "/state")
            }
        changes = [
            "model: controls changed",
            "http.users.ada is added",
            "tags.LT.alarm_low is 2.6, and was not set",
        ]
        assert (reloading.result().json(), answers) == (
            {"changes": changes, "needs_restart": []},
            {200},
        )
        await until(
            lambda: device.sent("run") == [1] and "tank_low" in [a.kind for a in daemon.alarms]
        )
        assert (
            daemon.latest.memory.belief.started == born and daemon.sources["radio"].connections == 1
        )
        assert entries(tmp_path, "master_changed") == masters
        (entry,) = entries(tmp_path, "site_reloaded")
        assert (entry.details["operator"], entry.details["changes"]) == ("operator", changes)
        assert entry.details["files"].keys() == started.details["files"].keys()
        assert digest(ADA) not in str(entry)

        ada = {"Authorization": f"Bearer {ADA}"}
        edit(site, USER, "")
        assert (await api.post("/reload", headers=ada)).json()["changes"] == [
            "http.users.ada is removed"
        ]
        assert (await api.post("/links/A/hold", headers=ada)).status_code == 401
    assert device.sent("beat") == sorted(set(device.sent("beat"))), "its count never began again"


async def test_a_new_tag_reconnects_its_source_and_slow_readings_are_kept(
    tmp_path, mosquitto, device
):
    site = write_site(tmp_path, mosquitto.url, more='[history]\nstep = "1s"')
    async with reloadable(site) as (daemon, api):
        del device.values["level"]  # As a logger that will not call again for minutes.
        device.values["gauge"] = 32.4
        tag = 'PT = { source = "radio", address = "gauge", element = "Town"'
        tag += ', quantity = "pressure", unit = "m" }'
        edit(site, "[history]", f"{tag}\n[history]")
        assert (await api.post("/reload", headers=OPERATOR)).json()["changes"] == [
            "tags.PT is added"
        ]
        await until(lambda: daemon.latest.readings.values.get("PT") == 32.4)
        assert daemon.latest.readings.values["LT"] == 2.5
        assert not entries(tmp_path, "heartbeat_stopped")
        while 32.4 not in (await api.get("/history/series?tag=PT")).json()["measured"]["value"]:
            await ticks(daemon)


@pytest.mark.parametrize(
    ("file", "old", "new", "why"),
    [
        ("site.toml", "[tags]", "[no_such_table]\n[tags]", "no_such_table: unknown key"),
        ("station.inp", "Tower 30", "Tower thirty", "station.inp, line"),
        (
            "site.toml",
            "[tags]",
            '[notify.x]\nurl = { env = "UNSET" }\n[tags]',
            "'UNSET' is not set",
        ),
        ("site.toml", "mode =", "model_start = 2999-01-01T00:00:00\nmode =", "cannot be solved"),
    ],
)
async def test_a_wrong_file_changes_nothing_and_says_why(
    tmp_path, mosquitto, device, file, old, new, why
):
    async with reloadable(write_site(tmp_path, mosquitto.url)) as (daemon, api):
        twin = daemon.twin
        edit(tmp_path / file, old, new)
        reply = await api.post("/reload", headers=OPERATOR)
        assert (reply.status_code, why in reply.json()["detail"]) == (409, True)
        await until(lambda: any(why in alarm.message for alarm in daemon.alarms))
        assert why in entries(tmp_path, "reload_refused")[0].message and daemon.twin is twin
        device.values["level"] = 1.5
        await until(lambda: device.sent("run") == [1])
        edit(tmp_path / file, new, old)
        assert (await api.post("/reload", headers=OPERATOR)).json()["changes"] == []
        assert not any(a.active for a in daemon.alarms if a.kind == "reload_failed")


async def test_what_needs_a_restart_is_named_and_the_mode_changes_both_ways(
    tmp_path, mosquitto, device
):
    site = write_site(tmp_path, mosquitto.url, "monitor")
    device.values["level"] = 1.5
    async with reloadable(site) as (daemon, api):
        edit(site, 'mode = "monitor"', 'mode = "control"\ndata_dir = "elsewhere"')
        edit(site, "127.0.0.1:0", "127.0.0.1:1")
        assert (await api.post("/reload", headers=OPERATOR)).json() == {
            "changes": ["mode is control, and was monitor"],
            "needs_restart": ["data_dir", "http.listen"],
        }
        await until(lambda: device.sent("run") == [1])
        edit(site, '"control"', '"monitor"')
        await api.post("/reload", headers=OPERATOR)
        device.values["level"] = 3.5
        await ticks(daemon, 10)
        assert (
            device.sent("run") == [1] and (await api.get("/links")).json()["A"]["master"] == "plc"
        )
    assert not (tmp_path / "elsewhere").exists()


async def test_a_twin_that_has_no_files_says_so(tmp_path, mosquitto):
    async with running(write_site(tmp_path, mosquitto.url)) as (_, api):
        assert "not started from a site file" in (await api.post("/reload", headers=OPERATOR)).text
