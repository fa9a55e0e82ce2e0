"""The twin's clock, which a simulated plant may run faster than real time."""

import time

# A system clock that is this many seconds off has been set. It is a judgement: time services
# correct smaller errors gradually, and no timer of the twin's is hurt by one.
STEP = 1.0


class Clock:
    """Gives the time in seconds since 1970. With no arguments it follows the system's clock."""

    def __init__(self, speed: float = 1.0, start: float | None = None) -> None:
        self.speed = speed
        self._follows_system = speed == 1 and start is None
        self._start = time.time() if start is None else start
        self._monotonic_start = time.monotonic()

    def at(self, monotonic: float) -> float:
        """Return what this clock read at an instant of `time.monotonic()`."""
        return self._start + (monotonic - self._monotonic_start) * self.speed

    def now(self) -> float:
        return self.at(time.monotonic())

    def catch_up(self) -> float:
        """Follow a system clock that was set, and return by how much, so timers can move too."""
        if not self._follows_system:
            return 0.0
        before, system, after = self.now(), time.time(), self.now()
        # Reading our clock on both sides keeps a pause between readings from looking like a step.
        step = system - min(max(system, before), after)
        if abs(step) < STEP:
            return 0.0
        self._start += step
        return step
