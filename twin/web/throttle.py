"""Keeps what-ifs out of the tick's way: one at a time, off the loop, and paused for each tick."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from twin.live.loop import LiveLoop

Result = TypeVar("Result")

# These are judgements, which trade a what-if's delay against a tick's.
MAX_WAITING = 4
# A what-if pauses when a tick is due within this many real seconds. That is about the longest that
# it runs between two chances to pause.
NOTICE = 0.05
MAX_PAUSE = 0.3  # In real seconds. After this it goes on, even if the tick has not come.
POLL = 0.005  # In real seconds.


class BusyError(Exception):
    """The queue of what-ifs is full."""


class RequestQueue:
    """Runs jobs one at a time on a thread, and refuses one if too many are waiting."""

    def __init__(self) -> None:
        self._lock, self._count = asyncio.Lock(), 0

    async def run(self, job: Callable[[], Result]) -> Result:
        if self._count > MAX_WAITING:
            raise BusyError(f"{MAX_WAITING} what-ifs are waiting already; ask again in a moment")
        self._count += 1
        try:
            async with self._lock:
                return await asyncio.to_thread(job)
        finally:
            self._count -= 1


class GiveWay:
    """Waits out a tick that is running or nearly due. Call it between stretches of work.

    A tick releases Python's global lock many times, and would wait for a busy thread each time.
    """

    def __init__(self, loop: LiveLoop) -> None:
        self._loop, self._not_before = loop, 0.0

    def __call__(self) -> None:
        loop, last, began = self._loop, self._loop.latest, time.monotonic()
        if last is None or began < self._not_before:
            return
        next_tick = last.memory.time + loop.site.tick
        if (next_tick - loop.clock.now()) / loop.clock.speed > NOTICE:
            return
        while loop.latest is last and time.monotonic() - began < MAX_PAUSE:
            time.sleep(POLL)
        # It now works for as long as it waited, so it ends even if ticks follow without a gap.
        self._not_before = 2 * time.monotonic() - began
