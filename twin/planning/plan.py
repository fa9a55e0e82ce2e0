"""The rolling plan, as it stood at its last review. Times are seconds since 1970."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solver import DAY
from twin.planning.saving import Saving
from twin.planning.timetable import Timetable, speed_at

# A plan may still bring back a tank that is outside its band by this fraction of its range. It is a
# judgement: with less, noise at the band's edge would keep handing the pumps to their controls.
LEEWAY = 0.03


@dataclass(frozen=True)
class Plan:
    """A schedule for 24 hours, with the levels and the cost that it is expected to give."""

    reviewed: float  # The plan begins at this time.
    changed: float  # This is when a review last altered it.
    model_time: int  # This is the model's clock at the review.
    pumps: Mapping[str, Timetable]
    out_of_service: frozenset[str]
    step: int
    levels: Mapping[str, Sequence[float]]  # Each tank that its pumps fill has a level at each step.
    bands: Mapping[str, tuple[float, float]]
    targets: Mapping[str, float]
    cost: float
    kwh: float
    saving: Saving | None
    broken: Sequence[str]  # These are its violations, in words. A feasible plan has none.
    robust_for: float = 0.0  # For this many seconds it keeps its limits in every ensemble member.

    def speed(self, pump: str, time: float) -> float:
        return speed_at(self.pumps[pump], time - self.reviewed)

    def level(self, tank: str, time: float) -> float:
        levels = self.levels[tank]
        return float(np.interp((time - self.reviewed) / self.step, range(len(levels)), levels))

    def schedule(self, now: float) -> dict[str, list[tuple[float, float | None]]]:
        """Return the solver's schedule for a run from `now`. After the plan, controls take over."""
        age = now - self.reviewed
        return {
            pump: [
                (0, self.speed(pump, now)),
                *((time - age, speed) for time, speed in (*table, (DAY, None)) if time > age),
            ]
            for pump, table in self.pumps.items()
        }
