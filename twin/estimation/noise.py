"""Learns how restless each zone is, and how well each sensor and tank can be predicted.

Each spread follows the gradient of the likelihood: it widens while the innovations along it are
larger than the filter expected, and narrows while they are smaller.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver import Floats
from twin.estimation.kalman import Update, scores
from twin.estimation.sensors import Sensors
from twin.estimation.unknowns import FIRST_FAST, FIRST_LOCAL, FIRST_SLOW, Unknowns

SLOWEST_RATE = 0.004
LARGEST_SCORE = 3.5  # A fault must not pass for noise before it can be found.
MIN_DEMAND, MAX_DEMAND = 0.01, 2.0
MIN_LOCAL, MAX_LOCAL = 0.002, 0.5
MIN_FACTOR, MIN_TANK_FACTOR, MAX_FACTOR = 0.05, 0.05, 50.0
# Between readings this close, a meter's noise rivals the real change of demand. Trusted too far, a
# meter has its noise learned as demand, and the tanks' disagreement looks like bursts and wear.
CLOSE_READINGS, MIN_METER_FACTOR = 900.0, 5.0


@dataclass(frozen=True, slots=True)
class Noise:
    slow: Floats  # By zone, as a share of its demand.
    fast: Floats
    last_score: Floats
    local: Floats  # By area.
    tank: Floats  # These two are factors on the usual spread.
    sensor: Floats

    @classmethod
    def at_first(cls, zones: int, areas: int, tanks: int, sensors: int) -> Self:
        demand = np.full(zones, FIRST_SLOW), np.full(zones, FIRST_FAST), np.zeros(zones)
        return cls(*demand, np.full(areas, FIRST_LOCAL), np.ones(tanks), np.ones(sensors))

    def adapted(
        self,
        fit: Update,
        count: int,
        seconds: float,
        unknowns: Unknowns,
        sensors: Sensors,
        added_variance: Floats,
        sensor_noise: Floats,
    ) -> Self:
        """`count` lessons came before this one, the last of them `seconds` ago."""
        rate = max(3 / (count + 25), SLOWEST_RATE)

        def pull(directions: Floats, variance: Floats) -> tuple[Floats, Floats]:
            score, information = scores(fit, directions)
            say = np.sqrt(np.minimum(variance * information, 1.0))
            return np.clip(score, -LARGEST_SCORE, LARGEST_SCORE), rate * say / 2

        gained = added_variance[unknowns.slow] + added_variance[unknowns.fast]
        score, step = pull(fit.response[:, unknowns.fast], gained)
        # Surprises that repeat call for more slow change; those that reverse, for more fast.
        size, repeat = score**2 - 1, 1.5 * score * self.last_score
        slow = np.clip(self.slow * np.exp(step * (size + repeat)), MIN_DEMAND, MAX_DEMAND)
        fast = np.clip(self.fast * np.exp(step * (size - repeat)), MIN_DEMAND, MAX_DEMAND)

        area_score, step = pull(fit.response[:, unknowns.local], added_variance[unknowns.local])
        local = np.clip(self.local * np.exp(step * (area_score**2 - 1)), MIN_LOCAL, MAX_LOCAL)
        tank_score, step = pull(fit.response[:, unknowns.level], added_variance[unknowns.level])
        tank = np.clip(self.tank * np.exp(step * (tank_score**2 - 1)), MIN_TANK_FACTOR, MAX_FACTOR)
        sensor_score, step = pull(np.eye(len(sensors)), sensor_noise**2)
        # A meter with nothing to measure looks perfect.
        step *= ~sensors.is_flow | (
            np.abs(np.diag(fit.response[:, unknowns.offset])) > 3 * sensor_noise
        )
        is_doubted = sensors.is_flow & (0 < seconds <= CLOSE_READINGS)
        least = np.select([sensors.is_rated, is_doubted], [1.0, MIN_METER_FACTOR], MIN_FACTOR)
        sensor = np.clip(self.sensor * np.exp(step * (sensor_score**2 - 1)), least, MAX_FACTOR)
        return type(self)(slow, fast, score, local, tank, sensor)
