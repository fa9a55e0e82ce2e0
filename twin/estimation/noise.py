"""Adapts the filter's process noise and sensor noise to its innovations.

Each noise level follows the gradient of the likelihood. It widens while the innovations in its
direction are larger than the filter predicted, and narrows while they are smaller.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver import Floats
from twin.estimation.kalman import Correction
from twin.estimation.sensors import Sensors
from twin.estimation.unknowns import INITIAL_FAST, INITIAL_LOCAL, INITIAL_SLOW, Unknowns

# The values in this file are judgements, unless a comment derives them.
# The learning rate after n updates is RATE_GAIN / (n + RATE_OFFSET). It reaches its floor in two
# and a half days. A higher floor would follow changes sooner, but learn more faults as noise.
RATE_GAIN = 3
RATE_OFFSET = 25
MIN_RATE = 0.004
# Scores are clipped to this, so that a fault does not pass for noise before it can be diagnosed.
MAX_SCORE = 3.5
# How strongly the correlation of successive innovations moves noise between slow and fast demand.
CORRELATION_WEIGHT = 1.5

# These wide bounds keep the filter from ever trusting a thing wholly, or ignoring it wholly.
MIN_DEMAND_SPREAD, MAX_DEMAND_SPREAD = 0.01, 2.0
MIN_LOCAL_SPREAD, MAX_LOCAL_SPREAD = 0.002, 0.5
MIN_FACTOR, MAX_FACTOR = 0.05, 50.0

# A meter's noise is learned only while its flow is this many standard deviations above zero,
# because a meter with nothing to measure looks perfect.
MIN_FLOW_SCORE = 3
# Between readings this many seconds apart, a meter's noise rivals the real change of demand. If the
# meter were trusted too far, its noise would be learned as demand, and the tanks' disagreement
# would look like bursts and wear. So a meter with no stated accuracy is trusted to 1% at best,
# which is this factor on the 0.2% of sensors.FLOW_ACCURACY.
CLOSE_READINGS = 900.0
MIN_METER_FACTOR = 5.0


@dataclass(frozen=True, slots=True)
class Noise:
    """The noise levels that have been learned so far."""

    slow: Floats  # By zone, the spread of the slow part of demand, as a share of that demand.
    fast: Floats  # By zone, the same for the fast part.
    last_score: Floats  # By zone, the z-score of the last innovation of demand.
    local: Floats  # By area, the spread of its share of the zone.
    tank: Floats  # By tank, a factor on the default error of its mass balance.
    sensor: Floats  # By sensor, a factor on its stated or default accuracy.

    @classmethod
    def initial(cls, *, zones: int, areas: int, tanks: int, sensors: int) -> Self:
        return cls(
            slow=np.full(zones, INITIAL_SLOW),
            fast=np.full(zones, INITIAL_FAST),
            last_score=np.zeros(zones),
            local=np.full(areas, INITIAL_LOCAL),
            tank=np.ones(tanks),
            sensor=np.ones(sensors),
        )

    def adapted(
        self,
        correction: Correction,
        *,
        updates: int,
        seconds: float,
        unknowns: Unknowns,
        sensors: Sensors,
        process_noise: Floats,
        sensor_noise: Floats,
    ) -> Self:
        """Return the noise levels after one more filter update.

        `updates` came before this one, and the last was `seconds` ago. `process_noise` is a
        variance for each unknown, and `sensor_noise` a standard deviation for each sensor.
        """
        rate, jacobian = max(RATE_GAIN / (updates + RATE_OFFSET), MIN_RATE), correction.jacobian

        def score_and_step(directions: Floats, variance: Floats) -> tuple[Floats, Floats]:
            """The step is smaller for a noise that makes up less of the innovation's variance."""
            score, information = correction.scores_along(directions)
            share = np.sqrt(np.minimum(variance * information, 1.0))
            return np.clip(score, -MAX_SCORE, MAX_SCORE), rate * share / 2

        demand_noise = process_noise[unknowns.slow] + process_noise[unknowns.fast]
        zone_score, step = score_and_step(jacobian[:, unknowns.fast], demand_noise)
        # Innovations that keep their sign call for more slow noise, and those that reverse for
        # more fast noise.
        excess, correlation = zone_score**2 - 1, CORRELATION_WEIGHT * zone_score * self.last_score
        slow = self.slow * np.exp(step * (excess + correlation))
        fast = self.fast * np.exp(step * (excess - correlation))

        score, step = score_and_step(jacobian[:, unknowns.local], process_noise[unknowns.local])
        local = self.local * np.exp(step * (score**2 - 1))

        score, step = score_and_step(jacobian[:, unknowns.level], process_noise[unknowns.level])
        tank = self.tank * np.exp(step * (score**2 - 1))

        score, step = score_and_step(np.eye(len(sensors)), sensor_noise**2)
        flows = np.abs(np.diag(jacobian[:, unknowns.offset]))  # A reading's slope in its gain.
        step *= ~sensors.is_flow | (flows > MIN_FLOW_SCORE * sensor_noise)
        sensor = self.sensor * np.exp(step * (score**2 - 1))
        # A sensor is never taken to be better than the accuracy that the site file states.
        is_close_meter = sensors.is_flow & (0 < seconds <= CLOSE_READINGS)
        floor = np.select([sensors.is_rated, is_close_meter], [1.0, MIN_METER_FACTOR], MIN_FACTOR)

        return type(self)(
            slow=np.clip(slow, MIN_DEMAND_SPREAD, MAX_DEMAND_SPREAD),
            fast=np.clip(fast, MIN_DEMAND_SPREAD, MAX_DEMAND_SPREAD),
            last_score=zone_score,
            local=np.clip(local, MIN_LOCAL_SPREAD, MAX_LOCAL_SPREAD),
            tank=np.clip(tank, MIN_FACTOR, MAX_FACTOR),
            sensor=np.clip(sensor, floor, MAX_FACTOR),
        )
