"""The ranking in a running daemon, and a whole screening from its state."""

import asyncio
import json
import math
from contextlib import closing
from dataclasses import replace

import pytest
from pytest import approx
from typer.testing import CliRunner

import solver
from tests.peers.support import PATIENCE, until
from tests.twin.rig import Rig
from tests.twin.running import Device, running, write_site
from twin.cli import app
from twin.errors import InputError
from twin.live import outage_worker as ranking
from twin.live.clock import Clock

SECONDS_A_METRE = math.pi * 10**2 / 0.025  # The tower's area, over the town's demand.


@pytest.fixture(autouse=True)
def _without_rest(monkeypatch):
    monkeypatch.setattr(ranking, "PERIOD", 0.0)
    monkeypatch.setattr(ranking, "MIN_REST", 0.0)


def screen(*arguments):
    command = ["screen", *map(str, arguments), "--format", "json"]
    return CliRunner().invoke(app, command, catch_exceptions=False)


async def test_the_route_and_the_command_start_from_the_live_level(tmp_path, mosquitto):
    site_file = write_site(
        tmp_path, mosquitto.url, mode="monitor", more="[service]\nmin_pressure=9"
    )
    model = tmp_path / "station.inp"
    async with running(site_file) as (daemon, api):
        waiting = await api.get("/outages")
        assert (waiting.status_code, "no forecast" in waiting.text) == (503, True)
        with pytest.raises(InputError, match=": there is no forecast"):
            await asyncio.to_thread(screen, model, "--twin", daemon.url)

        with closing(Device(mosquitto.port)) as device:
            device.values = {"level": 1.0, "running": 1}
            assert await asyncio.to_thread(device.subscribed.wait, PATIENCE)
            await until(lambda: (ranked := daemon.outages.latest) and not ranked.unknown_tanks)
            served = (await api.get("/outages")).json()
            done = await asyncio.to_thread(screen, model, "--twin", f"{daemon.url}/#token=secret")
            model.write_text(model.read_text().replace("Tower 30", "Tower 31"))
            with pytest.raises(InputError, match="runs another model"):
                await asyncio.to_thread(screen, model, "--twin", daemon.url)

    assert served["age"] >= 0 and served["unknown_tanks"] == []
    assert [each["id"] for each in served["outages"]] == ["Tower", "A", "Well", "B", "C"]
    for document, demand in (served, 0.025), (json.loads(done.stdout), 25):
        assert (document["horizon"], document["service_pressure"]) == (6 * 3600, 9)
        pump = next(each for each in document["outages"] if each["id"] == "A")
        assert (pump["junctions"], pump["demand"]) == (2, approx(demand))
        assert pump["seconds"] == approx(SECONDS_A_METRE, rel=0.02)
    assert "Climb" in done.stdout and "secret" not in done.output


async def test_a_fault_empties_the_ranking_until_a_round_succeeds(caplog):
    solver.compile_engine()
    rig = Rig(forecast={"horizon": "6h"})
    rig.tick()
    good = rig.twin.forecast(rig.last)
    start = replace(good.outset.state, tank_levels={"Tower": math.nan})
    outages = ranking.OutageWorker(rig.twin.site, Clock())
    outages.offer(good)
    task = asyncio.create_task(outages.run())
    try:
        await until(lambda: outages.latest)
        outages.offer(replace(good, outset=replace(good.outset, state=start)))
        await until(lambda: outages.failure)
        assert outages.latest is None and "the outage ranking failed" in caplog.text
        outages.offer(good)
        await until(lambda: outages.latest)
        assert not outages.failure
        outages.offer(None)
        await until(lambda: outages.latest is None)
    finally:
        task.cancel()
