"""Carries the belief forward to now: demands relax to the expected, and tanks fill."""

from dataclasses import dataclass, replace

import numpy as np

from solver import HOUR, Floats
from twin.estimation.filter_state import PERIOD, FilterState, Track
from twin.estimation.fit import Fit
from twin.estimation.kalman import Prior
from twin.estimation.linear import Linear, Physics

STEADY = 120.0  # Seconds for which flows are taken as steady. A longer gap is simulated.
LONGEST_GAP = 6 * HOUR  # After more than this, the levels could be anything.
RATE_ERROR = 0.03  # Of a tank's rise, before the twin has learned better.
LEVEL_ERROR = 0.002  # In m, for each period.
FLOAT_ERROR = 0.03
BURST_DRIFT = 0.01  # Of the zone's mean demand in an hour, while a burst stands.


@dataclass(frozen=True, slots=True)
class Prediction:
    prior: Prior
    transition: Floats
    added_variance: Floats  # The part that the learned noise accounts for.
    rise: Floats  # Each tank's, since the last lesson, unless it may be resting at a limit.


def follow_tanks(
    physics: Physics, belief: FilterState, track: Track | None, now: float, linear: Linear
) -> Track:
    """Adds the time since the last tick."""
    rates = linear.rates_at(_with_levels(physics, belief.mean, linear.point))
    if track is None or now - track.time > LONGEST_GAP:
        seconds = now - (track.time if track else belief.time)
        unknown = np.minimum(
            (physics.highest - physics.lowest) / 2, seconds * (np.abs(rates) + 1e-4)
        )
        return Track(
            now,
            linear.state,
            linear.point,
            rates,
            linear.rate_response,
            0 * rates,
            0 * linear.rate_response,
            unknown**2,
        )
    seconds = now - track.time
    rise = track.rates * seconds
    if seconds > STEADY:
        rise = _simulated_rise(physics, track, seconds)
        rise += (
            seconds
            * track.rate_response
            @ (_with_levels(physics, belief.mean, track.mean) - track.mean)
        )
    # Where the rate has changed, nothing says just when.
    doubt = np.abs(rise - track.rates * seconds) + np.abs(rise - rates * seconds)
    return Track(
        *(now, linear.state, linear.point, rates, linear.rate_response),
        track.rise + rise,
        track.rise_response + seconds * track.rate_response,
        track.rise_variance + doubt**2 / 3,
    )


def _with_levels(physics: Physics, mean: Floats, source: Floats) -> Floats:
    mixed = mean.copy()
    mixed[physics.unknowns.level] = source[physics.unknowns.level]
    return mixed


def _simulated_rise(physics: Physics, track: Track, seconds: float) -> Floats:
    # Between the rows of an hourly history, the controls will have acted.
    results = physics.simulator.run(
        seconds, track.state, report_step=seconds, controls=seconds > 3 * PERIOD
    )
    levels = results.final_state.tank_levels
    last = np.array([levels[tank.id] for tank in physics.tanks])
    first = np.array([results.level(tank.id)[0] for tank in physics.tanks])
    rise: Floats = (last - first) * (1 + track.mean[physics.unknowns.capacity])
    return rise


def predict(physics: Physics, belief: FilterState, track: Track, earlier: Floats) -> Prediction:
    """`earlier` are the expected factors as of the last lesson."""
    expected = belief.expectation.factors
    unknowns, noise, seconds = physics.unknowns, belief.noise, track.time - belief.time
    level = unknowns.level
    activity = physics.activity(expected, track.state.time)
    left, variance = unknowns.evolve(
        seconds, noise.slow * activity, noise.fast * activity, noise.local
    )
    # What is learned steps from hour to hour; real demand need not, and that is no burst.
    step = (expected - earlier) * physics.demand.at(track.state.time) / physics.demand.mean
    variance[unknowns.slow] += step**2
    has_burst = np.diag(belief.covariance)[unknowns.burst] > 0
    variance[unknowns.burst] = has_burst * BURST_DRIFT**2 * seconds / HOUR

    mean = left * belief.mean
    before = belief.mean[level]
    # A tank stops at its limits, unless it has been measured beyond them.
    mean[level] = np.clip(
        before + track.rise, np.minimum(physics.lowest, before), np.maximum(physics.highest, before)
    )
    rise_response = track.rise_response.copy()
    # Over a long gap a tank's pull on its own level would overshoot.
    rise_response[:, level] /= 1 + np.abs(np.diag(rise_response[:, level]))[:, None]
    transition = np.diag(left)
    transition[level] += rise_response
    usual = (RATE_ERROR * track.rise) ** 2 + LEVEL_ERROR**2 * seconds / PERIOD
    usual += rise_response**2 @ variance / 3
    variance[level] = noise.tank**2 * usual + track.rise_variance
    at_an_end = physics.at_an_end(before, track.rise)
    # Near a limit, a float valve may open and shut between two readings.
    is_near = physics.near_limits(before)
    variance[level] += at_an_end * track.rise**2 + is_near * FLOAT_ERROR**2 * min(
        seconds / PERIOD, 1
    )
    # Only the tanks' rows of the transition have more than a diagonal.
    half = left[:, None] * belief.covariance
    half[level] = transition[level] @ belief.covariance
    covariance = half * left
    covariance[:, level] = half @ transition[level].T
    covariance[np.diag_indices(unknowns.size)] += variance
    # What a tank's noise is learned from must leave out the doubts that it does not scale.
    variance[level] = noise.tank**2 * usual
    return Prediction(
        Prior(mean, covariance), transition, variance, (mean[level] - before) * ~at_an_end
    )


def from_here(physics: Physics, track: Track, fit: Fit, belief_mean: Floats) -> Track:
    """Ready for the next tick, with the state that this one settled on."""
    rates = fit.linear.rates_at(_with_levels(physics, belief_mean, fit.linear.point))
    return replace(
        track, state=fit.state, mean=fit.mean, rates=rates, rate_response=fit.linear.rate_response
    )


def emptied(track: Track) -> Track:
    """For the period that begins with a lesson."""
    return replace(
        track,
        rise=0 * track.rise,
        rise_response=0 * track.rise_response,
        rise_variance=0 * track.rise,
    )
