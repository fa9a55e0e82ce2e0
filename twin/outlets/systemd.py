"""Tells systemd that the twin is ready, and that it is still ticking."""

import asyncio
import socket
from contextlib import suppress

from twin.live.loop import LiveLoop
from twin.tick.state.messages import HealthIssue

EVERY = 1.0  # In real seconds. It only has to be well under half of the unit's `WatchdogSec`.


class Systemd:
    """The outlet that writes to systemd's notification socket, which is at `address`."""

    def __init__(self, address: str) -> None:
        self.troubles: list[HealthIssue] = []
        self._address = "\0" + address[1:] if address.startswith("@") else address

    def adopt(self, successor: object) -> bool:
        return isinstance(successor, Systemd)

    async def run(self, loop: LiveLoop) -> None:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            try:
                while True:
                    # A live event loop is not enough. Only completed ticks feed the watchdog.
                    if loop.tick_health.is_beating:
                        self._send(channel, b"READY=1\nWATCHDOG=1")
                    await asyncio.sleep(EVERY)
            finally:
                self._send(channel, b"STOPPING=1")

    def _send(self, channel: socket.socket, message: bytes) -> None:
        with suppress(OSError):  # The next one may get through; if none does, systemd acts.
            channel.sendto(message, self._address)
