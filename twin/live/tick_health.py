"""How the ticks are going, for the health check, the metrics and the watchdog."""

import time
from collections import Counter
from collections.abc import Iterable

from prometheus_client import Histogram

from twin.tick.state.messages import Event, HealthIssue

PATIENCE = 10.0  # Real seconds past its time, after which a tick is missed.
SLOW = 0.25  # Real seconds. A tick that takes less is never slow, however short its period.
_BUCKETS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)


class TickHealth:
    def __init__(self, period: float) -> None:
        self.troubles = [HealthIssue("tick_slow", "twin", None)]
        self.events: Counter[str] = Counter()
        self.durations = Histogram(
            "hydrotwin_tick_duration_seconds",
            "From reading to sending, journal included.",
            buckets=_BUCKETS,
            registry=None,
        )
        self.period = period
        self._last: float | None = None

    @property
    def is_beating(self) -> bool:
        return self._last is not None and time.monotonic() - self._last < self.period + PATIENCE

    def beat(self, seconds: float, events: Iterable[Event]) -> None:
        self._last = time.monotonic()
        self.durations.observe(seconds)
        self.events.update(event.kind for event in events)
        message = f"a tick takes {seconds:.2g} s, which is longer than its period"
        is_slow = seconds > max(self.period, SLOW)
        self.troubles = [HealthIssue("tick_slow", "twin", message)] if is_slow else []
