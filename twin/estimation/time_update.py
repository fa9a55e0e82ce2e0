"""Predicts the state from the last filter update: departures of demand decay, and tanks fill.

Pumps start and stop between filter updates, so the tanks' mass balance is integrated at each tick.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver import HOUR, Floats
from twin.estimation.filter_state import UPDATE_PERIOD, FilterState, TankBalance
from twin.estimation.fit import Fit
from twin.estimation.kalman import Prior
from twin.estimation.linear import Linearisation
from twin.estimation.state_space import StateSpaceModel

# The values in this file are judgements.
# Flows are taken as steady for this many seconds. A longer gap between ticks is worth a simulation.
STEADY_TIME = 120.0
# The model's controls act in a simulated gap longer than this, as between the rows of an hourly
# history. Over a shorter gap, the statuses that were last read are the better guess.
CONTROLS_ACT_AFTER = 3 * UPDATE_PERIOD
# A longer gap is not simulated, since the levels could by then be anywhere.
MAX_GAP = 6 * HOUR
# In m/s, which is 0.36 m an hour. A level that is still now may have moved so fast in such a gap.
UNSEEN_RATE = 1e-4

# The default error of a tank's mass balance is this share of its rise, and this many m in each
# period. They are only a starting point, since each tank learns a factor on them.
RISE_ERROR = 0.03
LEVEL_ERROR = 0.002
# In m. Near a limit, a float valve may open and shut unseen between two readings.
FLOAT_VALVE_ERROR = 0.03
# The random walk of a diagnosed burst in an hour, as a share of its zone's mean demand. It lets the
# filter follow the burst's growth and its repair. A larger one would take in ordinary demand.
BURST_DRIFT = 0.01


@dataclass(frozen=True, slots=True)
class TimeUpdate:
    """The predicted state, and what the noise adaptation and the diagnosis need to know of it."""

    prior: Prior
    transition: Floats  # The matrix F.
    # The diagonal of Q, without those errors of the levels that the learned noise does not scale.
    learned_variance: Floats
    rise: Floats  # Each tank's rise since the last update, or 0 if it may be resting at a limit.


def integrate_tanks(
    system: StateSpaceModel,
    filter_state: FilterState,
    balance: TankBalance | None,
    now: float,
    linear: Linearisation,
) -> TankBalance:
    """Add the time since the last tick to the tanks' mass balance."""
    rates = linear.rates_at(_with_levels(system, filter_state.mean, linear.point))
    seconds = now - (balance.time if balance else filter_state.time)
    if balance is None or seconds > MAX_GAP:
        half_range = (system.max_levels - system.min_levels) / 2
        rise, rise_jacobian = 0 * rates, 0 * linear.rate_jacobian
        rise_variance = np.minimum(half_range, seconds * (np.abs(rates) + UNSEEN_RATE)) ** 2
    else:
        step = balance.rates * seconds
        if seconds > STEADY_TIME:
            # The simulation has the last tick's unknowns, but the balance is of the last update's.
            difference = _with_levels(system, filter_state.mean, balance.mean) - balance.mean
            step = _simulated_rise(system, balance, seconds)
            step += seconds * balance.rate_jacobian @ difference
        # If a rate has changed, it may have done so at any moment between the two ticks. An error
        # that is uniform between 0 and e has a mean square of e² / 3.
        error = np.abs(step - balance.rates * seconds) + np.abs(step - rates * seconds)
        rise = balance.rise + step
        rise_jacobian = balance.rise_jacobian + seconds * balance.rate_jacobian
        rise_variance = balance.rise_variance + error**2 / 3
    return TankBalance(
        time=now,
        state=linear.state,
        mean=linear.point,
        rates=rates,
        rate_jacobian=linear.rate_jacobian,
        rise=rise,
        rise_jacobian=rise_jacobian,
        rise_variance=rise_variance,
    )


def predict(
    system: StateSpaceModel,
    filter_state: FilterState,
    balance: TankBalance,
    earlier_factors: Floats,
) -> TimeUpdate:
    """Carry the filter state forward to the time of `balance`.

    `earlier_factors` are the demand forecast's factors as they were at the last filter update.
    """
    unknowns, noise, level = system.unknowns, filter_state.noise, system.unknowns.level
    seconds, model_time = balance.time - filter_state.time, balance.state.time
    factors = filter_state.demand_prior.factors

    scale = system.demand_noise_scale(factors, model_time)
    decay, variance = unknowns.evolve(
        seconds, slow=noise.slow * scale, fast=noise.fast * scale, local=noise.local
    )
    # The forecast steps from hour to hour. Real demand need not, and that must not seem a burst.
    forecast_step = (factors - earlier_factors) * system.demand.at(model_time) / system.demand.mean
    variance[unknowns.slow] += forecast_step**2
    has_burst = np.diag(filter_state.covariance)[unknowns.burst] > 0
    variance[unknowns.burst] = has_burst * BURST_DRIFT**2 * seconds / HOUR

    mean, before = decay * filter_state.mean, filter_state.mean[level]
    # A tank stops at its limits, unless it has been measured beyond them.
    lowest, highest = np.minimum(system.min_levels, before), np.maximum(system.max_levels, before)
    mean[level] = np.clip(before + balance.rise, lowest, highest)
    rise_jacobian = balance.rise_jacobian.copy()
    # A higher tank fills more slowly. Over a long gap that feedback would overshoot, so damp it.
    rise_jacobian[:, level] /= 1 + np.abs(np.diag(rise_jacobian[:, level]))[:, None]
    transition = np.diag(decay)
    transition[level] += rise_jacobian

    default_variance = (RISE_ERROR * balance.rise) ** 2 + LEVEL_ERROR**2 * seconds / UPDATE_PERIOD
    # The other unknowns' noise builds up over the period. The integral of a random walk has a third
    # of the variance that it would have if the whole change had come at the start.
    default_variance += rise_jacobian**2 @ variance / 3
    variance[level] = noise.tank**2 * default_variance
    learned_variance = variance.copy()
    variance[level] += balance.rise_variance
    may_have_stopped = system.approaching_limits(before, balance.rise)
    float_valve_variance = FLOAT_VALVE_ERROR**2 * min(seconds / UPDATE_PERIOD, 1)
    variance[level] += (
        may_have_stopped * balance.rise**2 + system.near_limits(before) * float_valve_variance
    )

    # This is F P Fᵀ + Q. It is done in parts because F is diagonal but for the tanks' rows.
    half = decay[:, None] * filter_state.covariance
    half[level] = transition[level] @ filter_state.covariance
    covariance = half * decay
    covariance[:, level] = half @ transition[level].T
    covariance[np.diag_indices(unknowns.size)] += variance
    return TimeUpdate(
        prior=Prior(mean, covariance),
        transition=transition,
        learned_variance=learned_variance,
        rise=(mean[level] - before) * ~may_have_stopped,
    )


def continued_from(fit: Fit, balance: TankBalance, updated_mean: Floats) -> TankBalance:
    """Prepare the balance for the next tick. `updated_mean` is the last filter update's."""
    linear = fit.linear
    rates = linear.rates_at(_with_levels(fit.system, updated_mean, linear.point))
    return replace(
        balance, state=fit.state, mean=fit.mean, rates=rates, rate_jacobian=linear.rate_jacobian
    )


def restarted(balance: TankBalance) -> TankBalance:
    """Set the integrals to zero, for the period that begins with a filter update."""
    return replace(
        balance,
        rise=0 * balance.rise,
        rise_jacobian=0 * balance.rise_jacobian,
        rise_variance=0 * balance.rise,
    )


def _with_levels(system: StateSpaceModel, mean: Floats, source: Floats) -> Floats:
    """Return `mean` with the tank levels of `source`."""
    mixed = mean.copy()
    mixed[system.unknowns.level] = source[system.unknowns.level]
    return mixed


def _simulated_rise(system: StateSpaceModel, balance: TankBalance, seconds: float) -> Floats:
    results = system.simulator.run(
        seconds, balance.state, report_step=seconds, controls=seconds > CONTROLS_ACT_AFTER
    )
    levels = results.final_state.tank_levels
    last = np.array([levels[tank.id] for tank in system.tanks])
    first = np.array([results.level(tank.id)[0] for tank in system.tanks])
    rise: Floats = (last - first) * (1 + balance.mean[system.unknowns.capacity])
    return rise
