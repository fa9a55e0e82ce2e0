"""The daemon, through a real broker, a real OPC UA server, its API and its data folder."""

import asyncio
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from datetime import datetime
from unittest.mock import ANY

import pytest

from tests.peers.scripts import OpcUaServer
from tests.peers.support import PATIENCE, until
from tests.twin.rig import MONDAY
from tests.twin.running import OPERATOR, TOKEN, running, ticks, write_site
from twin.cli import main
from twin.daemon import Clock, Daemon
from twin.errors import InputError
from twin.site import load_site
from twin.storage.journal import read_events

pytestmark = pytest.mark.usefixtures("token_and_engine")


def journal(folder, kind):
    events = read_events(folder / "data", 1000).values()
    return [event for event in reversed(events) if event.kind == kind]


def alarms(daemon):
    return {alarm.kind for alarm in daemon.latest.memory.alarms}


async def test_each_command_is_in_the_journal_before_the_plant_has_it(tmp_path, mosquitto, device):
    found = []
    device.on_command = lambda command: found.append(
        command["id"] in [e.details["write_id"] for e in journal(tmp_path, "command_sent")]
    )
    async with running(write_site(tmp_path, mosquitto.url)):
        for level, sent in ((1.5, [1]), (3.5, [1, 0])):
            device.values["level"] = level
            await until(lambda s=sent: len(journal(tmp_path, "command_confirmed")) == len(s))
            await until(lambda sent=sent: device.sent("run") == sent)
        await until(lambda: len(device.sent("beat")) > 1)
    assert found == [True, True]
    beats = device.sent("beat")
    assert beats == sorted(set(beats))
    assert device.sent("head") == [0]
    assert (
        len(journal(tmp_path, "heartbeat_stopped")) == len(journal(tmp_path, "twin_stopped")) == 1
    )


async def test_an_opc_ua_pump_is_commanded_on_a_level_from_mqtt(tmp_path, mosquitto, device):
    plc = OpcUaServer("asyncua", tmp_path)
    site = write_site(tmp_path, mosquitto.url)
    text = site.read_text().replace(
        'source = "radio", address = "twin/run"',
        'source = "plc", address = "nsu=urn:test:tags;s=Run"',
    )
    site.write_text(
        f'{text}[sources.plc]\nprotocol = "opcua"\nurl = "{plc.url}"\nsecurity = "none"'
    )
    device.values |= {"level": 3.5, "running": 1}
    try:
        async with running(site) as (daemon, _):
            await until(lambda: journal(tmp_path, "command_refused"))
            await asyncio.to_thread(plc.start)
            await until(lambda: plc.get("Run") is False, lambda: list(daemon.recent_events))
    finally:
        plc.kill()


async def test_monitor_mode_sends_only_to_the_warnings_topic(tmp_path, mosquitto, device):
    device.values["level"] = 1.5
    async with running(write_site(tmp_path, mosquitto.url, "monitor")) as (daemon, _):
        await until(lambda: daemon.forecast and device.sent("warnings"))
        await ticks(daemon)
    assert {topic for topic, _ in device.heard} == {"warnings"}


async def test_nothing_is_sent_while_the_journal_cannot_be_written(tmp_path, mosquitto, device):
    async with running(write_site(tmp_path, mosquitto.url)) as (daemon, api):
        await until(lambda: device.sent("beat"))
        with closing(sqlite3.connect(tmp_path / "data/journal.sqlite", timeout=PATIENCE)) as other:
            other.execute("BEGIN IMMEDIATE")
            await until(lambda: "journal_failed" in alarms(daemon))
            beats, device.values["level"] = len(device.sent("beat")), 1.5
            await until(lambda: daemon.latest.memory.links["A"].refusal)
            assert (await api.post("/links/A/hold", headers=OPERATOR)).status_code == 409
            assert (await api.get("/state")).json()["nodes"]["Tower"]["head"] == 31.5
            assert (device.sent("run"), len(device.sent("beat"))) == ([], beats)
        await until(lambda: device.sent("run") == [1] and len(device.sent("beat")) > beats)
    assert journal(tmp_path, "command_refused")[0].details["guard"] == "health"


async def test_a_command_decided_before_a_stall_is_not_sent(tmp_path, mosquitto, device):
    async with running(write_site(tmp_path, mosquitto.url)) as (daemon, _):
        tick = daemon.twin.tick

        def stalling(memory, inputs):
            result = tick(memory, inputs)
            time.sleep(2.1 if any(write.command for write in result.writes) else 0)
            return result

        daemon.twin.tick, device.values["level"] = stalling, 1.5
        await until(lambda: any(e.subject == "RUN" for e in journal(tmp_path, "write_failed")))
        await ticks(daemon)
    assert device.sent("run") == []


async def test_a_tick_that_breaks_off_is_reported_and_the_next_runs(tmp_path, mosquitto, device):
    async with running(write_site(tmp_path, mosquitto.url)) as (daemon, api):
        daemon.twin.tick = None
        await until(lambda: journal(tmp_path, "tick_failed"))
        assert (await api.get("/state")).status_code == 503
        del daemon.twin.tick
        device.values["level"] = 1.5
        await until(lambda: device.sent("run") == [1])


async def test_timers_run_on_the_injected_clock(tmp_path, mosquitto, device):
    site = write_site(tmp_path, mosquitto.url, tick="5s", min_off="3m")
    device.values["level"] = 1.5
    async with running(site, Clock(speed=100, start=MONDAY)):
        await until(lambda: device.sent("run"))
    assert 180 <= journal(tmp_path, "command_sent")[0].time - MONDAY < 86_400


def test_the_clock_follows_a_system_clock_that_is_set(monkeypatch):
    clock, system = Clock(), time.time
    assert clock.catch_up() == 0
    monkeypatch.setattr(time, "time", lambda: system() + 3600)
    assert round(clock.catch_up(), -2) == 3600
    assert clock.catch_up() == Clock(speed=10).catch_up() == 0


async def test_cancelling_frees_the_folder_and_the_port(tmp_path, mosquitto, free_port):
    site = write_site(tmp_path, mosquitto.url, port=free_port())
    daemon = Daemon(load_site(site))
    task = asyncio.create_task(daemon.run())
    await ticks(daemon, 1)
    with pytest.raises(InputError, match="another hydrotwin is using"):
        await Daemon(load_site(site)).run()
    elsewhere = load_site(site).model_copy(update={"data_dir": tmp_path / "other"})
    with pytest.raises(InputError, match=r"http\.listen: cannot listen"):
        await Daemon(elsewhere).run()
    task.cancel()
    await asyncio.wait([task])
    async with running(site) as (_, api):
        assert (await api.get("/alarms")).status_code == 200


class TestApi:
    async def test_state_and_forecast_wait_for_live_readings(self, tmp_path, mosquitto, device):
        device.values = {}
        async with running(write_site(tmp_path, mosquitto.url)) as (daemon, api):
            assert [(await api.get(path)).status_code for path in ("/state", "/forecast")] == [
                503
            ] * 2
            device.values = {"level": 2.75, "running": 1}
            await until(lambda: daemon.forecast)
            state = (await api.get("/state")).json()
            assert datetime.fromisoformat(state["time"]).tzinfo
            assert state["nodes"]["Tower"] == {"head": 32.75, "pressure": 2.75, "spread": ANY}
            assert state["links"]["PRV"] == {
                "flow": pytest.approx(0.005, rel=1e-3),
                "status": 2,
                "spread": ANY,
            }
            ahead = (await api.get("/forecast?node=Quay&link=A")).json()
            assert len(ahead["times"]) == len(ahead["tanks"]["Tower"]["level"]) == 25
            assert ahead["nodes"]["Quay"]["pressure"] == pytest.approx([20] * 25, abs=0.01)
            assert ahead["links"]["A"]["status"][0] == 1
            assert (await api.get("/forecast?node=Nowhere")).status_code == 404

            device.values = {"running": "?", "level": "NaN"}
            await until(lambda: {"LT", "RUNNING"} <= daemon.latest.readings.faults.keys())
            state = (await api.get("/state")).json()
            assert (state["estimated_tanks"], state["unknown_links"]) == (["Tower"], ["A"])
            assert state["nodes"]["Tower"]["head"] == pytest.approx(32.75, abs=0.05)

    async def test_an_operator_holds_approves_and_acknowledges(self, tmp_path, mosquitto, device):
        async with running(write_site(tmp_path, mosquitto.url, "advise")) as (daemon, api):

            async def post(path, headers=OPERATOR):
                return (await api.post(path, headers=headers)).status_code

            assert await post("/links/A/hold") == 204
            device.values["level"] = 1.5
            await until(lambda: daemon.latest.memory.links["A"].refusal)
            assert (await api.get("/links")).json()["A"]["refusal"]["guard"] == "hold"
            assert await post("/links/A/release") == 204
            (command,) = (await api.get("/commands")).json()
            assert (command["link"], command["action"], command["stage"]) == (
                "A",
                "start",
                "proposed",
            )
            path = f"/commands/{command['id']}/approve"
            for wrong in ("", "Bearer wrong", f"Basic {TOKEN}", "Bearer \xe9".encode("latin-1")):
                assert await post(path, {"Authorization": wrong}) == 401
            assert await post("/commands/999/approve") == 409
            assert device.sent("run") == []
            assert await post(path) == 204
            await until(lambda: device.sent("run") == [1])

            device.values["level"] = "'); DROP TABLE events; --"
            await until(lambda: "bad_reading" in alarms(daemon))
            alarm = next(a for a in (await api.get("/alarms")).json() if a["subject"] == "LT")
            assert await post(f"/alarms/{alarm['id']}/acknowledge") == 204
            events = (await api.get("/events")).json()
            assert "alarm_acknowledged" in [event["kind"] for event in events]
            older = (await api.get(f"/events?limit=2&before={events[0]['id']}")).json()
            assert older == events[1:3]
            assert (await api.get("/events?limit=1001")).status_code == 422

    async def test_with_no_token_set_nothing_can_be_changed(self, tmp_path, mosquitto, monkeypatch):
        monkeypatch.setenv("HYDROTWIN_TOKEN", "")
        async with running(write_site(tmp_path, mosquitto.url)) as (_, api):
            reply = await api.post("/links/A/hold", headers={"Authorization": "Bearer"})
            assert reply.status_code == 403


@contextmanager
def hydrotwin_run(site):
    command = [sys.executable, "-c", "from twin.cli import main; main()", "run", site]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


async def test_the_process_keeps_its_timers_through_a_kill_and_ends_on_sigterm(
    tmp_path, mosquitto, device
):
    site = write_site(tmp_path, mosquitto.url, min_off="1h")
    device.values |= {"level": 3.5, "running": 1}
    with hydrotwin_run(site):
        await until(lambda: device.sent("run") and journal(tmp_path, "command_confirmed"))
    device.values["level"] = 1.5
    with hydrotwin_run(site) as process:
        (refusal,) = await until(lambda: journal(tmp_path, "command_refused"))
        process.send_signal(signal.SIGTERM)
        _, log = process.communicate(timeout=PATIENCE)
    assert (process.returncode, device.sent("run")) == (0, [0])
    assert "twin_stopped" in log
    assert "Traceback" not in log
    assert TOKEN not in log
    rested = refusal.time - journal(tmp_path, "link_switched")[0].time
    assert refusal.message.endswith(f"it must rest; {3600 - rested:.0f} s to go")


@pytest.mark.parametrize(
    ("mode", "token", "old", "new", "message"),
    [
        ("control", TOKEN, '"Tower"', '"Towr"', "line 13: tags.LT.element: the model has no tank"),
        ("control", TOKEN, 'source = "radio", address = "level",', "", "tags.LT: a live tag needs"),
        ("advise", "", "", "", "nobody could approve a command"),
        ("control", "short", "", "", "HYDROTWIN_TOKEN must be 16 or more"),
    ],
)
def test_bad_input_ends_with_a_message(
    tmp_path, mosquitto, monkeypatch, capsys, mode, token, old, new, message
):
    site = write_site(tmp_path, mosquitto.url, mode)
    site.write_text(site.read_text().replace(old, new))
    monkeypatch.setenv("HYDROTWIN_TOKEN", token)
    monkeypatch.setattr(sys, "argv", ["hydrotwin", "run", str(site)])
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 2
    assert message in capsys.readouterr().err
