"""Collects and prints the times of a running daemon's ticks, for the benchmarks that load it."""

from collections.abc import Callable, Iterable

import numpy as np

from twin.daemon import Daemon
from twin.tick.state.messages import JournalEntry


def watch_tick_times(daemon: Daemon, on_tick: Callable[[float], None]) -> None:
    """Have `on_tick` called after each tick, with the seconds that the daemon measured for it."""
    beat = daemon.tick_health.beat

    def watched(seconds: float, events: Iterable[JournalEntry]) -> None:
        on_tick(seconds)
        beat(seconds, events)

    daemon.tick_health.beat = watched


def print_times(name: str, milliseconds: list[float]) -> None:
    middle, high = np.quantile(milliseconds, (0.5, 0.95))
    print(f"{name:<34} median {middle:6.1f} ms, p95 {high:6.1f} ms, of {len(milliseconds)}")
