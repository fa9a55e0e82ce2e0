"""Runs simulated time at a multiple of real time, until it is over or a signal arrives."""

import asyncio
import signal
import time
from collections.abc import AsyncIterator
from contextlib import suppress


def stop_on_signals() -> asyncio.Event:
    """Return an event that Ctrl-C and SIGTERM set. They then no longer end the process."""
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    return stopping


async def timed_steps(
    step: float, *, speed: float, duration: float, stopping: asyncio.Event
) -> AsyncIterator[float]:
    """Yield the length of each step, in simulated seconds, when that step is due.

    `speed` is the simulated seconds in each real one. A machine that falls behind does not hurry
    afterwards to catch up.
    """
    due, done = time.monotonic(), 0.0
    # Without the rounding, the error in a sum of steps could add a last step of almost no length.
    while (length := min(step, round(duration - done, 6))) > 0:
        due = max(due + length / speed, time.monotonic())
        with suppress(TimeoutError):
            async with asyncio.timeout(due - time.monotonic()):
                await stopping.wait()
        if stopping.is_set():
            return
        done += length
        yield length
