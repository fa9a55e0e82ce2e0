"""Puts a plant's tags on the network, and takes its servers down when its faults say so."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import AsyncExitStack
from typing import Self
from urllib.parse import urlsplit

from connectors import Latest, MqttSettings, OpcUaSettings
from simulators.broker import EmbeddedBroker
from simulators.faults import FaultKind
from simulators.mqtt_devices import MqttDevices
from simulators.opcua_server import OpcUaServer
from simulators.plant import Plant


class ListenError(Exception):
    """A server could not take its address."""

    def __init__(self, url: str, error: OSError) -> None:
        super().__init__(f"cannot listen on {url} ({error.strerror or error})")


class Field:
    """A field serves a plant's tags to real connectors.

    Use it as `async with Field(plant, sources) as field`, and call `publish` after each of the
    plant's steps. Each source gets a server or broker at its URL, which must have a port; sources
    with the same URL share one. A broker among `outside_brokers` is already there, and is only
    connected to.
    """

    def __init__(
        self,
        plant: Plant,
        sources: Mapping[str, OpcUaSettings | MqttSettings],
        outside_brokers: Collection[str] = (),
    ) -> None:
        self._plant = plant
        self._names: dict[str, list[str]] = defaultdict(list)
        for name, source in sources.items():
            self._names[source.url].append(name)
        self._servers: dict[str, OpcUaServer] = {}
        self._brokers: dict[str, EmbeddedBroker] = {}
        self.devices: dict[str, MqttDevices] = {}
        self._carriers: dict[str, OpcUaServer | MqttDevices] = {}
        for url, names in self._names.items():
            tags = [tag for tag, point in plant.points.items() if point.source in names]
            carrier: OpcUaServer | MqttDevices
            if isinstance(source := sources[names[0]], OpcUaSettings):
                carrier = self._servers[url] = OpcUaServer(plant, tags, source)
            else:
                carrier = self.devices[url] = MqttDevices(plant, tags, source)
                if url not in outside_brokers:
                    parts = urlsplit(url)
                    self._brokers[url] = EmbeddedBroker(parts.hostname or "", parts.port or 0)
            self._carriers |= dict.fromkeys(tags, carrier)
        self._tasks: list[asyncio.Task[None]] = []
        self._resources = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as resources:
            for server in self._servers.values():
                resources.push_async_callback(server.close)
            for broker in self._brokers.values():
                resources.push_async_callback(broker.stop)
            await self._follow_faults()
            self._tasks = [asyncio.create_task(each.run()) for each in self.devices.values()]
            resources.push_async_callback(self._disconnect)
            self._resources = resources.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._resources.aclose()

    async def publish(self) -> None:
        for task in self._tasks:
            if task.done():
                task.result()  # Only a fault of ours ends one.
        await self._follow_faults()
        for devices in self.devices.values():
            devices.publish()
        for server in self._servers.values():
            await server.publish()

    async def settle(self) -> None:
        """Return once the commands that the brokers have accepted have reached the plant."""
        for devices in self.devices.values():
            await devices.settle()

    def has_arrived(self, tag: str, latest: Latest, published_at: float) -> bool:
        """Say whether a connector's latest reading of a tag is the one that was last published."""
        return self._carriers[tag].has_arrived(tag, latest, published_at)

    async def _follow_faults(self) -> None:
        plant = self._plant
        for url, names in self._names.items():
            listener = self._servers.get(url) or self._brokers.get(url)
            if url in self._servers:
                is_up = all(map(plant.is_reachable, names))
            else:
                is_up = not any(plant.has(FaultKind.BROKER_RESTARTS, name) for name in names)
            try:
                if listener:
                    await (listener.start() if is_up else listener.stop())
            except OSError as error:
                raise ListenError(url, error) from None

    async def _disconnect(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
