"""Measures the losses, delays and processor time of each connector when many tags change at once.

    python -m benchmarks.tag_throughput [--tags 10000] [--seconds 10] [opcua] [mqtt] [sparkplug]

Every tag changes once a second. Its value is the time of its change, which gives the delay when it
arrives. The servers are node-opcua and mosquitto on loopback, fed by another process. After each
connector, a bare client of the same library is measured for comparison. The exit code is 1 if a
connector loses a value.
"""

import argparse
import asyncio
import logging
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from asyncua import Client
from paho.mqtt import client as paho
from pydantic import TypeAdapter

from connectors import SourceSettings, TagSettings, make_connector
from connectors.sparkplug.codec import Payload
from tests.peers.mosquitto import Mosquitto
from tests.peers.scripts import OpcUaServer
from tests.peers.support import until

BATCH = 100  # This many tags change together, and one Sparkplug message holds them all.
DOUBLE = 10  # This is Sparkplug's code for the data type.
ADDRESSES = {
    "opcua": "nsu=urn:test:tags;s=Bulk{}",
    "mqtt": "bulk/{}",
    "sparkplug": "Water/Hill:Bulk{}",
}


class Arrivals:
    """Counts the values that arrive for each tag and their delays, from the time `since`."""

    def __init__(self) -> None:
        self.since = float("inf")
        self.counts: Counter[object] = Counter()
        self.delays: list[float] = []

    def add(self, tag: object, value: float | None) -> None:
        if value is not None and value >= self.since:
            self.counts[tag] += 1
            self.delays.append(time.time() - value)


def timed_batches(tags: int, seconds: int) -> Iterator[range]:
    """Yield each batch of tags when it is due, so that the changes spread over each second."""
    began = time.monotonic()
    for second in range(seconds):
        for first in range(0, tags, BATCH):
            time.sleep(max(0.0, began + second + first / tags - time.monotonic()))
            yield range(first, min(first + BATCH, tags))


def feed_opcua(server: OpcUaServer, tags: int, seconds: int) -> None:
    for batch in timed_batches(tags, seconds):
        server.do("stamp", first=batch.start, count=len(batch))


def feed_broker(protocol: str, port: int, tags: int, seconds: int) -> None:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    if protocol == "sparkplug":
        birth = Payload(seq=0)
        for number in range(tags):
            birth.metrics.add(name=f"Bulk{number}", alias=number, datatype=DOUBLE, double_value=0)
        client.publish("spBv1.0/Water/NBIRTH/Hill", birth.SerializeToString())
    for sequence, batch in enumerate(timed_batches(tags, seconds), start=1):
        if protocol == "sparkplug":
            data = Payload(seq=sequence % 256, timestamp=round(1000 * time.time()))
            for number in batch:
                data.metrics.add(alias=number, double_value=time.time())
            client.publish("spBv1.0/Water/NDATA/Hill", data.SerializeToString())
        else:
            for number in batch:
                client.publish(f"bulk/{number}", repr(time.time()))
    client.loop_start()
    client.publish("done", qos=1).wait_for_publish(30)
    client.disconnect()
    client.loop_stop()


@asynccontextmanager
async def connector(protocol: str, url: str, tags: int, arrivals: Arrivals) -> AsyncIterator[None]:
    keys = {"protocol": protocol, "url": url}
    if protocol == "opcua":  # node-opcua cannot poll this many tags ten times a second.
        keys |= {"security": "none", "sampling_interval": "0s"}
    addresses = (ADDRESSES[protocol].format(number) for number in range(tags))
    field = make_connector(
        protocol,
        TypeAdapter(SourceSettings).validate_python(keys),
        {address: TagSettings(address=address) for address in addresses},
        on_reading=lambda tag, reading: arrivals.add(tag, reading.value),
    )

    async def tick() -> None:
        while True:
            field.latest()
            await asyncio.sleep(1)

    tasks = [asyncio.create_task(field.run()), asyncio.create_task(tick())]
    try:
        await until(lambda: field.health().connected, field.health)
        if protocol == "opcua":
            last = ADDRESSES[protocol].format(tags - 1)
            await until(lambda: field.latest()[last].current_at, field.health)
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


@asynccontextmanager
async def bare_asyncua(_: str, url: str, tags: int, arrivals: Arrivals) -> AsyncIterator[None]:
    handler = SimpleNamespace(
        datachange_notification=lambda node, value, _: arrivals.add(node, value)
    )
    async with Client(url, timeout=30, watchdog_intervall=30) as client:
        index = await client.get_namespace_index("urn:test:tags")
        nodes = [client.get_node(f"ns={index};s=Bulk{number}") for number in range(tags)]
        subscription = await client.create_subscription(100, handler)
        for first in range(0, tags, 50):
            await subscription.subscribe_data_change(
                nodes[first : first + 50], queuesize=10, sampling_interval=0
            )
        yield


@asynccontextmanager
async def bare_paho(protocol: str, url: str, tags: int, arrivals: Arrivals) -> AsyncIterator[None]:
    def on_message(_client: object, _data: object, message: paho.MQTTMessage) -> None:
        if protocol == "mqtt":
            arrivals.add(message.topic, float(message.payload))
        else:
            for metric in Payload.FromString(message.payload).metrics:
                arrivals.add(metric.alias, metric.double_value)

    subscribed = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message, client.on_subscribe = on_message, lambda *_: subscribed.append(True)
    client.connect("127.0.0.1", int(url.rpartition(":")[2]))
    client.subscribe("bulk/#" if protocol == "mqtt" else "spBv1.0/#")
    client.loop_start()
    try:
        await until(lambda: subscribed)
        yield
    finally:
        client.disconnect()
        client.loop_stop()


async def measure(
    client: Callable[[Arrivals], AbstractAsyncContextManager[None]],
    feed: Callable[[], None],
    tags: int,
    seconds: int,
) -> tuple[int, str]:
    """Return how many values were lost, and the row's figures."""
    arrivals = Arrivals()
    async with client(arrivals):
        await asyncio.sleep(1)
        # A forked feeder can use the server's pipes, and its time is not counted as ours.
        feeder = multiprocessing.get_context("fork").Process(target=feed, daemon=True)
        arrivals.since, began, used = time.time() - 0.001, time.monotonic(), time.process_time()
        feeder.start()
        await asyncio.to_thread(feeder.join, 10 * seconds + 30)
        feeder.kill()
        rate = tags * seconds / max(time.monotonic() - began, seconds)
        with suppress(AssertionError):
            await until(lambda: len(arrivals.delays) >= tags * seconds, seconds=5)
        used = time.process_time() - used
    lost = tags * seconds - sum(min(count, seconds) for count in arrivals.counts.values())
    if len(arrivals.delays) < 2:
        return lost, "nothing came"
    percentiles = statistics.quantiles(arrivals.delays, n=100)
    return lost, (
        f"{rate:9.0f} {lost:6} {1e3 * percentiles[49]:9.1f} {1e3 * percentiles[98]:9.1f} "
        f"{1e6 * used / len(arrivals.delays):13.1f}"
    )


def compare(protocol: str, tags: int, seconds: int, folder: Path) -> int:
    """Print both rows, and return how many values the connector lost."""
    if protocol == "opcua":
        server = OpcUaServer("node-opcua", folder)
        start, bare = partial(server.start, bulk=tags), bare_asyncua
        feed = partial(feed_opcua, server, tags=tags, seconds=seconds)
    else:
        server = Mosquitto(folder)
        start, bare = server.start, bare_paho
        feed = partial(feed_broker, protocol, port=server.port, tags=tags, seconds=seconds)
    losses = []
    try:
        start()
        for client in (connector, bare):
            listening = partial(client, protocol, server.url, tags)
            lost, figures = asyncio.run(measure(listening, feed, tags=tags, seconds=seconds))
            print(f"{protocol:10} {client.__name__.replace('_', ' '):13} {figures}", flush=True)
            losses.append(lost)
    finally:
        server.kill()
    return losses[0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("protocols", nargs="*", metavar="|".join(ADDRESSES))
    parser.add_argument("--tags", type=int, default=10_000)
    parser.add_argument("--seconds", type=int, default=10)
    arguments = parser.parse_args()
    if unknown := set(arguments.protocols) - set(ADDRESSES):
        parser.error(f"unknown protocol {unknown.pop()!r}")
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    print("protocol   client         values/s   lost median ms    p99 ms  CPU µs/value")
    with tempfile.TemporaryDirectory() as folder:
        losses = [
            compare(protocol, tags=arguments.tags, seconds=arguments.seconds, folder=Path(folder))
            for protocol in arguments.protocols or ADDRESSES
        ]
    return int(any(losses))


if __name__ == "__main__":
    sys.exit(main())
