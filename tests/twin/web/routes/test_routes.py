"""The routes for shelving, history, health and metrics."""

from datetime import datetime

import pytest
from fastapi import APIRouter
from prometheus_client.parser import text_string_to_metric_families

from tests.peers.support import until
from tests.twin.rig import RUNNING, Rig
from tests.twin.running import OPERATOR, running, write_site
from tests.twin.storage.history.recording import recording
from twin.daemon import Daemon
from twin.live import tick_health
from twin.site import load_site

pytestmark = pytest.mark.usefixtures("token_and_engine")

FOREIGN = {"X-Forwarded-For": "192.0.2.7"}  # As through a proxy, where reading needs a token.
AT_ONCE = '[alarms.tank_low]\non_delay = "0s"'


async def test_an_operator_shelves_and_unshelves(tmp_path, mosquitto, device):
    device.values = {"level": 0.1, "running": 1}
    async with running(write_site(tmp_path, mosquitto.url, more=AT_ONCE)) as (daemon, api):

        async def alarm():
            return next(a for a in (await api.get("/alarms")).json() if a["kind"] == "tank_low")

        async def post(action, headers=OPERATOR):
            path = f"/alarms/{(await alarm())['id']}/{action}"
            return (await api.post(path, headers=headers)).status_code

        await until(lambda: "tank_low" in str(daemon.latest.memory.alarms))
        assert await post("shelve", {}) == await post("unshelve", {}) == 401
        for wrong in ("0s", "8d", "soon", "600"):
            assert await post(f"shelve?duration={wrong}") == 422
        assert await post("shelve?duration=8h") == 204
        shelved, (entry,) = await alarm(), (await api.get("/events?kind=alarm_shelved")).json()
        end, start = map(datetime.fromisoformat, (shelved["shelved_until"], entry["time"]))
        assert (end - start).total_seconds() == pytest.approx(8 * 3600, abs=0.01)
        assert (shelved["state"], shelved["active"], shelved["node"]) == ("shelved", True, "Tower")
        assert [await post("unshelve"), await post("unshelve")] == [204, 409]
        assert (await alarm())["state"] == "unacknowledged"


async def test_the_history_is_served(tmp_path, mosquitto):
    rig = Rig(data_dir=tmp_path / "data", forecast={"horizon": "6h"})
    with recording(rig) as tick:
        tick()
        forecast = rig.twin.forecast(rig.last)
        for _ in range(30):
            tick(RUNNING, after=60, forecast=forecast)
    site = write_site(
        tmp_path, mosquitto.url, more='[history]\nkeep="40000d"\nkeep_detail="40000d"'
    )
    async with running(site) as (_, api):

        async def get(path, **keys):
            period = {"start": "2026-01-05T00:00", "end": "2026-01-05T02:00+01:00"}
            return await api.get(f"/history/{path}", params=period | keys)

        trend = (await get("series", tag="LT")).json()
        assert (trend["element"], trend["measured"]["max"]) == ("Tower", [2.5] * 31)
        flow = (await get("series", element="A", quantity="flow", points=3)).json()
        assert (flow["tag"], flow["measured"]["value"]) == (None, [None] * 3)
        assert flow["estimated"]["value"][-1] > 0.03
        energy = (await get("energy", pump="A")).json()
        assert (energy["starts"], energy["running"], len(energy["hours"])) == (1, 29 * 60, 1)
        (past,) = (await get("forecasts", tag="LT")).json()
        assert len(past["times"]) == len(past["band"]["p90"]) == 25
        assert len((await get("export")).text.splitlines()) == 32

        for status, path, keys in (
            (404, "series", {"tag": "'; DROP TABLE points; --"}),
            (404, "series", {"tag": "RUN"}),
            (404, "energy", {"pump": "Tower"}),
            (422, "series", {}),
            (422, "series", {"tag": "LT", "points": 10_001}),
            (422, "export", {"start": "2027-01-01"}),
            (200, "series", {"tag": "LT", "start": "0001-01-01", "end": "9999-12-31"}),
        ):
            assert (await get(path, **keys)).status_code == status, keys
        assert (await api.get("/history/export", headers=FOREIGN)).status_code == 401


async def test_health_and_metrics(tmp_path, mosquitto, device, monkeypatch):
    name = 'radio "1"\\'
    site = write_site(tmp_path, mosquitto.url, more=AT_ONCE)
    text = site.read_text().replace('"radio"', f"'{name}'")
    site.write_text(text.replace("sources.radio", f"sources.'{name}'"))
    device.values = {"level": 0.1, "running": 1}
    async with running(site) as (daemon, api):

        async def health():
            reply = await api.get(f"{daemon.url}/healthz", headers=FOREIGN)
            return reply.status_code, reply.json()["status"]

        await until(lambda: "tank_low" in str(daemon.latest.memory.alarms))
        families = text_string_to_metric_families((await api.get(f"{daemon.url}/metrics")).text)
        metrics = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        assert metrics["hydrotwin_source_connected", name] == 1
        assert metrics["hydrotwin_alarms", "high", "unacknowledged"] == 1
        assert metrics["hydrotwin_tank_level_meters", "Tower"] == pytest.approx(0.1)
        assert metrics["hydrotwin_tick_duration_seconds_count",] >= 1
        assert (await api.get(f"{daemon.url}/metrics", headers=FOREIGN)).status_code == 401
        paths = (await api.get(f"{daemon.url}/openapi.json")).json()["paths"]
        assert {"/healthz", "/api/v1/history/series", "/api/v1/alarms/{id}/shelve"} <= paths.keys()

        assert await health() == (200, "ok")
        monkeypatch.setattr(tick_health, "MAX_LATENESS", -1)
        assert await health() == (503, "stalled")
        daemon.twin.tick = None
        await until(lambda: daemon.failure)
        assert await health() == (503, "failing")


async def test_an_added_routers_changes_need_an_operator(tmp_path, mosquitto):
    site, router = write_site(tmp_path, mosquitto.url), APIRouter(prefix="/api/v1")
    router.add_api_route("/extra", lambda: "done", methods=["GET"])
    router.add_api_route("/extra", lambda: "done", methods=["POST"])
    daemon = Daemon(load_site(site))
    daemon.routers.append(router)
    async with running(site, daemon=daemon) as (_, api):
        replies = api.get("/extra"), api.post("/extra"), api.post("/extra", headers=OPERATOR)
        assert [(await reply).status_code for reply in replies] == [200, 401, 200]
