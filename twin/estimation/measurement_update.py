"""Fits one tick's readings, and handles the places where the network is not linear.

A tank's inlet shuts when the tank is full, and a link is either open or closed. No Jacobian shows
such a jump. So where the readings leave a case in doubt, the network is solved in the other case
too, and the two are compared by the chi-squared of their innovations.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver import Floats, LinkState, State
from twin.estimation import kalman
from twin.estimation.diagnosis.checks import StatusCheck
from twin.estimation.filter_state import TankBalance
from twin.estimation.linear import Linearisation
from twin.estimation.state_space import NEAR_LIMIT, StateSpaceModel

Mask = NDArray[np.bool_]

# The values in this file are judgements. The first five trade the time of a tick, in which each
# linearisation costs a solve, against the accuracy of the fit.
MAX_LINEARISATIONS = 3
# The update is iterated while it moves a demand, a roughness mode or a pump's head by this much.
RELINEARISE_STEP = 0.04
LEVEL_STEP_WEIGHT = 0.2  # In that test, a change of 1 m in a level counts as this much.
# No other tank level is tried unless some reading is off by this many standard deviations.
DOUBTFUL_SCORE = 3.0
MAX_ALTERNATIVES = 3

# These are differences of chi-squared, and amount to 2 and about 3.5 standard deviations.
CLEARLY_BETTER = 4.0
CLEARLY_WORSE = 12.0

# In m. A level this far inside a limit opens the tank's pipes, and is too close to it to measure.
JUST_INSIDE = 1e-3
# A level within this many standard deviations of a limit may be at it. Noise seldom goes further.
WITHIN_NOISE = 4.0


class NotConvergedError(ArithmeticError):
    """The network has no solution with the measured levels and statuses."""

    def __str__(self) -> str:
        return "the hydraulics do not converge in the measured state"


def linearise(
    system: StateSpaceModel, measured: State, mean: Floats, forecast_factors: Floats
) -> Linearisation:
    """Linearise the network about `mean`, or raise NotConvergedError."""
    linear = system.linearise(measured, mean, forecast_factors)
    if not (linear.snapshot.converged and np.isfinite(linear.rate_jacobian).all()):
        raise NotConvergedError
    return linear


def held_at_limits(
    system: StateSpaceModel, measured: State, balance: TankBalance, now: float, noise: Floats
) -> State:
    """Put each tank at the limit that its flows have brought it to, if its reading allows that.

    Half the readings of a full tank are just under its top. Taken as exact, they would open its
    inlet, and the water that never went in would be blamed on a pump, a sensor or a burst.
    """
    levels, sensors = dict(measured.tank_levels), system.sensors
    for index, spread in zip(sensors.tanks, noise[sensors.is_level], strict=True):
        tank = system.tanks[index]
        reached = balance.state.tank_levels[tank.id] + balance.rates[index] * (now - balance.time)
        for limit, inwards in ((tank.max_level, -1), (tank.min_level, 1)):
            room = inwards * (levels.get(tank.id, np.nan) - limit)
            if inwards * (reached - limit) < JUST_INSIDE / 2 and 0 < room < WITHIN_NOISE * spread:
                levels[tank.id] = limit
    return replace(measured, tank_levels=levels)


class _OtherLevel(NamedTuple):
    """A level that would open a tank's shut pipes, or shut its open ones."""

    tank: str
    level: float
    penalty: float  # By how much it must lower the chi-squared to be accepted.


class _Trial(NamedTuple):
    """The network as it was solved at another level, and how well that fits the readings."""

    cost: float
    other_level: _OtherLevel
    measured: State
    linear: Linearisation


@dataclass
class MeasurementUpdate:
    """One tick's update. Its methods replace `measured` and `linear` as they find better fits."""

    system: StateSpaceModel
    prior: kalman.Prior
    forecast_factors: Floats
    values: Floats
    noise: Floats
    measured: State
    linear: Linearisation

    def resolve_tank_limits(self, used: Mask) -> None:
        """Decide whether the tanks that are near a limit are at it.

        The other sensors show better than its own level whether a tank's pipes are shut.
        """
        untried = sorted(self._other_levels(), key=lambda other: other.penalty)[:MAX_ALTERNATIVES]
        while untried:
            present = self._correct(self.linear, used)
            if not present.worst_score > DOUBTFUL_SCORE:
                return
            trials = [self._try_level(other, used) for other in untried]
            better = [trial for trial in trials if trial.cost < present.cost]
            if not better:
                return
            best, *rest = sorted(better, key=lambda trial: trial.cost)
            self.measured, self.linear = best.measured, best.linear
            untried = [trial.other_level for trial in rest]

    def resolve_statuses(self, check: StatusCheck, used: Mask) -> dict[int, LinkState]:
        """Believe a meter over its link's status, unless the other sensors clearly disagree.

        Return the links' new states, each under the index of its meter.
        """
        overridden, values = {}, np.where(used, self.values, np.nan)
        for sensor, state in list(check.contradictions(self.measured, self.linear, values)):
            others = used.copy()
            others[sensor] = False
            links = {**self.measured.links, self.system.sensors.elements[sensor]: state}
            flipped = replace(self.measured, links=links)
            cost, linear = self._try(flipped, others)
            if cost < self._correct(self.linear, others).cost + CLEARLY_WORSE:
                self.measured, self.linear, overridden[sensor] = flipped, linear, state
        return overridden

    def correct(self, used: Mask, *, iterate: bool) -> kalman.Correction:
        """Correct the prior. With `iterate`, linearise again while the result moves far."""
        unknowns, correction = self.system.unknowns, self._correct(self.linear, used)
        for _ in range(MAX_LINEARISATIONS - 1 if iterate else 0):
            steps = (correction.mean - self.linear.point)[: unknowns.pump.stop]
            steps[unknowns.level] *= LEVEL_STEP_WEIGHT
            if np.abs(steps).max(initial=0) < RELINEARISE_STEP:
                break
            self.linear = linearise(
                self.system, self.measured, correction.mean, self.forecast_factors
            )
            correction = self._correct(self.linear, used)
        return correction

    def _correct(self, linear: Linearisation, used: Mask) -> kalman.Correction:
        innovation = self.values - linear.readings_at(self.prior.mean)
        return kalman.correct(
            self.prior,
            jacobian=linear.jacobian,
            innovation=innovation,
            noise=self.noise,
            used=used & np.isfinite(innovation),
        )

    def _try(self, measured: State, used: Mask) -> tuple[float, Linearisation]:
        """Solve the network in another state, and return the chi-squared of the readings there."""
        linear = self.system.linearise(measured, self.linear.point, self.forecast_factors)
        return self._correct(linear, used).cost if linear.snapshot.converged else np.inf, linear

    def _try_level(self, other: _OtherLevel, used: Mask) -> _Trial:
        levels = {**self.measured.tank_levels, other.tank: other.level}
        measured = replace(self.measured, tank_levels=levels)
        cost, linear = self._try(measured, used)
        return _Trial(cost + other.penalty, other, measured, linear)

    def _other_levels(self) -> Iterator[_OtherLevel]:
        """Yield the other case for each tank that is at a limit, or close to one and nearing it."""
        for tank, rate in zip(self.system.tanks, self.linear.rates.tolist(), strict=True):
            margin = NEAR_LIMIT * (tank.max_level - tank.min_level)
            for limit, inwards in ((tank.max_level, -1), (tank.min_level, 1)):
                room = inwards * (self.linear.state.tank_levels[tank.id] - limit)
                if room <= 0:
                    yield _OtherLevel(tank.id, limit + inwards * JUST_INSIDE, CLEARLY_BETTER)
                elif room < margin and inwards * rate < 0:
                    penalty = CLEARLY_BETTER + CLEARLY_WORSE * room / margin
                    yield _OtherLevel(tank.id, limit, penalty)
