"""An MQTT broker inside the process, so that nothing need be installed beside the package."""

import asyncio
import logging
import socket
from contextlib import suppress

from amqtt.broker import Broker
from amqtt.errors import BrokerError

# It logs each client that goes away as a warning, and that is what the bench makes them do.
for _logger in ("amqtt", "transitions"):
    logging.getLogger(_logger).setLevel(logging.CRITICAL + 1)


class _PromptBroker(Broker):  # type: ignore[misc]
    """Acknowledges each TCP segment at once.

    A client with Nagle's algorithm on holds its next message back until then, and the usual 40 ms
    would be spent twice in each step of the simulated clock.
    """

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        connection, feed = writer.get_extra_info("socket"), reader.feed_data

        def acknowledge_and_feed(data: bytes) -> None:
            with suppress(OSError, AttributeError):  # Only Linux has the option.
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            feed(data)

        reader.feed_data = acknowledge_and_feed  # type: ignore[method-assign,assignment]
        await super().stream_connected(reader, writer, listener_name)


class EmbeddedBroker:
    """MQTT 3.1.1 with no login. It ignores keep-alives: it is for simulation only."""

    def __init__(self, host: str, port: int) -> None:
        self._address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._broker: Broker | None = None

    async def start(self) -> None:
        if self._broker is not None:
            return
        anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        listener = {"type": "tcp", "bind": self._address}
        broker = _PromptBroker({"listeners": {"default": listener}, "plugins": anyone})
        try:
            await broker.start()
        except BrokerError as error:
            raise error.__cause__ or error from None
        self._broker = broker

    async def stop(self) -> None:
        broker, self._broker = self._broker, None
        if broker is not None:
            await broker.shutdown()
