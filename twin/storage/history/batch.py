"""Gathers ticks into a row for each step, until they are written."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solver import HOUR, Floats
from twin.forecast import Forecast
from twin.storage.history.sampling import Sampled, SeriesKey, forecast_bands

LAST, MIN, MAX = range(3)
MAX_FORECASTS = 24  # One comes each hour, so a day of them can wait for a disk that fails.


@dataclass(slots=True, eq=False)
class Slot:
    """The ticks that fall in one step of time, which become one row."""

    step: int
    time: float  # This is the time of its last tick.
    values: Floats  # [(measured, estimated), (last, min, max), series]
    row: int | None = None  # This is its row's id, once it has been written.


@dataclass
class Batch:
    """The rows, energy and forecasts that have yet to be written."""

    steps: Sequence[int]
    # For each step, this has the slot in which further ticks may still fall.
    open: dict[int, Slot] = field(default_factory=dict)
    changed: dict[Slot, None] = field(default_factory=dict)  # It is a set, with the oldest first.
    energy: dict[int, Floats] = field(default_factory=dict)  # The key is the hour since 1970.
    forecasts: list[tuple[float, list[tuple[SeriesKey, Floats]]]] = field(default_factory=list)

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
        self.forecasts.append((forecast.issued, list(forecast_bands(forecast))))

    def is_open(self, slot: Slot) -> bool:
        return self.open.get(slot.step) is slot

    def shed(self, max_slots: int) -> None:
        """Bound what waits for the disk. The finest step is dropped first, from its oldest slot."""
        excess = max(len(self.changed) - max_slots, 0)
        for slot in sorted(self.changed, key=lambda slot: slot.step)[:excess] if excess else ():
            del self.changed[slot]
        del self.forecasts[:-MAX_FORECASTS]
