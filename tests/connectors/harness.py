"""Holds a running connector, with ways to wait for it."""

import asyncio
import time

from pydantic import TypeAdapter

from connectors import Quality, Reading, SourceSettings, TagSettings, make_connector
from tests.peers.support import PATIENCE, until

SOURCE = TypeAdapter(SourceSettings)


def tags(given: dict) -> dict[str, TagSettings]:
    """Each tag is an address, or all its keys."""
    return {
        name: TagSettings(address=keys) if isinstance(keys, str) else TagSettings(**keys)
        for name, keys in given.items()
    }


def node(name: str) -> str:
    return f"nsu=urn:test:tags;s={name}"


def stall(seconds: float) -> None:
    """Hold up the event loop, as a suspended machine does."""
    time.sleep(seconds)


class Running:
    def __init__(self, source: dict, inputs: dict, outputs: dict) -> None:
        self.readings: list[tuple[str, Reading]] = []
        self.connector = make_connector(
            "field",
            SOURCE.validate_python(source),
            tags(inputs),
            tags(outputs),
            on_reading=lambda *told: self.readings.append(told),
        )
        self.write, self.publish = self.connector.write, self.connector.publish
        self.health, self.latest = self.connector.health, self.connector.latest
        self._task = asyncio.create_task(self.connector.run())

    def reading(self, tag: str) -> Reading:
        return self.latest()[tag].reading

    def current_at(self, tag: str) -> float | None:
        return self.latest()[tag].current_at

    async def reads(self, tag: str, value: float, quality: Quality = Quality.GOOD) -> Reading:
        await until(
            lambda: (self.reading(tag).value, self.reading(tag).quality) == (value, quality),
            lambda: self.reading(tag),
        )
        return self.reading(tag)

    async def is_bad(self, tag: str, reason: str) -> None:
        await until(lambda: reason in self.reading(tag).reason, lambda: self.reading(tag))
        assert (self.reading(tag).quality, self.reading(tag).value) == (Quality.BAD, None)

    async def is_up(self, connections: int = 1) -> None:
        await until(
            lambda: self.health().connected and self.health().connections >= connections,
            self.health,
        )

    async def is_down(self, reason: str) -> None:
        await until(lambda: reason in self.health().reason, self.health)
        assert not self.health().connected

    async def stop(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task], timeout=PATIENCE)
        assert self._task.cancelled()
