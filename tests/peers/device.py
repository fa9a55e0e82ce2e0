"""A field device on a bare paho client."""

import queue
import socket

from paho.mqtt import client as paho

from tests.peers.support import PATIENCE


class Device:
    """It publishes, and keeps in `heard` every message on the topics that it listens to."""

    def __init__(self, port: int, *, will: tuple | None = None, prepare=None) -> None:
        self.heard: list[paho.MQTTMessage] = []
        self._answers = queue.SimpleQueue()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self._client.on_connect = self._client.on_subscribe = lambda *_: self._answers.put(None)
        self._client.on_message = lambda _client, _data, message: self.heard.append(message)
        if will:
            self._client.will_set(*will)
        if prepare:
            prepare(self._client)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        self._answers.get(timeout=PATIENCE)

    def listen(self, topic: str) -> None:
        self._client.subscribe(topic, qos=1)
        self._answers.get(timeout=PATIENCE)

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False) -> None:
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE)

    def payloads(self, topic: str) -> list[bytes]:
        return [message.payload for message in self.heard if message.topic == topic]

    def die(self) -> None:
        """Drop the connection without a DISCONNECT, so that the broker sends the will."""
        self._client.socket().shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
