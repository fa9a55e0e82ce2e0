"""A running twin is backed up, and starts again from the backup."""

import asyncio
import shutil

import pytest

from tests.peers.support import until
from tests.twin.running import OPERATOR, running, ticks, write_site
from twin.errors import TemporaryError
from twin.storage import files
from twin.storage.backup import back_up, restore
from twin.storage.journal import read_events

pytestmark = pytest.mark.usefixtures("token_and_engine")


async def test_a_running_twin_is_backed_up_and_a_later_hold_outlives_the_restore(
    tmp_path, mosquitto, device, monkeypatch
):
    monkeypatch.setattr(files, "PAGES_AT_ONCE", 1)  # So that the twin writes between the steps.
    site = write_site(tmp_path, mosquitto.url, tick="10ms", more='[history]\nstep = "1s"')
    data, saved = tmp_path / "data", tmp_path / "saved.tar"
    async with running(site) as (daemon, api):
        before = await until(lambda: read_events(data, 1000))
        copying = asyncio.create_task(asyncio.to_thread(back_up, data, saved))
        while not copying.done():
            await api.post("/links/A/release", headers=OPERATOR)
        await copying
        await api.post("/links/A/hold", headers=OPERATOR)
        with pytest.raises(TemporaryError, match="another hydrotwin is using"):
            restore(data, saved)
    kept = restore(data, saved)
    assert read_events(kept, 1, kind="link_held") and not read_events(data, 1, kind="link_held")
    assert before.items() <= read_events(data, 10**6).items()
    device.values["level"] = 1.5
    async with running(site) as (daemon, api):
        await until(lambda: daemon.latest.memory.links["A"].master == "held")
        await ticks(daemon)
        (lost,) = (alarm for alarm in daemon.alarms if alarm.kind == "record_lost")
        assert lost.message == "the journal lacks operator's hold of A, which is kept"
        assert device.sent("run") == [] and read_events(data, 1, kind="data_restored")


async def test_after_a_restore_with_nothing_lost_control_goes_on(tmp_path, mosquitto, device):
    site, data = write_site(tmp_path, mosquitto.url), tmp_path / "data"
    async with running(site):
        await asyncio.to_thread(back_up, data, tmp_path / "saved")
    shutil.rmtree(data)
    assert restore(data, tmp_path / "saved") is None
    device.values["level"] = 1.5
    async with running(site) as (daemon, _):
        await until(lambda: device.sent("run") == [1])
        assert "record_lost" not in [alarm.kind for alarm in daemon.alarms]
