"""Fits one tick's readings, trying the other state of whatever the readings leave in doubt."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver import Floats, LinkState, State
from twin.estimation import kalman
from twin.estimation.diagnosis.checks import StatusCheck
from twin.estimation.filter_state import Track
from twin.estimation.linear import NEAR_LIMIT, Linear, Physics

Mask = NDArray[np.bool_]

MAX_PASSES = 3
LINEAR_ENOUGH = 0.04  # A smaller change of any demand or roughness needs no new slopes.
CLEARLY_BETTER, CLEARLY_WORSE = 4.0, 12.0  # In chi-squared.
ODD = 3.0  # Standard deviations. While no reading is further off, nothing else is tried.
MAX_TRIED = 3
JUST_INSIDE = 1e-3
WITHIN_NOISE = 4.0  # Standard deviations of a level's reading.


class NotConvergedError(ArithmeticError):
    def __str__(self) -> str:
        return "the hydraulics do not converge in the measured state"


def linearise(physics: Physics, measured: State, mean: Floats, expected: Floats) -> Linear:
    linear = physics.linearise(measured, mean, expected)
    if not (linear.snapshot.converged and np.isfinite(linear.rate_response).all()):
        raise NotConvergedError
    return linear


def held_at_limits(
    physics: Physics, measured: State, track: Track, now: float, noise: Floats
) -> State:
    """Puts at its limit each tank that its flows have brought there, if its reading allows.

    Half the readings of a full tank are just under its top. Taken at their word they would open its
    inlet, and the water that never went in would be blamed on a pump, a sensor or a burst.
    """
    levels, sensors = dict(measured.tank_levels), physics.sensors
    for index, spread in zip(sensors.tanks, noise[sensors.is_level], strict=True):
        tank = physics.tanks[index]
        reached = track.state.tank_levels[tank.id] + track.rates[index] * (now - track.time)
        for limit, inwards in ((tank.max_level, -1), (tank.min_level, 1)):
            room = inwards * (levels.get(tank.id, np.nan) - limit)
            if inwards * (reached - limit) < JUST_INSIDE / 2 and 0 < room < WITHIN_NOISE * spread:
                levels[tank.id] = limit
    return replace(measured, tank_levels=levels)


@dataclass
class Attempt:
    """`measured` and `linear` change as better accounts of the readings are found."""

    physics: Physics
    prior: kalman.Prior
    expected: Floats
    values: Floats
    noise: Floats
    measured: State
    linear: Linear

    def _update(self, linear: Linear, used: Mask) -> kalman.Update:
        innovation = self.values - linear.readings_at(self.prior.mean)
        used = used & np.isfinite(innovation)
        return kalman.update(self.prior, linear.response, innovation, self.noise, used)

    def _try(self, measured: State, used: Mask) -> tuple[float, Linear]:
        linear = self.physics.linearise(measured, self.linear.point, self.expected)
        return self._update(linear, used).cost if linear.snapshot.converged else np.inf, linear

    def settle_limits(self, used: Mask) -> None:
        """Near a tank's limit, the other sensors tell better than its level if its pipe is shut."""
        doubtful = sorted(self._other_levels(), key=lambda each: each[2])[:MAX_TRIED]
        while doubtful and (update := self._update(self.linear, used)).worst_score > ODD:
            better = []
            for doubt in doubtful:
                tank, level, handicap = doubt
                levels = {**self.measured.tank_levels, tank: level}
                moved = replace(self.measured, tank_levels=levels)
                cost, other = self._try(moved, used)
                if cost + handicap < update.cost:
                    better.append((cost + handicap, doubt, moved, other))
            if not better:
                return
            best, *rest = sorted(better, key=lambda each: each[0])
            self.measured, self.linear = best[2:]
            doubtful = [each[1] for each in rest]

    def _other_levels(self) -> Iterator[tuple[str, float, float]]:
        for tank, rate in zip(self.physics.tanks, self.linear.rates.tolist(), strict=True):
            margin = NEAR_LIMIT * (tank.max_level - tank.min_level)
            for limit, inwards in ((tank.max_level, -1), (tank.min_level, 1)):
                room = inwards * (self.linear.state.tank_levels[tank.id] - limit)
                if room <= 0:
                    yield tank.id, limit + inwards * JUST_INSIDE, CLEARLY_BETTER
                elif room < margin and inwards * rate < 0:
                    yield tank.id, limit, CLEARLY_BETTER + CLEARLY_WORSE * room / margin

    def settle_statuses(self, check: StatusCheck, used: Mask) -> dict[int, LinkState]:
        """Believes a meter over its link's status, unless the other sensors do not."""
        at_odds, heard = {}, np.where(used, self.values, np.nan)
        for sensor, state in list(check.contradicted(self.measured, self.linear, heard)):
            others = used.copy()
            others[sensor] = False
            links = {**self.measured.links, self.physics.sensors.elements[sensor]: state}
            flipped = replace(self.measured, links=links)
            cost, other = self._try(flipped, others)
            if cost < self._update(self.linear, others).cost + CLEARLY_WORSE:
                self.measured, self.linear, at_odds[sensor] = flipped, other, state
        return at_odds

    def fit(self, used: Mask, is_last_chance: bool) -> kalman.Update:
        """Makes the model linear again around the answer, while that moves far.

        When ticks come quickly, the next one does that anyway.
        """
        unknowns, update = self.physics.unknowns, self._update(self.linear, used)
        for _ in range(MAX_PASSES - 1 if is_last_chance else 0):
            moves = (update.mean - self.linear.point)[: unknowns.pump.stop]
            moves[unknowns.level] *= 0.2
            if np.abs(moves).max(initial=0) < LINEAR_ENOUGH:
                break
            self.linear = linearise(self.physics, self.measured, update.mean, self.expected)
            update = self._update(self.linear, used)
        return update
