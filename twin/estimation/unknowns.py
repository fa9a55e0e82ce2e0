"""The filter's state vector, and how each part of it behaves while nothing is measured."""

from itertools import accumulate, pairwise

import numpy as np

from solver import DAY, HOUR, Floats
from twin.estimation.sensors import Sensors

# The time constants with which departures of demand decay. They are judgements. The slow part is
# for weather and events, and lasts for part of a day. The fast part is for single customers' use,
# and is nearly gone by the next filter update. The areas' shares of a zone change more slowly.
SLOW_TIME = 6 * HOUR
FAST_TIME = 120
LOCAL_TIME = DAY

# The initial standard deviations were chosen by replaying C-Town's recorded history: see
# "Estimation on recorded data" in docs/measurements.md.
INITIAL_DEPARTURE = 0.5  # How far a zone's demand may be from the model's, as a share.
# The lasting spreads of the three parts of demand start at these, and are then learned.
INITIAL_SLOW = 0.12
INITIAL_FAST = 0.06
INITIAL_LOCAL = 0.04
INITIAL_ROUGHNESS = 0.25
INITIAL_PUMP_HEAD = 0.04
INITIAL_PRESSURE_OFFSET = 0.5  # In m.
# Meters' gains and tanks' areas are held close, because together they fix the scale of every flow.
# The diagnosis widens a meter's spread when it sees a larger error.
INITIAL_METER_GAIN = 0.005
INITIAL_TANK_AREA = 0.01

# The standard deviation that each random walk gains in a day. They are judgements: small enough
# that a fault is diagnosed before the filter absorbs it, yet enough to follow ageing over years.
ROUGHNESS_DRIFT = 0.0005
PUMP_HEAD_DRIFT = 0.0003
PRESSURE_OFFSET_DRIFT = 0.001  # In m.
METER_GAIN_DRIFT = 0.0001
MAX_DRIFT_TIME = 365 * DAY  # This bounds the variance that a jump of the clock can add.


class Unknowns:
    """The slices of the state vector, in this order:

    slow, fast    each zone's demand above its forecast, as a share of the zone's mean demand
    burst         each area's loss of water, as a share of its zone's mean demand
    local         each area's relative excess of demand, which its zone's other areas make up for
    level         each tank's level
    mode          each mode of roughness, in the logarithm of pipe resistance
    pump          the relative error of each pump's head
    capacity      the relative error of each tank's rate of rise, as from a wrong area
    offset        by sensor, a pressure gauge's offset in m, or a flow meter's relative error

    A burst has no variance, and so stays at zero, until the diagnosis has found it.
    """

    def __init__(
        self, *, zones: int, areas: int, tanks: int, modes: int, pumps: int, sensors: Sensors
    ) -> None:
        sizes = [zones, zones, areas, areas, tanks, modes, pumps, tanks, len(sensors)]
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
        ) = (slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0)))
        self.size = sum(sizes)
        # The solver gives sensitivities to these unknowns directly, and in the same order.
        self.direct = slice(self.level.start, self.pump.stop)

        gauge, meter = sensors.is_pressure, sensors.is_flow
        spread = self.initial_spread = np.zeros(self.size)
        spread[self.slow] = INITIAL_DEPARTURE
        spread[self.fast] = INITIAL_FAST
        spread[self.local] = INITIAL_LOCAL
        spread[self.mode] = INITIAL_ROUGHNESS
        spread[self.pump] = INITIAL_PUMP_HEAD
        spread[self.capacity] = INITIAL_TANK_AREA
        spread[self.offset] = INITIAL_PRESSURE_OFFSET * gauge + INITIAL_METER_GAIN * meter
        drift = self._drift = np.zeros(self.size)
        drift[self.mode] = ROUGHNESS_DRIFT
        drift[self.pump] = PUMP_HEAD_DRIFT
        drift[self.offset] = PRESSURE_OFFSET_DRIFT * gauge + METER_GAIN_DRIFT * meter

    def evolve(
        self, seconds: float, *, slow: Floats, fast: Floats, local: Floats
    ) -> tuple[Floats, Floats]:
        """Return the share of each unknown that remains after a time, and the variance it gains.

        The parts of demand are first-order Gauss-Markov processes with the given lasting spreads.
        """
        decay = np.ones(self.size)
        variance = self._drift**2 * (min(seconds, MAX_DRIFT_TIME) / DAY)
        for part, spread, time_constant in (
            (self.slow, slow, SLOW_TIME),
            (self.fast, fast, FAST_TIME),
            (self.local, local, LOCAL_TIME),
        ):
            decay[part] = np.exp(-seconds / time_constant)
            variance[part] = spread**2 * (1 - decay[part] ** 2)
        return decay, variance
