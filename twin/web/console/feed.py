"""Hands frames to every open console, as server-sent events.

A frame is built and encoded once, however many consoles are open, and not at all when none is. The
tick never waits for it. A console that reads slowly gets the newest frame when it is ready again.
"""

import asyncio
import json
import logging
import time
from collections.abc import AsyncIterator, Callable

from twin.live.mailbox import Mailbox
from twin.text import Document

log = logging.getLogger("twin")

# These are in real seconds. They are judgements, which trade a lively screen against load.
POLL = 0.05
SHORTEST_GAP = 0.4  # Nobody reads numbers that change faster.
LONGEST_GAP = 2.0  # Frames go on when ticks do not, so that silence means a lost connection.


class Feed:
    """Streams the frames that `build` makes.

    `version` gives an object that is replaced whenever there is something new to build.
    """

    def __init__(self, build: Callable[[], Document], version: Callable[[], object]) -> None:
        self._build, self._version = build, version
        self._mailboxes: set[Mailbox[bytes]] = set()
        self._newest = b""
        self._builder: asyncio.Task[None] | None = None

    async def events(self, is_over: Callable[[], bool]) -> AsyncIterator[bytes]:
        """Yield one console's events, until it leaves or `is_over` says that all streams end."""
        mailbox: Mailbox[bytes] = Mailbox()
        self._mailboxes.add(mailbox)
        if self._builder is None:
            self._builder = asyncio.create_task(self._keep_building(is_over), name="console feed")
        elif self._newest:
            mailbox.put(self._newest)
        try:
            while event := await mailbox.get():
                yield event
        finally:
            self._mailboxes.discard(mailbox)

    async def _keep_building(self, is_over: Callable[[], bool]) -> None:
        built: object = None
        built_at = -LONGEST_GAP
        try:
            while self._mailboxes and not is_over():
                waited, version = time.monotonic() - built_at, self._version()
                if waited >= (LONGEST_GAP if version is built else SHORTEST_GAP):
                    built, built_at = version, time.monotonic()
                    self._deliver(await asyncio.to_thread(self._encoded))
                await asyncio.sleep(POLL)
        except Exception:
            log.exception("the console's frame could not be built")
        finally:
            self._builder = None
            self._deliver(b"")  # It ends each stream, which a console shows as a lost connection.

    def _encoded(self) -> bytes:
        text = json.dumps(self._build(), separators=(",", ":"), allow_nan=False)
        return f"data: {text}\n\n".encode()

    def _deliver(self, event: bytes) -> None:
        self._newest = event
        for mailbox in self._mailboxes:
            mailbox.put(event)
