"""Tests of the daemon and the plant, joined by real sockets."""

import asyncio
import socket
from contextlib import ExitStack

import pytest

from simulators import TOWN, PlantSettings
from solver import read_inp
from tests.twin.bench.support import QUIET, write_scenario, write_site
from twin.bench.auto_site import auto_site
from twin.bench.over_protocols import ProtocolLoop
from twin.bench.plant_builder import make_plant
from twin.bench.rehearsal import rehearse
from twin.storage.journal import read_events

SWITCHES = ("started", "stopped", "adjusted", "fallback", "supervised")


async def test_the_twin_holds_an_epanet_plant_through_mosquitto_on_a_slow_machine(mosquitto):
    site, events, levels = auto_site(read_inp(TOWN), tick=180), [], []
    plant = make_plant(site, PlantSettings(physics="epanet", watchdog=360), events.append)
    async with ProtocolLoop(site, plant, broker=mosquitto.url) as loop:
        for step in range(80):
            if step == 12:  # A clock that ran on during the freeze would miss the booster's start.
                mosquitto.freeze()
                asyncio.get_running_loop().call_later(1.5, mosquitto.thaw)
            tick = await loop.tick()
            assert tick.readings.values["Tower.level"] == plant.readings["Tower.level"]
            assert not tick.memory.alarms
            plant.advance(180)
            levels.append(dict(plant.levels))
        journal = read_events(loop.site.data_dir, 1000).values()
    switches = [(e.kind, e.subject, e.detail) for e in events if e.kind in SWITCHES]
    assert switches == [
        ("started", "Duty", "command"),
        ("started", "Booster", "command"),
        ("stopped", "Booster", "command"),
        ("stopped", "Duty", "command"),
    ]
    assert sum(entry.kind == "command_confirmed" for entry in journal) == 4
    assert all(4.15 < at["Ridge"] < 5.45 and 2.95 < at["Tower"] < 4.45 for at in levels)


def test_faults_play_out_the_same_over_the_protocols_as_in_process(tmp_path):
    text = f"""
        tick = "1m"
        plant.watchdog = "3m"
        [faults]
        a = {{ kind = "link_lost", source = "plc", at = "10m", lasts = "10m" }}
        b = {{ kind = "sensor_dead", tag = "Tower.level", at = "22m", lasts = "8m" }}
        c = {{ kind = "broker_restarts", source = "radio", at = "35m", lasts = "10m" }}
        d = {{ kind = "plc_restarts", source = "plc", at = "50m", lasts = "2m" }}
        e = {{ kind = "twin_restarts", at = "55m", lasts = "6m" }}
        f = {{ kind = "link_lost", source = "radio", at = "65m", lasts = "8m" }}
        g = {{ kind = "link_slow", source = "radio", delay = "20s", at = "76m", lasts = "6m" }}
        h = {{ kind = "sensor_dead", tag = "Duty.flow", at = "85m", lasts = "3m" }}
        {QUIET}
    """
    path = write_scenario(tmp_path, text, "90m")
    in_process, over_protocols = (rehearse(path, protocols=each).record for each in (False, True))

    def timeline(record):
        alarms = [(each.raised, each.cleared, each.kind, each.subject) for each in record.alarms()]
        events = [(e.time, e.kind, e.subject) for e in record.plant_events if e.kind in SWITCHES]
        return sorted(alarms), sorted(events)

    assert timeline(over_protocols) == timeline(in_process)
    assert over_protocols.levels == in_process.levels
    assert {"source_lost", "bad_reading"} <= {alarm.kind for alarm in over_protocols.alarms()}


def test_a_rehearsal_touches_neither_the_sites_addresses_nor_its_folder(tmp_path):
    with ExitStack() as stack:
        real = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        plc, broker = (each.getsockname()[1] for each in real)
        write_site(tmp_path, f"opc.tcp://127.0.0.1:{plc}", f"mqtt://127.0.0.1:{broker}")
        text = """
            site = "site.toml"
            expect.started = { kind = "status", link = "Booster", on = true, after = "10s" }
            expect.by_the_twin = { kind = "control", link = "Booster", by = "twin" }
        """
        assert rehearse(write_scenario(tmp_path, text, "15s"), protocols=True).failures == []
        for listener in real:
            listener.setblocking(False)
            with pytest.raises(BlockingIOError):
                listener.accept()
    assert not (tmp_path / "data").exists()
