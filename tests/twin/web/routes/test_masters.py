"""Who runs a link, through a real broker, a real OPC UA server and the API."""

import asyncio
from datetime import datetime

import pytest

from tests.peers.scripts import OpcUaServer
from tests.peers.support import until
from tests.twin.running import OPERATOR, running, ticks, write_site
from twin.storage.journal import read_events

pytestmark = pytest.mark.usefixtures("token_and_engine")


def master(daemon):
    return daemon.latest.memory.links["A"].master


async def test_a_link_is_handed_back_across_a_restart_and_taken_over(tmp_path, mosquitto, device):
    site = write_site(tmp_path, mosquitto.url)
    async with running(site) as (daemon, api):
        await until(lambda: master(daemon) == "twin")
        assert (await api.post("/links/A/hand_back")).status_code == 401
        assert (await api.post("/links/B/hand_back", headers=OPERATOR)).status_code == 409
        assert (await api.post("/links/A/hand_back", headers=OPERATOR)).status_code == 204
        before = (await api.get("/links")).json()["A"]
        assert (before["master"], before["why"]) == ("plc", "operator has handed A back")
        assert datetime.fromisoformat(before["since"]).timestamp() <= daemon.clock.now()
    device.values["level"] = 1.5
    async with running(site) as (daemon, api):
        await until(lambda: daemon.latest.estimate)
        beats = len(device.sent("beat"))
        await ticks(daemon)
        assert (await api.get("/links")).json()["A"] == before
        assert (device.sent("run"), len(device.sent("beat"))) == ([], beats)
        assert (await api.post("/links/A/take_over", headers=OPERATOR)).status_code == 204
        assert await until(lambda: device.sent("run")) == [1]
    changes = reversed(read_events(tmp_path / "data", 100, kind="master_changed").values())
    assert [each.details["master"] for each in changes] == ["plc", "twin", "plc", "twin", "plc"]


async def test_nothing_is_commanded_under_a_heartbeat_that_the_plc_refuses(
    tmp_path, mosquitto, device
):
    plc, site = OpcUaServer("asyncua", tmp_path), write_site(tmp_path, mosquitto.url)
    text = site.read_text().replace(
        'source = "radio", address = "twin/beat"',
        'source = "plc", address = "nsu=urn:test:tags;s=Misspelt", covers = ["A"]',
    )
    source = f'[sources.plc]\nprotocol = "opcua"\nurl = "{plc.url}"\nsecurity = "none"'
    site.write_text(f'{text}{source}\n[alarms.heartbeat_failed]\non_delay = "0s"')
    device.values["level"] = 1.5
    try:
        await asyncio.to_thread(plc.start)
        async with running(site) as (daemon, _):
            await until(lambda: any(alarm.kind == "heartbeat_failed" for alarm in daemon.alarms))
            await ticks(daemon)
            assert master(daemon) == "plc"
    finally:
        plc.kill()
    assert device.sent("run") == []
    assert len(read_events(tmp_path / "data", 100, kind="write_failed")) == 1
