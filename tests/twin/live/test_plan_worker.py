"""The planner's own process, under a real daemon."""

import psutil
import pytest

from tests.peers.support import PATIENCE, until
from tests.twin.running import Device, running, write_site
from twin.live import plan_worker as planner

PLANNING = """
[planning]
time_limit = "0.5s"
every = "2s"
pumps.A.follow = true
"""


@pytest.fixture
def device(mosquitto):
    device = Device(mosquitto.port)
    assert device.subscribed.wait(PATIENCE)
    yield device
    device.close()


def workers():
    children = psutil.Process().children()
    return [child for child in children if "twin.live.plan_process" in child.cmdline()]


async def test_the_plan_is_served_and_outlives_its_process(
    tmp_path, mosquitto, device, monkeypatch
):
    monkeypatch.setattr(planner, "RETRY", 0.5)
    async with running(write_site(tmp_path, mosquitto.url, more=PLANNING)) as (daemon, api):
        assert (await api.get("/plan")).status_code == 503
        await until(lambda: daemon.latest.plan, lambda: daemon.latest.memory.following, 120)
        plan = (await api.get("/plan")).json()
        assert plan["feasible"] and plan["followed"] and list(plan["pumps"]) == ["A"]
        tower = plan["tanks"]["Tower"]
        assert len(tower["level"]) == len(plan["times"])
        assert tower["min"] <= min(tower["level"]) <= max(tower["level"]) <= tower["max"]

        (worker,) = workers()
        worker.kill()
        await until(lambda: any("process ended" in e.message for e in daemon.recent_events))
        assert daemon.latest.plan is not None
        await until(lambda: not daemon.planner.failure, seconds=120)
    assert workers() == []


async def test_a_site_with_no_planning_has_no_planner(tmp_path, mosquitto, device):
    async with running(write_site(tmp_path, mosquitto.url)) as (daemon, api):
        await until(lambda: daemon.forecast)
        answer = await api.get("/plan")
        assert (answer.status_code, workers()) == (404, [])
        assert "[planning]" in answer.json()["detail"]
