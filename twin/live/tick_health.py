"""Tracks how the ticks are going, for the health check, the metrics and systemd's watchdog."""

import time
from collections import Counter
from collections.abc import Iterable

from prometheus_client import Histogram

from twin.tick.state.messages import HealthIssue, JournalEntry

# The loop has stalled once a tick is this many real seconds late. It is a judgement: a busy machine
# should not reach it, because a supervisor may restart the twin for it.
MAX_LATENESS = 10.0
# A tick that takes fewer real seconds than this is never slow, however short its period. It is a
# judgement, which keeps a fast simulated clock from raising the alarm.
SLOW = 0.25
# The histogram's bounds, in seconds, follow the usual 1-2-5 series.
_BUCKETS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)


class TickHealth:
    """Counts and times the ticks that succeed. `period` is in real seconds."""

    def __init__(self, period: float) -> None:
        self.troubles = [HealthIssue("tick_slow", "twin", None)]
        self.events: Counter[str] = Counter()
        self.durations = Histogram(
            "hydrotwin_tick_duration_seconds",
            "The time from reading to sending, including the journal.",
            buckets=_BUCKETS,
            registry=None,
        )
        self.period = period
        self._last: float | None = None

    @property
    def is_beating(self) -> bool:
        """Whether ticks are being completed on time."""
        return self._last is not None and time.monotonic() - self._last < self.period + MAX_LATENESS

    def beat(self, seconds: float, events: Iterable[JournalEntry]) -> None:
        """Record a completed tick, which took `seconds` and made these journal entries."""
        self._last = time.monotonic()
        self.durations.observe(seconds)
        self.events.update(event.kind for event in events)
        message = f"a tick takes {seconds:.2g} s, which is longer than its period"
        is_slow = seconds > max(self.period, SLOW)
        self.troubles = [HealthIssue("tick_slow", "twin", message)] if is_slow else []
