"""Runs jobs one at a time off the event loop, with a short line behind them."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

MOST_WAITING = 4


class BusyError(Exception):
    pass


class Turns:
    def __init__(self) -> None:
        self._lock, self._count = asyncio.Lock(), 0

    async def take(self, job: Callable[[], Result]) -> Result:
        if self._count > MOST_WAITING:
            raise BusyError(f"{MOST_WAITING} what-ifs are waiting already; ask again in a moment")
        self._count += 1
        try:
            async with self._lock:
                return await asyncio.to_thread(job)
        finally:
            self._count -= 1
