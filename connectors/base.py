"""Holds what all connectors share: the latest readings, and the loop that reconnects."""

import asyncio
import logging
import random
import socket
import struct
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager, suppress
from datetime import datetime
from typing import Any, Generic, NoReturn, TypeVar

from connectors.conversion import Conversion
from connectors.interface import (
    Absence,
    Latest,
    LinkHealth,
    Listener,
    Outcome,
    Quality,
    Reading,
    WriteResult,
)
from connectors.settings import BrokerSettings, OpcUaSettings
from connectors.tags import TagSettings

# The delay before reconnecting doubles from the first to the longest, in seconds. Both are
# judgements, which trade a quick return against the load on a server that is restarting.
_FIRST_DELAY = 0.25
_LONGEST_DELAY = 5.0
# A connection that drops within this many seconds is flapping, and keeps its back-off. This is a
# judgement: twice the longest delay.
_STEADY_AFTER = 10.0

# A connection has this many seconds to close in good order, and is then dropped. This is a
# judgement, which keeps a dead server from holding up a stop.
CLOSING_TIME = 1.0
NO_VALUE_YET = "no value has come yet"

log = logging.getLogger("connectors")

Source = TypeVar("Source", bound=OpcUaSettings | BrokerSettings)
# A delay is cut at random to as little as this share, so that clients do not all return at once.
_JITTER = 0.5
# A reason is cut to this many characters. It is a judgement: a few lines of a log.
_MAX_REASON = 400


class BaseConnector(ABC, Generic[Source]):
    """This implements `Connector`. A protocol adds `_prepare`, `_serve` and `_write`."""

    def __init__(
        self,
        name: str,
        source: Source,
        inputs: Mapping[str, TagSettings],
        outputs: Mapping[str, TagSettings],
        on_reading: Listener | None,
    ) -> None:
        self._name, self._source = name, source
        self._inputs, self._outputs = dict(inputs), dict(outputs)
        self._tags = self._inputs | self._outputs
        self._conversions = {name: Conversion(tag) for name, tag in self._tags.items()}
        self._on_reading = on_reading
        self._health = LinkHealth(connected=False, reason="not connected yet")
        unread = bad_reading(self._health.reason, absence=Absence.AWAITED)
        self._latest = dict.fromkeys(inputs, Latest(unread, None))
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None:
        """Parse addresses and load credentials, so that mistakes show before anything runs."""

    @abstractmethod
    async def _serve(self, resources: AsyncExitStack) -> NoReturn:
        """Make one connection, call `_came_up`, and raise when it is lost."""

    @abstractmethod
    async def _write(self, tag: str, value: float, command_id: str | None) -> WriteResult:
        """Write to an output while connected. A ValueError means that nothing was sent."""

    async def run(self) -> None:
        if self._source.password and not self._source.encrypted:
            log.warning(
                "%s: the password is sent over a connection that is not encrypted", self._name
            )
        task = asyncio.create_task(self._keep_connected(), name=f"connection {self._name}")
        try:
            await asyncio.shield(task)
        finally:
            # asyncua swallows a cancellation that comes just as its socket connects.
            while task.cancel():
                await asyncio.wait([task], timeout=2 * CLOSING_TIME)

    async def _keep_connected(self) -> NoReturn:
        delay = _FIRST_DELAY
        while True:
            started = time.monotonic()
            await self._connect_once()
            if time.monotonic() - started > _STEADY_AFTER:
                delay = _FIRST_DELAY
            await asyncio.sleep(delay * random.uniform(_JITTER, 1))
            delay = min(2 * delay, _LONGEST_DELAY)

    async def _connect_once(self) -> None:
        # The tags turn bad before anything is closed, since closing a dead connection can take a
        # while.
        async with AsyncExitStack() as resources:
            try:
                await self._serve(resources)
            except asyncio.CancelledError:
                self._went_down("stopped")
                raise
            except Exception as error:
                reason = describe(error)
                if reason != self._health.reason:
                    log.warning("%s: %s is down: %s", self._name, self._source.url, reason)
                    log.debug("%s: the fault in full", self._name, exc_info=True)
                self._went_down(reason)

    def latest(self) -> Mapping[str, Latest]:
        return dict(self._latest)

    def health(self) -> LinkHealth:
        return self._health

    async def write(self, tag: str, value: float, *, command_id: str | None = None) -> WriteResult:
        if tag not in self._outputs:
            return WriteResult(Outcome.REFUSED, f"{tag!r} is not an output of {self._name!r}")
        if not self._health.connected:
            return self._not_sent()
        try:
            return await self._write(tag, float(value), command_id)
        except ValueError as error:
            return WriteResult(Outcome.REFUSED, str(error))

    async def publish(self, topic: str, document: object, *, retain: bool = False) -> WriteResult:
        return WriteResult(Outcome.REFUSED, f"{self._name!r} has no broker to publish on")

    def _not_sent(self) -> WriteResult:
        return WriteResult(Outcome.REFUSED, f"the connection is down: {self._health.reason}")

    def _came_up(self) -> None:
        log.info("%s: connected to %s", self._name, self._source.url)
        self._health = LinkHealth(connected=True, connections=self._health.connections + 1)

    def _went_down(self, reason: str) -> None:
        self._health = LinkHealth(
            connected=False, reason=reason, connections=self._health.connections
        )
        self._invalidate(self._inputs, f"the connection is down: {reason}")

    def _reading(
        self, tag: str, raw: object, source_time: datetime | None, received: float, doubt: str = ""
    ) -> Reading:
        """Convert a raw value. If `doubt` gives a reason, the reading is uncertain."""
        try:
            value = self._conversions[tag].to_value(raw)
        except ValueError as error:
            return Reading(None, Quality.BAD, source_time, received, str(error))
        quality = Quality.UNCERTAIN if doubt else Quality.GOOD
        return Reading(value, quality, source_time, received, doubt)

    def _record(self, tag: str, reading: Reading, current_at: float | None) -> None:
        self._latest[tag] = Latest(reading, current_at)
        if self._on_reading:
            self._on_reading(tag, reading)

    def _invalidate(self, tags: Iterable[str], reason: str, absence: Absence | None = None) -> None:
        self._latest.update(dict.fromkeys(tags, Latest(bad_reading(reason, absence=absence), None)))


def bad_reading(
    reason: str, source_time: datetime | None = None, *, absence: Absence | None = None
) -> Reading:
    return Reading(None, Quality.BAD, source_time, time.monotonic(), reason, absence)


def describe(error: BaseException) -> str:
    """Return an error as one printable line, since its text may have come from the other end."""
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused; check the URL, and that the server is running"
    text = str(error) or ("no answer in time" if isinstance(error, TimeoutError) else repr(error))
    return "".join(letter if letter.isprintable() else " " for letter in text[:_MAX_REASON])


@contextmanager
def as_connection_error() -> Iterator[None]:
    """Raise ConnectionError for each of the many errors that the protocol libraries raise."""
    try:
        yield
    except Exception as error:
        raise ConnectionError(describe(error)) from error


def discard_unsent(open_socket: Any) -> None:
    """Make closing a socket drop what it has not sent.

    The kernel would otherwise keep trying, and deliver a command when the connection heals.
    """
    with suppress(OSError):
        open_socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
