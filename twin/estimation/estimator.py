"""An extended Kalman filter over demands, tank levels and the model's own errors.

Every tick is fitted. Only one tick in each period is a lesson, which moves the belief on and is
shown to the diagnosis: a thousand readings of one error would otherwise pass for certainty.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver import LinkState, State
from twin.diagnosis import checks
from twin.diagnosis.diagnose import Diagnostician, Lesson
from twin.estimation import kalman
from twin.estimation.belief import PERIOD, Belief, Track
from twin.estimation.expectation import Teacher, with_sample
from twin.estimation.fit import Fit
from twin.estimation.linear import NEAR_LIMIT, Linear, Physics
from twin.estimation.noise import Noise
from twin.estimation.patterns import Floats
from twin.estimation.prediction import emptied, follow_tanks, from_here, predict
from twin.readings import Readings
from twin.wiring import Wiring

MOST_PASSES = 3
LINEAR_ENOUGH = 0.1  # A smaller change of any demand or roughness needs no new slopes.
CLEARLY_BETTER, CLEARLY_WORSE = 4.0, 12.0  # In chi-squared.
ASTRAY = 10.0  # A mode of roughness beyond this means nothing.
OBSERVED = 0.98  # A zone is learned while its spread is under this share of what it is unmeasured.


class NotConvergedError(ArithmeticError):
    def __str__(self) -> str:
        return "the hydraulics do not converge in the measured state"


@dataclass(frozen=True, slots=True)
class Outcome:
    fit: Fit
    belief: Belief
    track: Track


@dataclass(frozen=True, slots=True)
class _Question:
    """What every attempt to fit one tick has in common."""

    prior: kalman.Prior
    expected: Floats
    values: Floats
    noise: Floats


class Estimator:
    def __init__(self, wiring: Wiring) -> None:
        self.physics = Physics(wiring)
        self.teacher = Teacher(wiring.site, self.physics.demand)
        self._diagnostician = Diagnostician(wiring, self.physics)
        self._statuses = checks.StatusCheck(wiring, self.physics)

    def step(
        self,
        belief: Belief | None,
        track: Track | None,
        now: float,
        measured: State,
        readings: Readings,
    ) -> Outcome:
        """`measured` has only the tank levels that are good now."""
        physics, sensors = self.physics, self.physics.sensors
        if belief is None or not self._is_usable(belief, now):
            belief, track = self._first_belief(belief, now), None
        is_lesson = now // PERIOD != belief.time // PERIOD or not belief.lessons
        if is_lesson:
            belief = replace(belief, expectation=self.teacher.move_to(belief.expectation, now))
        expected = belief.expectation.factors
        linear = self._linearise(measured, track.mean if track else belief.mean, expected)
        track = follow_tanks(physics, belief, track, now, linear)
        prediction = predict(physics, belief, track, expected)

        values = sensors.read({**readings.values, **readings.suspects})
        noise = belief.noise.sensor * sensors.accuracy(values)
        used = np.isfinite(sensors.read(readings.values))
        question = _Question(prediction.prior, expected, values, noise)
        measured, linear = self._settle_limits(question, measured, linear, used)
        measured, linear, at_odds = self._settle_statuses(question, measured, linear, used)
        moved = checks.movement(
            physics,
            belief.watch,
            prediction.rise,
            linear.readings_at(prediction.prior.mean),
            values,
        )
        used &= ~checks.seems_frozen(belief.watch, moved, noise)
        linear, update = self._fit(question, measured, linear, used)
        state, _ = physics.state_at(measured, update.mean, expected)
        snapshot = physics.simulator.solve(state)
        if not snapshot.converged:
            raise NotConvergedError
        fit = Fit(physics, state, snapshot, linear, update.mean, update.covariance, expected)
        if not is_lesson:
            return Outcome(fit, belief, from_here(physics, track, fit, belief.mean))

        lesson = Lesson(
            now, fit, update, prediction.transition, values, noise, moved, at_odds, readings
        )
        belief = self._learn(belief, lesson, prediction.added_variance)
        belief = self._diagnostician.examine(belief, lesson)
        return Outcome(fit, belief, from_here(physics, emptied(track), fit, belief.mean))

    def _is_usable(self, belief: Belief, now: float) -> bool:
        """Not if it is of another site file, or has been led astray by a model that is far off."""
        if belief.layout != self.physics.layout or now < belief.time:
            return False
        modes = belief.mean[self.physics.unknowns.mode]
        return bool(
            np.isfinite(belief.covariance.sum() + belief.mean.sum())
            and (np.abs(modes) < ASTRAY).all()
        )

    def _first_belief(self, old: Belief | None, now: float) -> Belief:
        """What was learned of demand outlives a change of sensors, if the zones are the same."""
        physics, unknowns = self.physics, self.physics.unknowns
        zones = tuple(zone.name for zone in physics.zones)
        learned = old.expectation.learned if old and old.zones == zones else None
        mean, spread = np.zeros(unknowns.size), unknowns.first_spread.copy()
        mean[unknowns.level] = [tank.initial_level for tank in physics.tanks]
        spread[unknowns.level] = physics.highest - physics.lowest + 1
        return Belief(
            *(zones, physics.layout, now, now, PERIOD, 0, mean, np.diag(spread**2)),
            Noise.at_first(len(zones), len(physics.tanks), len(physics.sensors)),
            self.teacher.start(now, learned),
            checks.first_watch(physics),
        )

    def _linearise(self, measured: State, mean: Floats, expected: Floats) -> Linear:
        linear = self.physics.linearise(measured, mean, expected)
        if not (linear.snapshot.converged and np.isfinite(linear.rate_response).all()):
            raise NotConvergedError
        return linear

    def _update(
        self, question: _Question, linear: Linear, used: NDArray[np.bool_]
    ) -> kalman.Update:
        innovation = question.values - linear.readings_at(question.prior.mean)
        used = used & np.isfinite(innovation)
        return kalman.update(question.prior, linear.response, innovation, question.noise, used)

    def _fit(
        self, question: _Question, measured: State, linear: Linear, used: NDArray[np.bool_]
    ) -> tuple[Linear, kalman.Update]:
        """Makes the model linear again around the answer, for as long as that moves far."""
        update = self._update(question, linear, used)
        for _ in range(MOST_PASSES - 1):
            moves = (update.mean - linear.point)[: self.physics.unknowns.pump.stop]
            moves[self.physics.unknowns.level] *= 0.2
            if np.abs(moves).max(initial=0) < LINEAR_ENOUGH:
                break
            linear = self._linearise(measured, update.mean, question.expected)
            update = self._update(question, linear, used)
        return linear, update

    def _settle_limits(
        self, question: _Question, measured: State, linear: Linear, used: NDArray[np.bool_]
    ) -> tuple[State, Linear]:
        """Near a tank's limit, the other sensors tell better than its level if its pipe is shut."""
        for index, tank in enumerate(self.physics.tanks):
            level, margin = (
                linear.state.tank_levels[tank.id],
                NEAR_LIMIT * (tank.max_level - tank.min_level),
            )
            for limit, inwards in ((tank.max_level, -1), (tank.min_level, 1)):
                room = inwards * (level - limit)
                if room < margin and (room <= 0 or inwards * linear.rates[index] < 0):
                    levels = {**measured.tank_levels, tank.id: limit + inwards * 1e-3 * (room <= 0)}
                    moved = replace(measured, tank_levels=levels)
                    other = self.physics.linearise(moved, linear.point, question.expected)
                    costs = [self._update(question, each, used).cost for each in (linear, other)]
                    if other.snapshot.converged and costs[1] < costs[0] - CLEARLY_BETTER:
                        measured, linear = moved, other
        return measured, linear

    def _settle_statuses(
        self, question: _Question, measured: State, linear: Linear, used: NDArray[np.bool_]
    ) -> tuple[State, Linear, dict[int, LinkState]]:
        """Believes a meter over its link's status, unless the other sensors do not."""
        at_odds = {}
        for sensor, state in self._statuses.contradicted(
            measured, linear, np.where(used, question.values, np.nan)
        ):
            others = used.copy()
            others[sensor] = False
            flipped = replace(
                measured, links={**measured.links, self.physics.sensors.elements[sensor]: state}
            )
            other = self.physics.linearise(flipped, linear.point, question.expected)
            costs = [self._update(question, each, others).cost for each in (linear, other)]
            if other.snapshot.converged and costs[1] < costs[0] + CLEARLY_WORSE:
                measured, linear, at_odds[sensor] = flipped, other, state
        return measured, linear, at_odds

    def _learn(self, belief: Belief, lesson: Lesson, added: Floats) -> Belief:
        physics, unknowns, update = self.physics, self.physics.unknowns, lesson.update
        time = lesson.fit.state.time
        usual = update.mean.copy()
        usual[unknowns.burst] = 0.0
        demand = np.maximum(physics.zone_demands(usual, lesson.fit.expected, time), 0.0)
        # With no sensor to tell, the estimate is only the forecast, and would teach it nothing.
        spread = np.sqrt(np.abs(np.diag(update.covariance)[unknowns.slow]))
        seen = spread < OBSERVED * physics.activity(lesson.fit.expected, time) * belief.noise.slow
        return replace(
            belief,
            time=lesson.now,
            interval=min(lesson.now - belief.time, 3600.0) or PERIOD,
            lessons=belief.lessons + 1,
            mean=update.mean,
            covariance=update.covariance,
            noise=belief.noise.adapted(
                update, belief.lessons, unknowns, physics.sensors, added, lesson.noise
            ),
            expectation=with_sample(
                belief.expectation, demand, physics.demand.at(time), 1.0 * seen
            ),
        )
