"""What is estimated, as one vector, and how each part of it behaves when nothing is measured."""

from itertools import accumulate, pairwise

import numpy as np

from solver import DAY, HOUR, Floats
from twin.estimation.sensors import Sensors

SLOW_TIME, FAST_TIME = 6 * HOUR, 120  # For a departure from the expected demand to fade.

# Standard deviations at the start, and the growth in a day of what drifts. Meters' gains and
# tanks' areas are held close, since together they fix the scale of every flow; a larger error of
# one of them is let in when the diagnosis sees it.
FIRST_DEPARTURE = 0.5
FIRST_SLOW, FIRST_FAST = 0.12, 0.06
FIRST_LOCAL = 0.04
ROUGHNESS, ROUGHNESS_DRIFT = 0.25, 0.0005
PUMP_HEAD, PUMP_DRIFT = 0.04, 0.0003
TANK_AREA = 0.01
PRESSURE_OFFSET, PRESSURE_DRIFT = 0.5, 0.001
METER_GAIN, METER_DRIFT = 0.005, 0.0001


class Unknowns:
    """Slices of the vector.

    slow, fast          each zone's demand above the expected, as shares of its mean
    burst               each area's loss, as a share of its zone's mean demand
    local               each area's relative excess of demand, at the cost of its zone's others
    level, capacity     each tank's level, and the relative error of its rate of rise
    mode, pump          the logarithm of pipe resistance, by mode; each pump's relative head
    offset              each pressure sensor's offset in m, and each meter's relative error
    """

    def __init__(
        self, zones: int, areas: int, tanks: int, modes: int, pumps: int, sensors: Sensors
    ) -> None:
        bounds = list(
            accumulate([0, zones, zones, areas, areas, tanks, modes, pumps, tanks, len(sensors)])
        )
        parts = [slice(*pair) for pair in pairwise(bounds)]
        (
            self.slow,
            self.fast,
            self.burst,
            self.local,
            self.level,
            self.mode,
            self.pump,
            self.capacity,
            self.offset,
        ) = parts
        self.size = bounds[-1]
        # The unknowns that the solver has sensitivities for directly, in its order.
        self.direct = slice(self.level.start, self.pump.stop)

        self.first_spread, self._drift = np.zeros((2, self.size))
        self.first_spread[self.slow], self.first_spread[self.fast] = FIRST_DEPARTURE, FIRST_FAST
        self.first_spread[self.mode], self._drift[self.mode] = ROUGHNESS, ROUGHNESS_DRIFT
        self.first_spread[self.pump], self._drift[self.pump] = PUMP_HEAD, PUMP_DRIFT
        self.first_spread[self.capacity], self.first_spread[self.local] = TANK_AREA, FIRST_LOCAL
        gauge, meter = sensors.is_pressure, sensors.is_flow
        self.first_spread[self.offset] = PRESSURE_OFFSET * gauge + METER_GAIN * meter
        self._drift[self.offset] = PRESSURE_DRIFT * gauge + METER_DRIFT * meter

    def evolve(
        self, seconds: float, slow: Floats, fast: Floats, local: Floats
    ) -> tuple[Floats, Floats]:
        """How much of each unknown is left after a time, and the variance that it has gained."""
        left, variance = np.ones(self.size), self._drift**2 * (min(seconds, 365 * DAY) / DAY)
        fading = (
            (self.slow, slow, SLOW_TIME),
            (self.fast, fast, FAST_TIME),
            (self.local, local, DAY),
        )
        for part, spread, time in fading:
            left[part] = np.exp(-seconds / time)
            variance[part] = spread**2 * (1 - left[part] ** 2)
        return left, variance
