"""Gathers ticks into a row for each step, until they are written."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solver import HOUR, Floats
from twin.forecast import Forecast
from twin.storage.history.sampling import Sampled, Series, banded

LAST, MIN, MAX = range(3)


@dataclass(slots=True, eq=False)
class Slot:
    step: int
    time: float  # Of its last tick.
    values: Floats  # [(measured, estimated), (last, min, max), series]
    row: int | None = None  # Its id, once it has been written.


@dataclass
class Batch:
    """What has yet to be written."""

    steps: Sequence[int]
    open: dict[int, Slot] = field(default_factory=dict)  # By step. Further ticks may fall in them.
    changed: dict[Slot, None] = field(default_factory=dict)  # Oldest first.
    energy: dict[int, Floats] = field(default_factory=dict)
    forecasts: list[tuple[float, list[tuple[Series, Floats]]]] = field(default_factory=list)

    def add(self, sampled: Sampled) -> None:
        time, values, used = sampled
        for step in self.steps:
            slot = self.open.get(step)
            # A clock that is set back begins a new slot, even within the same step.
            if slot and slot.time // step == time // step and time >= slot.time:
                slot.time, slot.values[:, LAST] = time, values
                slot.values[:, MIN] = np.fmin(slot.values[:, MIN], values)
                slot.values[:, MAX] = np.fmax(slot.values[:, MAX], values)
            else:
                slot = self.open[step] = Slot(step, time, np.stack([values] * 3, axis=1))
            self.changed[slot] = None
        hour = int(time // HOUR)
        self.energy[hour] = self.energy.get(hour, 0.0) + used

    def add_forecast(self, forecast: Forecast) -> None:
        self.forecasts.append((forecast.issued, list(banded(forecast))))

    def is_open(self, slot: Slot) -> bool:
        return self.open.get(slot.step) is slot

    def shed(self, most_slots: int) -> None:
        """Bound what waits for a disk: the detail gives way first, and of that the oldest."""
        excess = max(len(self.changed) - most_slots, 0)
        for slot in sorted(self.changed, key=lambda slot: slot.step)[:excess] if excess else ():
            del self.changed[slot]
        del self.forecasts[:-24]
