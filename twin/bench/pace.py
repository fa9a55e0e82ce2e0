"""Runs simulated time against real time, until it is over or a signal comes."""

import asyncio
import signal
import time
from collections.abc import AsyncIterator
from contextlib import suppress


def stop_on_signals() -> asyncio.Event:
    """An event that Ctrl-C and SIGTERM set, in place of ending the process."""
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    return stopping


async def steps(
    step: float, speed: float, duration: float, stopping: asyncio.Event
) -> AsyncIterator[float]:
    """Yield the length of each step when it is due. Time that a slow machine loses stays lost."""
    due, done = time.monotonic(), 0.0
    while (length := min(step, round(duration - done, 6))) > 0:
        due = max(due + length / speed, time.monotonic())
        with suppress(TimeoutError):
            async with asyncio.timeout(due - time.monotonic()):
                await stopping.wait()
        if stopping.is_set():
            return
        done += length
        yield length
