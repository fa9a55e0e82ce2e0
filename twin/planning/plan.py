"""The daemon's plan, as it stood at its last review. Times are seconds since 1970."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solver import DAY
from twin.planning.saving import Saving
from twin.planning.timetable import Timetable, speed_at

LEEWAY = 0.03  # Of a tank's range. This far outside its band, a plan may still bring it back.


@dataclass(frozen=True)
class Plan:
    reviewed: float  # It runs for a day from then.
    changed: float  # When a review last altered it.
    model_time: int  # The model's clock at the review.
    pumps: Mapping[str, Timetable]
    out_of_service: frozenset[str]
    step: int
    levels: Mapping[str, Sequence[float]]  # At each step, of the tanks that its pumps fill.
    bands: Mapping[str, tuple[float, float]]
    targets: Mapping[str, float]
    cost: float
    kwh: float
    saving: Saving | None
    broken: Sequence[str]  # If it breaks any limit, it is only the nearest that was found.
    robust_for: float = 0.0  # Seconds for which it holds under every member's demand.

    def speed(self, pump: str, time: float) -> float:
        return speed_at(self.pumps[pump], time - self.reviewed)

    def level(self, tank: str, time: float) -> float:
        levels = self.levels[tank]
        return float(np.interp((time - self.reviewed) / self.step, range(len(levels)), levels))

    def schedule(self, now: float) -> dict[str, list[tuple[float, float | None]]]:
        """For a run from `now`. At the plan's end, the pumps go back to their controls."""
        age = now - self.reviewed
        return {
            pump: [
                (0, self.speed(pump, now)),
                *((time - age, speed) for time, speed in (*table, (DAY, None)) if time > age),
            ]
            for pump, table in self.pumps.items()
        }
