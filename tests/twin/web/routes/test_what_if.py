"""The route of a real daemon, and the command that calls it."""

import asyncio
import sys
import threading
import time
from contextlib import asynccontextmanager, closing

import pytest
from pytest import approx

from tests.peers.support import PATIENCE, until
from tests.twin.running import TOKEN, Device, running, ticks, write_site
from twin.web.gate import MAX_BODY
from twin.web.throttle import MAX_PAUSE, MAX_WAITING, BusyError, GiveWay, RequestQueue
from twin.web.tokens import digest
from twin.what_if.edits import MAX_EDITS

VIEWER = "a-viewers-token-for-tests"
USERS = f'[http.users.vic]\nrole = "viewer"\ntoken_sha256 = "{digest(VIEWER)}"\n'
STOP = {"action": "stop", "element": "A"}


@pytest.fixture
def twin(mosquitto, tmp_path, free_port, monkeypatch):
    @asynccontextmanager
    async def start():
        site_file = write_site(tmp_path, mosquitto.url, port=free_port(), more=USERS)
        with closing(Device(mosquitto.port)) as device:
            async with running(site_file) as (daemon, api):
                await until(lambda: daemon.forecast)
                yield daemon, api, device

    monkeypatch.setenv("HYDROTWIN_TOKEN", TOKEN)
    return start


async def test_a_reader_asks_from_the_live_state_and_the_plant_hears_nothing(twin):
    async with twin() as (daemon, api, device):
        zone = daemon.twin.zones[0].name
        edits = [STOP, {"action": "demand", "element": zone, "value": 3, "after": 3600}]
        answer = (await api.post("/what-if", json={"edits": edits})).json()
        forecast = (await api.get("/forecast")).json()
        level = answer["baseline"]["tanks"]["Tower"]["level"]
        assert level == approx(forecast["tanks"]["Tower"]["level"], abs=0.05)
        # 785 m³ leave at 25 L/s for an hour, and then at 75.
        first = answer["first_break"]
        assert (first["kind"], first["change"]) == ("tank_empty", "new")
        assert first["after"] == approx(3600 + (785 - 90) / 0.075, rel=0.1)
        assert first["time"] > answer["issued"]

        started = await api.post("/what-if", json={"edits": [STOP | {"action": "start"}]})
        assert started.json()["what_if"]["kwh"] > answer["baseline"]["kwh"]
        await ticks(daemon)
        assert not any(device.sent("run"))


async def test_the_route_is_guarded_and_explains_its_refusals(twin):
    question, afar = {"edits": [STOP]}, {"Via": "1.1 proxy"}
    refusals = {
        "{": "the body is not a JSON object",
        "{}": "edits is missing; give a list of 1 to 12",
        '{"edits": [3]}': "edit 1: it is not an object",
        '{"edits": [{"action": "trip"}]}': "edit 1: action is not valid; use one of stop,",
        '{"edits": [{"action": "stop"}]}': "edit 1: the element is missing; name a pump",
        '{"edits": [{"action": "stop", "durration": 1}]}': "did you mean 'duration'?",
        '{"edits": [{"action": "stop", "after": NaN}]}': "after is not valid; give seconds",
        '{"edits": [{"action": "stop", "after": 1, "at": "1:00"}]}': "keep one",
        '{"edits": [{"action": "stop", "value": 1}]}': "stop takes no value",
        '{"edits": [{"action": "fire", "value": 30}]}': "such as 0.03 for 30 L/s",
        '{"edits": [{"action": "stop", "element": "A", "after": 1e300}]}': "begin it sooner",
    }
    async with twin() as (daemon, api, _):
        for headers, status in [
            (afar, 401),
            (afar | {"Authorization": f"Bearer {VIEWER}"}, 200),
            ({"Origin": "http://elsewhere.test"}, 403),
            ({"Origin": "null"}, 403),
            ({"Origin": daemon.url}, 200),
        ]:
            reply = await api.post("/what-if", json=question, headers=headers)
            assert reply.status_code == status
        assert (await api.post("/what-if", content=b" " * (MAX_BODY + 1))).status_code == 413
        for body, message in refusals.items():
            reply = await api.post("/what-if", content=body)
            assert reply.status_code == 422 and message in reply.json()["detail"], body
        fire = {"action": "fire", "element": "Town", "value": 0.001}
        for count, status in ((MAX_EDITS, 200), (MAX_EDITS + 1, 422)):
            reply = await api.post("/what-if", json={"edits": [fire] * count})
            assert reply.status_code == status


async def test_there_is_no_answer_without_a_forecast(mosquitto, tmp_path):
    async with running(write_site(tmp_path, mosquitto.url)) as (_, api):
        reply = await api.post("/what-if", json={"edits": [STOP]})
        assert (reply.status_code, "no forecast" in reply.text) == (503, True)


async def test_jobs_run_one_at_a_time_off_the_loop_and_the_queue_is_short():
    queue, may_end, begun = RequestQueue(), threading.Event(), []

    def job():
        begun.append(job)
        return may_end.wait(PATIENCE)

    jobs = [asyncio.create_task(queue.run(job)) for _ in range(1 + MAX_WAITING)]
    await until(lambda: begun)
    with pytest.raises(BusyError):
        await queue.run(job)
    assert len(begun) == 1
    may_end.set()
    assert all(await asyncio.gather(*jobs)) and await queue.run(job)


async def test_a_what_if_waits_for_a_tick_that_is_due_but_not_for_ever(mosquitto, tmp_path):
    async with running(write_site(tmp_path, mosquitto.url, tick="10ms")) as (daemon, _):
        last, began = daemon.latest, time.monotonic()
        await asyncio.to_thread(GiveWay(daemon))
        assert daemon.latest is not last or time.monotonic() - began >= MAX_PAUSE
    began = time.monotonic()
    GiveWay(daemon)()  # No tick will come.
    assert time.monotonic() - began >= MAX_PAUSE


async def command(*arguments):
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        "-c",
        "from twin.cli import main; main()",
        "what-if",
        *arguments,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    output, _ = await process.communicate()
    return process.returncode, output.decode()


async def test_the_command_finds_the_twin_by_its_url_or_its_site_file(twin, tmp_path):
    async with twin() as (daemon, _, _):
        code, page = await command(tmp_path / "site.toml", "close Branch in 90m")
        assert code == 0 and "First violation, in 1 h 30 min (" in page
        code, message = await command(f"{daemon.url}/#/what_if", "stop D")
        assert (code, message.startswith("edit 1: the model has no pump 'D'")) == (2, True)
