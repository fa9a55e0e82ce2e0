"""Measures the time from a change of level at the plant until the twin's command arrives there.

    python -m benchmarks.command_latency MODEL.inp [--tick 0.5s] [--changes 60]

A tank's level jumps across a pump's set-points at random moments, and the whole daemon answers,
with its guards and its journal. This is done through mosquitto, and then through an asyncua
server. For comparison, a bare client of the same library then answers each change at once. The
exit code is 1 if any command takes more than one tick plus 100 ms.
"""

import argparse
import asyncio
import logging
import random
import statistics
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

from asyncua import Client, Server, ua
from paho.mqtt import client as paho

import solver
from connectors import parse_duration
from tests.peers.mosquitto import Mosquitto
from tests.peers.support import free_port
from twin.daemon import Daemon
from twin.site import build_site

ALLOWANCE = 0.1  # In seconds beyond one tick. This is the target that the benchmark checks.
PUBLISH_INTERVAL = 0.05  # In seconds, on OPC UA. It leaves half of the allowance for the rest.
PAST_SET_POINT = 0.01  # In m. Any amount that clearly crosses the set-point would do.

SendReading = Callable[[str, float], Awaitable[None]]


def mqtt_client(port: int, topic: str, on_message: Callable[[paho.Client], object]) -> paho.Client:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(topic)
    client.on_message = lambda *_: on_message(client)
    client.connect("127.0.0.1", port)
    client.loop_start()
    return client


class MqttPlant:
    """A device that sends its readings and takes its commands through mosquitto."""

    address = "{}"

    @asynccontextmanager
    async def serve(self, folder: str, commanded: Callable[[], None]) -> AsyncIterator[SendReading]:
        self.broker = Mosquitto(Path(folder))
        self.source = {"protocol": "mqtt", "url": self.broker.url}
        try:
            self.broker.start()
            loop = asyncio.get_running_loop()
            device = mqtt_client(
                self.broker.port, "run", lambda _: loop.call_soon_threadsafe(commanded)
            )

            async def send(name: str, value: float) -> None:
                device.publish(name, value)

            yield send
            device.loop_stop()
        finally:
            self.broker.kill()

    @asynccontextmanager
    async def bare_client(self) -> AsyncIterator[None]:
        client = mqtt_client(self.broker.port, "level", lambda client: client.publish("run", 1))
        yield
        client.disconnect()
        client.loop_stop()


class OpcUaPlant:
    """A PLC that serves its readings and takes its commands on an asyncua server."""

    address = "nsu=urn:benchmark;s={}"

    @asynccontextmanager
    async def serve(self, folder: str, commanded: Callable[[], None]) -> AsyncIterator[SendReading]:
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self.source = {"protocol": "opcua", "url": self.url, "security": "none"}
        self.source["publish_interval"] = f"{PUBLISH_INTERVAL}s"
        server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        index = await server.register_namespace("urn:benchmark")
        add = server.nodes.objects.add_variable
        self.nodes = {n: await add(ua.NodeId(n, index), n, 0.0) for n in ("level", "status", "run")}
        await self.nodes["run"].set_writable()
        server.set_attribute_value_setter(self.nodes["run"].nodeid, lambda *_: commanded())
        async with server:
            yield lambda name, value: self.nodes[name].write_value(float(value))

    @asynccontextmanager
    async def bare_client(self) -> AsyncIterator[None]:
        async with Client(self.url) as client:
            level, run = (client.get_node(self.nodes[name].nodeid) for name in ("level", "run"))

            async def answer(*_: object) -> None:
                await run.write_value(1.0)

            handler = SimpleNamespace(datachange_notification=answer)
            subscription = await client.create_subscription(PUBLISH_INTERVAL * 1000, handler)
            await subscription.subscribe_data_change(level)
            yield


def pick_pump(model: solver.Model) -> tuple[str, str, tuple[float, float]]:
    """Return a pump on level controls, its tank, and the levels that stop and start it."""
    for pump in model.pumps:
        own = {c.trigger: c for c in model.controls if c.link == pump and c.node in model.tanks}
        if own.keys() == {"above", "below"}:
            levels = own["above"].value + PAST_SET_POINT, own["below"].value - PAST_SET_POINT
            return pump, own["above"].node, levels
    sys.exit("the model has no pump that a tank's level starts and stops")


async def measure(plant: MqttPlant | OpcUaPlant, options: argparse.Namespace, folder: str) -> float:
    """Print the delays on one protocol, and return by how much the slowest exceeded a tick."""
    model, tick = solver.read_inp(options.model), parse_duration(options.tick)
    pump, tank, levels = pick_pump(model)
    commanded, generator = asyncio.Event(), random.Random(1)

    async def delays(send: SendReading) -> list[float]:
        await asyncio.sleep(1 + tick)  # This gives the client time to connect.
        seconds = []
        for number in range(options.changes):
            await send("status", number % 2)
            await asyncio.sleep(ALLOWANCE + tick * (1 + generator.random()))
            commanded.clear()
            began = time.perf_counter()
            await send("level", levels[1 - number % 2])
            await asyncio.wait_for(commanded.wait(), 30 + tick)
            seconds.append(time.perf_counter() - began)
        return seconds

    async with plant.serve(folder, commanded.set) as send:
        points = {
            "level": (tank, "level"),
            "status": (pump, "status"),
            "run": (pump, "run_command"),
        }
        tags = {
            name: {"source": "plant", "address": plant.address.format(name)}
            | {"element": element, "quantity": quantity, "unit": "m" if name == "level" else None}
            for name, (element, quantity) in points.items()
        }
        site = {
            "model": model,
            "mode": "control",
            "tick": options.tick,
            "http": {"listen": "127.0.0.1:0"},
            "sources": {"plant": plant.source},
            "tags": tags,
            # No real level could jump like this one, and by default the twin would doubt it.
            "commands": {"believe_jumps_after": "0s"},
            "pumps": {pump: {"min_run": "0s", "min_off": "0s", "max_starts_per_hour": 100_000}},
        }
        await send("level", levels[0])
        daemon = Daemon(build_site(site, folder))
        running = asyncio.create_task(daemon.run())
        twin = await delays(send)
        daemon.stop()
        await running
        await send("level", levels[0])
        async with plant.bare_client():
            bare = await delays(send)
    for label, seconds in (("twin", twin), ("bare client", bare)):
        least, median, worst = (1000 * pick(seconds) for pick in (min, statistics.median, max))
        name = f"{plant.source['protocol']}, {label}"
        print(f"{name:<20} min {least:5.0f} ms   median {median:5.0f} ms   max {worst:5.0f} ms")
    return max(twin) - tick


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--tick", default="0.5s")
    parser.add_argument("--changes", type=int, default=60)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    solver.compile_engine()
    beyond = []
    for plant in (MqttPlant(), OpcUaPlant()):
        with tempfile.TemporaryDirectory() as folder:
            beyond.append(asyncio.run(measure(plant, options, folder)))
    print(f"the slowest took one tick {max(beyond) * 1000:+.0f} ms")
    sys.exit(max(beyond) > ALLOWANCE)


if __name__ == "__main__":
    main()
