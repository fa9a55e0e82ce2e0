"""An extended Kalman filter over demands, tank levels and the model's own errors.

Every tick is fitted. Only one tick in each period is a lesson, which moves the belief on and is
shown to the diagnosis: a thousand readings of one error would otherwise pass for certainty.
"""

from dataclasses import astuple, dataclass, replace

import numpy as np

from solver import Floats, State
from twin.estimation.attempts import Attempt, NotConvergedError, held_at_limits, linearise
from twin.estimation.demand_prior import DemandTrainer, with_sample
from twin.estimation.diagnosis import checks
from twin.estimation.diagnosis.diagnose import Diagnostician, Lesson
from twin.estimation.filter_state import PERIOD, FilterState, Track
from twin.estimation.fit import Fit
from twin.estimation.linear import Physics
from twin.estimation.noise import Noise
from twin.estimation.prediction import STEADY, emptied, follow_tanks, from_here, predict
from twin.site.readings import Readings
from twin.site.tag_map import TagMap

ASTRAY = 10.0  # A mode of roughness beyond this means nothing.
OBSERVED = 0.98  # A zone is learned while its spread is under this share of what it is unmeasured.


@dataclass(frozen=True, slots=True)
class Outcome:
    fit: Fit
    belief: FilterState
    track: Track


class Estimator:
    def __init__(self, tag_map: TagMap) -> None:
        self.physics = Physics(tag_map)
        self.trainer = DemandTrainer(tag_map.site, self.physics.demand)
        self._diagnostician = Diagnostician(tag_map, self.physics)
        self._statuses = checks.StatusCheck(tag_map, self.physics)

    def step(
        self,
        belief: FilterState | None,
        track: Track | None,
        now: float,
        measured: State,
        readings: Readings,
    ) -> Outcome:
        """`measured` has only the tank levels that are good now."""
        physics, sensors = self.physics, self.physics.sensors
        if belief is None or not self._is_usable(belief, now):
            belief, track = self._first_belief(belief, now), None
        is_lesson = now // PERIOD != belief.time // PERIOD or not belief.updates
        earlier = belief.expectation.factors
        if is_lesson:
            belief = replace(belief, expectation=self.trainer.move_to(belief.expectation, now))
        expected = belief.expectation.factors
        values = sensors.read({**readings.values, **readings.suspects})
        noise = belief.noise.sensor * sensors.accuracy(values)
        if track:
            measured = held_at_limits(physics, measured, track, now, noise)
        linear = linearise(physics, measured, track.mean if track else belief.mean, expected)
        is_sparse = track is None or now - track.time > STEADY
        track = follow_tanks(physics, belief, track, now, linear)
        prediction = predict(physics, belief, track, earlier)

        used = np.isfinite(sensors.read(readings.values))
        attempt = Attempt(physics, prediction.prior, expected, values, noise, measured, linear)
        attempt.settle_limits(used)
        noise = attempt.noise = np.hypot(
            noise, physics.float_noise(linear.point[physics.unknowns.level])
        )
        at_odds = attempt.settle_statuses(self._statuses, used)
        predicted = attempt.linear.readings_at(prediction.prior.mean)
        moved = checks.movement(physics, belief.watch, prediction.rise, predicted, values)
        update = attempt.fit(used & ~checks.seems_frozen(belief.watch, moved, noise), is_sparse)
        state, _ = physics.state_at(attempt.measured, update.mean, expected)
        snapshot = physics.simulator.solve(state)
        if not snapshot.converged:
            raise NotConvergedError
        fit = Fit(
            physics, state, snapshot, attempt.linear, update.mean, update.covariance, expected
        )
        if not is_lesson:
            return Outcome(fit, belief, from_here(physics, track, fit, belief.mean))

        lesson = Lesson(
            now, fit, update, prediction.transition, values, noise, moved, at_odds, readings
        )
        belief = self._learn(belief, lesson, prediction.added_variance)
        belief = self._diagnostician.examine(belief, lesson)
        return Outcome(fit, belief, from_here(physics, emptied(track), fit, belief.mean))

    def adopt(self, belief: FilterState, now: float) -> tuple[FilterState, str | None]:
        """A stored state made fit for this site, and what of it has to be learned again."""
        physics, unknowns = self.physics, self.physics.unknowns
        prints, first = physics.fingerprints, self._first_belief(belief, now)
        if belief.layout == prints.first_format:
            belief = replace(belief, layout=prints.whole)
        if belief.layout.partition(" ")[0] != prints.unknowns or _shapes(belief) != _shapes(first):
            kept = "but for the demand " if belief.zones == first.zones else ""
            return first, f"all {kept}is learned again: the zones, demands or sensors have changed"
        if belief.layout == prints.whole:
            return belief, None
        # The old corrections would be applied on top of the modeller's own.
        edited = slice(unknowns.mode.start, unknowns.pump.stop)
        mean, covariance = belief.mean.copy(), belief.covariance.copy()
        mean[edited] = covariance[edited] = covariance[:, edited] = 0.0
        covariance[edited, edited] = first.covariance[edited, edited]
        belief = replace(
            belief, layout=prints.whole, mean=mean, covariance=covariance, evidence=None
        )
        return belief, "roughness and pump heads are learned again: the model has changed"

    def _is_usable(self, belief: FilterState, now: float) -> bool:
        """Not if it is of another site file, or has been led astray by a model that is far off."""
        if belief.layout != self.physics.layout or now < belief.time:
            return False
        modes = belief.mean[self.physics.unknowns.mode]
        return bool(
            np.isfinite(belief.covariance.sum() + belief.mean.sum())
            and (np.abs(modes) < ASTRAY).all()
        )

    def _first_belief(self, old: FilterState | None, now: float) -> FilterState:
        """What was learned of demand outlives a change of sensors, if the zones are the same."""
        physics, unknowns = self.physics, self.physics.unknowns
        zones = tuple(zone.name for zone in physics.zones)
        learned = old.expectation.learned if old and old.zones == zones else None
        mean, spread = np.zeros(unknowns.size), unknowns.first_spread.copy()
        mean[unknowns.level] = [tank.initial_level for tank in physics.tanks]
        spread[unknowns.level] = physics.highest - physics.lowest + 1
        return FilterState(
            *(zones, physics.layout, now, now, PERIOD, 0, mean, np.diag(spread**2)),
            Noise.at_first(
                len(zones), len(physics.areas), len(physics.tanks), len(physics.sensors)
            ),
            self.trainer.start(now, learned),
            checks.first_watch(physics),
        )

    def _learn(self, belief: FilterState, lesson: Lesson, added: Floats) -> FilterState:
        physics, unknowns, update = self.physics, self.physics.unknowns, lesson.update
        time, seconds = lesson.fit.state.time, lesson.now - belief.time
        demand = np.maximum(physics.zone_demands(update.mean, lesson.fit.expected, time), 0.0)
        # With no sensor to tell, the estimate is only the forecast, and would teach it nothing.
        spread = np.sqrt(np.abs(np.diag(update.covariance)[unknowns.slow]))
        seen = spread < OBSERVED * physics.activity(lesson.fit.expected, time) * belief.noise.slow
        return replace(
            belief,
            time=lesson.now,
            interval=min(seconds, 3600.0) or PERIOD,
            updates=belief.updates + 1,
            mean=update.mean,
            covariance=update.covariance,
            noise=belief.noise.adapted(
                update, belief.updates, seconds, unknowns, physics.sensors, added, lesson.noise
            ),
            expectation=with_sample(
                belief.expectation, demand, physics.demand.at(time), seen.astype(np.float64)
            ),
        )


def _shapes(belief: FilterState) -> list[tuple[int, ...]]:
    """They differ if a release has changed how many of something the filter keeps."""
    arrays = (belief.covariance, *astuple(belief.noise), *astuple(belief.watch))
    return [np.shape(array) for array in arrays]
