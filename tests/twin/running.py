"""The test station's pump as an MQTT device on a real broker, and a daemon watching it."""

import asyncio
import json
import threading
from contextlib import asynccontextmanager

import httpx
import paho.mqtt.client as mqtt

import solver
from tests.peers.support import until
from tests.twin.rig import LEVEL_CONTROLS, STATION
from twin.daemon import Daemon
from twin.daemon.reloading import SiteFiles
from twin.outlets import make_outlets
from twin.site import load_site

TOKEN = "a-token-for-tests-only"
OPERATOR = {"Authorization": f"Bearer {TOKEN}"}
SITE = """
model = "station.inp"
mode = "{mode}"
tick = "{tick}"
http.listen = "127.0.0.1:{port}"
forecast.horizon = "6h"
commands.believe_jumps_after = "0s"
warnings = {{ source = "radio", topic = "twin/warnings" }}
sources.radio = {{ protocol = "mqtt", url = "{url}" }}
pumps.A = {{ min_run = "0s", min_off = "{min_off}", max_starts_per_hour = 100 }}

[tags]
LT = {{ source = "radio", address = "level", element = "Tower", quantity = "level", unit = "m" }}
RUNNING = {{ source = "radio", address = "running", element = "A", quantity = "status" }}
RUN = {{ source = "radio", address = "twin/run", element = "A", quantity = "run_command" }}
BEAT = {{ source = "radio", address = "twin/beat", quantity = "heartbeat" }}
HEAD = {{ source = "radio", address = "twin/head", element = "A", quantity = "head_warning" }}
"""


def write_site(folder, url, mode="control", tick="50ms", min_off="0s", port=0, more=""):
    (folder / "station.inp").write_text(STATION.read_text() + LEVEL_CONTROLS)
    path = folder / "site.toml"
    path.write_text(SITE.format(url=url, mode=mode, tick=tick, min_off=min_off, port=port) + more)
    return path


class Device:
    """Reports `values` again and again, obeys run commands, and keeps all that the twin sends."""

    def __init__(self, port: int) -> None:
        self.values = {"level": 2.5, "running": 0}
        self.heard: list[tuple[str, dict]] = []
        self.on_command = lambda document: None
        self.subscribed, self._stop = threading.Event(), threading.Event()
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("twin/#")
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_message = self._hear
        client.connect("127.0.0.1", port)
        client.loop_start()
        self._reporter = threading.Thread(target=self._report)
        self._reporter.start()

    def sent(self, topic: str) -> list:
        return [document.get("value", document) for each, document in self.heard if each == topic]

    def close(self) -> None:
        self._stop.set()
        self._reporter.join()
        self._client.disconnect()
        self._client.loop_stop()

    def _hear(self, _client, _data, message) -> None:
        topic, document = message.topic.removeprefix("twin/"), json.loads(message.payload)
        if topic == "run":
            self.on_command(document)
            self.values["running"] = document["value"]
        self.heard.append((topic, document))

    def _report(self) -> None:
        while not self._stop.wait(0.03):
            for topic, value in list(self.values.items()):
                self._client.publish(topic, value)


@asynccontextmanager
async def running(site_file, clock=None, daemon=None):
    """A daemon on this event loop, and a client for its API."""
    solver.compile_engine()  # Not in the first tick, which would outlast a test's patience.
    site = load_site(site_file)
    daemon = daemon or Daemon(site, clock, make_outlets(site))
    task = asyncio.create_task(daemon.run())
    try:
        await until(lambda: daemon.latest or task.done())
        async with httpx.AsyncClient(
            base_url=f"{daemon.url}/api/v1", trust_env=False, timeout=40
        ) as api:
            yield daemon, api
    finally:
        daemon.stop()
        await task


async def ticks(daemon: Daemon, count: int = 5) -> None:
    """Wait for some ticks, in which something that must not happen has its chance."""
    for _ in range(count):
        await until(lambda last=daemon.latest: daemon.latest is not last)


@asynccontextmanager
async def reloadable(site):
    files = SiteFiles(site, make_outlets)
    daemon = Daemon(files.site, outlets=make_outlets(files.site))
    daemon.files = files
    async with running(site, daemon=daemon) as (_, api):
        await until(lambda: daemon.latest.estimate and daemon.forecast)
        await ticks(daemon, 2)
        yield daemon, api
