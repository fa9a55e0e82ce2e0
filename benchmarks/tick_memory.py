"""Checks that the daemon's memory stops growing over a long run.

    python -m benchmarks.tick_memory MODEL.inp [--ticks 100000]

The whole daemon ticks as fast as it can, with a real broker, journal and forecaster, while its API
is polled. Resident memory is read ten times. The exit code is 1 if it grows by more than 5 MB
after the first fifth of the run.
"""

import argparse
import asyncio
import json
import sys
import tempfile
from pathlib import Path

import httpx
import psutil
from paho.mqtt import client as paho

import solver
from benchmarks.tick_plant import START, SimplePlant, tagged_site
from tests.peers.mosquitto import Mosquitto
from twin.daemon import Clock, Daemon
from twin.storage.journal import read_events

ALLOWED_GROWTH = 5.0  # In MB. This is a judgement, which leaves room for caches to fill.
READINGS = 10


async def measure(model: solver.Model, count: int, broker: Mosquitto, folder: str) -> list[float]:
    """Return the resident memory in MB, after each tenth of the ticks."""
    # A tick is due each millisecond, so they run back to back.
    site = tagged_site(model, folder, broker.url, tick="1s", commands={"confirm_within": "10m"})
    daemon, plant = Daemon(site, Clock(speed=1000, start=START.timestamp())), SimplePlant(site)
    radio = paho.Client(paho.CallbackAPIVersion.VERSION2)
    radio.on_connect = lambda *_: radio.subscribe("out/#")

    def on_command(_client: object, _data: object, message: paho.MQTTMessage) -> None:
        plant.obey(message.topic.removeprefix("out/"), json.loads(message.payload)["value"])

    radio.on_message = on_command
    radio.connect("127.0.0.1", broker.port)
    radio.loop_start()
    ticks, tick, sizes = 0, daemon.twin.tick, []

    def counted(*arguments):
        nonlocal ticks
        ticks += 1
        return tick(*arguments)

    daemon.twin.tick = counted
    running = asyncio.create_task(daemon.run())
    async with asyncio.timeout(60 + count / 20), httpx.AsyncClient(trust_env=False) as api:
        while len(sizes) < READINGS and not running.done():
            await asyncio.sleep(0.2)
            if daemon.latest:
                plant.follow(daemon.latest)
                await api.get(f"{daemon.url}/api/v1/state")
            for name, value in list(plant.values.items()):
                radio.publish(f"in/{name}", value)
            if ticks >= count * (len(sizes) + 1) / READINGS:
                sizes.append(psutil.Process().memory_info().rss / 1e6)
                entries = max(read_events(site.data_dir, 1))
                print(f"{ticks:>8} ticks {sizes[-1]:7.1f} MB {entries:>7} entries", flush=True)
    daemon.stop()
    await running
    radio.loop_stop()
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--ticks", type=int, default=100_000)
    options = parser.parse_args()
    solver.compile_engine()
    with tempfile.TemporaryDirectory() as folder:
        broker = Mosquitto(Path(folder))
        try:
            broker.start()
            sizes = asyncio.run(
                measure(solver.read_inp(options.model), options.ticks, broker, folder)
            )
        finally:
            broker.kill()
    growth = sizes[-1] - sizes[1]
    print(f"growth after the first fifth: {growth:+.1f} MB")
    sys.exit(growth > ALLOWED_GROWTH)


if __name__ == "__main__":
    main()
