"""Keeps what-ifs out of the tick's way: one at a time, off the loop, and paused for each tick."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from twin.live.loop import LiveLoop

Result = TypeVar("Result")

MAX_WAITING = 4
NOTICE = 0.05  # Real seconds: about the longest stretch of Python between two chances to pause.
LONGEST_PAUSE, POLL = 0.3, 0.005


class BusyError(Exception):
    pass


class RequestQueue:
    def __init__(self) -> None:
        self._lock, self._count = asyncio.Lock(), 0

    async def take(self, job: Callable[[], Result]) -> Result:
        if self._count > MAX_WAITING:
            raise BusyError(f"{MAX_WAITING} what-ifs are waiting already; ask again in a moment")
        self._count += 1
        try:
            async with self._lock:
                return await asyncio.to_thread(job)
        finally:
            self._count -= 1


class GiveWay:
    """Call it between stretches of work: it waits out a tick that is running or nearly due.

    A tick lets go of the GIL many times, and would wait for a busy thread at each.
    """

    def __init__(self, loop: LiveLoop) -> None:
        self._loop, self._not_before = loop, 0.0

    def __call__(self) -> None:
        loop, last, began = self._loop, self._loop.latest, time.monotonic()
        if last is None or began < self._not_before:
            return
        if (last.memory.time + loop.site.tick - loop.clock.now()) / loop.clock.speed > NOTICE:
            return
        while loop.latest is last and time.monotonic() - began < LONGEST_PAUSE:
            time.sleep(POLL)
        # Working as long as it waited, a what-if also ends where ticks follow without a gap.
        self._not_before = 2 * time.monotonic() - began
