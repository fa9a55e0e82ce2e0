"""Runs one connection to a broker on the event loop.

paho's own thread and reconnection are not used: the thread can die unnoticed, and a reconnecting
client delivers what was published while it was down. Each connection gets a new client and a clean
session, so nothing outlives it.
"""

import asyncio
import math
import secrets
import socket
import ssl
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, NoReturn
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from connectors.base import CLOSING_TIME, describe, discard_unsent
from connectors.errors import SettingsError
from connectors.interface import Outcome, WriteResult
from connectors.settings import BrokerSettings

# These three are judgements. The first keeps a SUBSCRIBE small. The second bounds how long a burst
# holds the event loop. The third trades traffic against how soon a dead broker is noticed.
_TOPICS_PER_REQUEST = 100
_PACKETS_PER_TURN = 100
_PROBES_PER_TIMEOUT = 10
_UNUSED_TOPIC = "hydrotwin/probe"

# It is given the topic, the payload and the retain flag.
Receiver = Callable[[str, bytes, bool], None]
_TLS_PORT, _PLAIN_PORT = 8883, 1883  # These are MQTT's registered ports.
_MAX_KEEP_ALIVE = 0xFFFF  # MQTT gives it in two bytes of seconds.


class Will(NamedTuple):
    """A will is the retained message that says we are gone.

    The broker publishes it if we are lost, and we publish it ourselves before we leave.
    """

    topic: str
    payload: bytes


class Credentials:
    """This loads a source's password and TLS context once. A bad file raises SettingsError."""

    def __init__(self, source: BrokerSettings) -> None:
        self.password = source.password.read() if source.password else None
        self.tls = _tls_context(source) if source.encrypted else None


class BrokerConnection:
    """This is one connection, from its opening to its first fault. It never reconnects."""

    def __init__(self, source: BrokerSettings, receiver: Receiver) -> None:
        self.complete_at = -math.inf  # All that the broker had by this moment has been delivered.
        self._source, self._receiver = source, receiver
        self._loop = asyncio.get_running_loop()
        self._socket: Any = None
        self._fault: Exception | None = None
        self._failed = asyncio.Event()
        self._answers: dict[int, asyncio.Future[list[ReasonCode] | None]] = {}
        self._answered_at = math.inf
        self._delivered = 0
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id=source.client_id or f"hydrotwin{secrets.token_hex(7)}",
            protocol=paho.MQTTv5 if source.version == "5" else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.connect_timeout = source.timeout

    async def subscribe(self, topics: Sequence[str]) -> list[str]:
        """Subscribe to the topics, and return those that the broker refuses."""
        refused = []
        for start in range(0, len(topics), _TOPICS_PER_REQUEST):
            chunk = topics[start : start + _TOPICS_PER_REQUEST]
            # In a clean session QoS 1 recovers nothing, and its window slows bursts.
            codes = await self._answer(self._client.subscribe([(topic, 0) for topic in chunk])[1])
            refused += [topic for topic, code in zip(chunk, codes, strict=True) if code.is_failure]
        return refused

    def post(self, topic: str, payload: bytes, *, retain: bool = False, qos: int = 0) -> None:
        """Publish without waiting. At QoS 0 a broker keeps nothing for a device that is away."""
        if self._fault is None:
            self._client.publish(topic, payload, qos, retain)
            self._watch_for_room()

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> WriteResult:
        """Publish, and find out whether the broker has read it."""
        self._check_for_stall()
        if self._fault:
            return WriteResult(Outcome.REFUSED, f"the connection is down: {describe(self._fault)}")
        self.post(topic, payload, retain=retain)
        try:
            await self._probe()
        except Exception as error:
            return WriteResult(Outcome.UNKNOWN, describe(error))
        return WriteResult(Outcome.ACCEPTED)

    async def watch(self, each_turn: Callable[[], None] = lambda: None) -> NoReturn:
        """Keep proving that the broker answers, and raise when it does not."""
        while True:
            await self._probe()
            each_turn()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._source.timeout / _PROBES_PER_TIMEOUT):
                    await self._failed.wait()

    async def _probe(self) -> None:
        # A broker must answer an UNSUBSCRIBE, in order with all else on the connection. Unlike
        # paho's pings it can be sent at will, and unlike a publish it needs no permission.
        sent_at = time.monotonic()
        await self._answer(self._client.unsubscribe(_UNUSED_TOPIC)[1])
        self.complete_at = max(self.complete_at, sent_at)

    async def _answer(self, request_id: int | None) -> list[ReasonCode]:
        """Wait for the broker's answer to a request. If none comes, fail the connection."""
        if self._fault is None and request_id is not None:
            self._answers[request_id] = self._loop.create_future()
            answer = self._answers[request_id]
            self._watch_for_room()
            await asyncio.wait([answer], timeout=self._source.timeout)
            if answer.done() and (codes := answer.result()) is not None:
                return codes
        raise self._fail(
            ConnectionError(f"the broker has not answered in {self._source.timeout:g}s")
        )

    async def _open(self, credentials: Credentials, will: Will | None) -> None:
        client, source, url = self._client, self._source, urlsplit(self._source.url)
        if source.username is not None:
            client.username_pw_set(source.username, credentials.password)
        if credentials.tls:
            client.tls_set_context(credentials.tls)
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=True)
        port = url.port or (_TLS_PORT if credentials.tls else _PLAIN_PORT)
        keep_alive = min(math.ceil(source.timeout), _MAX_KEEP_ALIVE)
        # Looking up the host and the TLS handshake block.
        opening = self._loop.run_in_executor(
            None, client.connect, url.hostname or "", port, keep_alive
        )
        try:
            await asyncio.shield(opening)
        except asyncio.CancelledError:
            opening.add_done_callback(self._abandon)
            raise
        self._socket = client.socket()
        if self._socket is None:
            raise ConnectionError("the broker closed the connection")
        # A command and the probe after it would otherwise wait some 40 ms for a TCP answer.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_connect = self._on_connect
        client.on_message = self._on_message
        client.on_subscribe = client.on_unsubscribe = self._on_answer
        client.on_disconnect = self._on_disconnect
        client.on_socket_close = lambda *_: self._unwatch()
        self._loop.add_reader(self._socket, self._read)
        await self._answer(0)

    def _abandon(self, opening: "asyncio.Future[MQTTErrorCode]") -> None:
        if not opening.cancelled() and not opening.exception() and (left := self._client.socket()):
            left.close()

    async def _close(self, will: Will | None) -> None:
        self._receiver = lambda *_: None
        try:
            if self._socket and self._fault is None:
                with suppress(Exception):
                    async with asyncio.timeout(CLOSING_TIME):
                        if will:
                            self.post(will.topic, will.payload, retain=True, qos=1)
                        await self._probe()
                        self._client.disconnect()
        finally:
            self._fail(ConnectionError("the connection was closed"))

    def _fail(self, error: Exception) -> Exception:
        """Drop the connection with whatever it has not sent. Return the first fault."""
        if self._fault is None:
            self._fault = error
            self._failed.set()
            if open_socket := self._unwatch():
                discard_unsent(open_socket)
                open_socket.close()
            for answer in self._answers.values():
                answer.set_result(None)
            self._answers.clear()
        return self._fault

    def _unwatch(self) -> Any:
        open_socket, self._socket = self._socket, None
        if open_socket:
            self._loop.remove_reader(open_socket)
            self._loop.remove_writer(open_socket)
        return open_socket

    def _check_for_stall(self) -> None:
        """Fail if this process was held up, since the data in the socket would pass for new."""
        longest = self._source.timeout * (1 + 2 / _PROBES_PER_TIMEOUT)
        if time.monotonic() - self._answered_at > longest:
            self._fail(ConnectionError(f"the connection went unattended for over {longest:.3g}s"))

    def _read(self) -> None:
        self._check_for_stall()
        try:
            for _ in range(_PACKETS_PER_TURN):
                before = self._delivered
                if self._socket:
                    self._client.loop_read()
                if self._delivered == before:
                    break
        except Exception as error:
            self._fail(error)
        # What TLS has already decrypted does not wake the event loop.
        if isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            self._loop.call_soon(self._read)
        self._watch_for_room()

    def _watch_for_room(self) -> None:
        if self._socket and self._client.want_write():
            self._loop.add_writer(self._socket, self._flush)

    def _flush(self) -> None:
        self._loop.remove_writer(self._socket)
        self._client.loop_write()
        self._watch_for_room()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        if code.is_failure:
            raise ConnectionError(
                f"the broker refuses us ({code}); check username, password and version"
            )
        self._on_answer(_client, _data, 0, [], None)

    def _on_answer(
        self, _client: Any, _data: Any, request_id: int, codes: list[ReasonCode], _: Any
    ) -> None:
        if answer := self._answers.pop(request_id, None):
            self._answered_at = time.monotonic()
            answer.set_result(codes)

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        self._delivered += 1
        self._receiver(message.topic, bytes(message.payload), message.retain)

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, code: Any, _: Any) -> None:
        why = f" ({code})" if flags.is_disconnect_packet_from_server else ""
        self._fail(ConnectionError(f"the broker closed the connection{why}"))


@asynccontextmanager
async def open_connection(
    source: BrokerSettings, credentials: Credentials, receiver: Receiver, will: Will | None = None
) -> AsyncIterator[BrokerConnection]:
    connection = BrokerConnection(source, receiver)
    try:
        await connection._open(credentials, will)
        yield connection
    finally:
        await connection._close(will)


def _tls_context(source: BrokerSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=source.ca_certificate)
    except OSError:
        raise SettingsError(f"{str(source.ca_certificate)!r} must hold PEM certificates") from None
    if source.certificate:
        # Given no password at all, OpenSSL would ask for one at the terminal.
        password = source.private_key_password.read() if source.private_key_password else ""
        try:
            context.load_cert_chain(source.certificate, source.private_key, password)
        except OSError:
            raise SettingsError(
                "certificate and private_key must be a matching pair in PEM",
                remedy="an encrypted key needs the right private_key_password",
            ) from None
    return context
