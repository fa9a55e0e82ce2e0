"""The faults that are weighed against each other, and the choice among them."""

from dataclasses import dataclass

import numpy as np

from solver.units import DAY, HOUR
from twin.diagnosis.evidence import BEGAN, COUNT, INFORMATION, Evidence, Faults
from twin.estimation.linear import Physics
from twin.estimation.patterns import Floats

# The statistic that each cause must reach. Rarer causes, and those with more chances to match by
# luck, need more. `jump` is a real change of level that the flows missed, and is no fault.
THRESHOLDS = {"burst": 20.0, "curve": 32.0, "offset": 36.0, "drift": 38.0, "jump": 44.0}
LASTING = 0.25  # The share of the threshold that must be met without the strongest lesson.
LEAST_LESSONS = 3
# A sensor's small error may be the start of a drift, or the local trace of a burst. It is only
# watched for this long, and meanwhile stands in the way of no other explanation that is near it.
GROWING_TIME, SMALL_WEIGHT = DAY / 2, 1 / 3
CLEAR_LEAD = 6.0  # Over the next explanation,
PATIENCE = 2 * HOUR  # or else the best is taken after this long.


@dataclass(frozen=True, slots=True)
class Verdict:
    cause: str
    index: int  # Of its sensor, zone, pump or tank.
    began: float
    size: float
    spread: float
    statistic: float
    errors: Floats  # How far the filter is from the truth, for each unit of size.
    rival: tuple[str, int] | None  # What explains the readings nearly as well.


class Hypotheses:
    def __init__(self, physics: Physics) -> None:
        unknowns, count = physics.unknowns, len(physics.sensors)
        states, sensors = np.eye(unknowns.size), np.eye(count)
        parts = {"burst": unknowns.burst, "curve": unknowns.pump, "jump": unknowns.level}
        in_unknowns = [states[:, part] for part in parts.values()]
        self._names = [
            (cause, i) for cause, part in parts.items() for i in range(part.stop - part.start)
        ]
        quiet = np.zeros((count, len(self._names)))
        self._names += [(cause, index) for cause in ("offset", "drift") for index in range(count)]
        self.faults = Faults(
            np.hstack([*in_unknowns, np.zeros((unknowns.size, 2 * count))]),
            np.hstack([quiet, sensors, sensors]),
            np.array([cause == "drift" for cause, _ in self._names], bool),
        )
        self._thresholds = np.array([THRESHOLDS[cause] for cause, _ in self._names])

    def judge(self, evidence: Evidence, now: float, least_errors: Floats) -> Verdict | None:
        """`least_errors` is by sensor: what it must be off by to be at fault."""
        sums = evidence.sums
        ages = now - sums[:, BEGAN]
        errors = np.abs(evidence.sizes) * np.where(self.faults.grows, ages / HOUR, 1.0)
        is_small = (errors < least_errors @ self.faults.in_sensors) & (ages < GROWING_TIME)
        statistics = evidence.statistics * np.where(is_small, SMALL_WEIGHT, 1.0)
        margins = statistics - self._thresholds
        if not margins.size or margins.max() <= 0:
            return None
        start, fault = np.unravel_index(margins.argmax(), margins.shape)
        if is_small[start, fault]:
            return None
        cause, index = self._names[fault]
        own = sums[start, :, fault]
        if (
            own[COUNT] < LEAST_LESSONS
            or evidence.lasting[start, fault] < LASTING * THRESHOLDS[cause]
        ):
            return None
        # An offset and a drift of one sensor blame the same thing.
        same = {(cause, index)} | (
            {("offset", index), ("drift", index)} if cause in ("offset", "drift") else set()
        )
        others = np.where([name in same for name in self._names], -np.inf, margins.max(axis=0))
        lead = margins[start, fault] - others.max()
        is_close = lead < max(CLEAR_LEAD, 0.05 * statistics[start, fault])
        if is_close and now - own[BEGAN] < PATIENCE:
            return None
        return Verdict(
            *(cause, index, float(own[BEGAN]), float(evidence.sizes[start, fault])),
            *(float(own[INFORMATION]) ** -0.5, float(statistics[start, fault])),
            evidence.errors[start, :, fault],
            self._names[int(others.argmax())] if is_close else None,
        )
