"""Demand factors for the hours ahead: the central forecast, and an ensemble of errors around it."""

import numpy as np

from solver import HOUR, Floats
from twin.estimation.demand_prior import DemandTrainer
from twin.estimation.filter_state import FilterState
from twin.estimation.fit import Fit
from twin.estimation.unknowns import SLOW_TIME

# This share of the errors' variance is common to all zones, as weather and holidays are. It is a
# judgement. With none, the zones' errors would cancel, and the bands of shared tanks be too narrow.
COMMON_VARIANCE = 0.3
# The demand forecast's own variance takes over from the estimate's as 1 - decay to this power. It
# is a judgement. A pure Gauss-Markov process would have 2, which widens the bands more slowly.
HANDOVER_POWER = 4
SEED = 0  # Every forecast makes the same draws, so that its bands do not flicker.


def demand_factors(
    trainer: DemandTrainer,
    filter_state: FilterState,
    fit: Fit,
    *,
    now: float,
    step: int,
    periods: int,
    members: int,
) -> Floats:
    """Return `[member, area, period]`, with the central forecast in front of the members."""
    system, unknowns = fit.system, fit.system.unknowns
    first_hour, ahead = trainer.hour_of(now), (np.arange(periods) + 0.5) * step
    hour_of_period = ((now + ahead - first_hour) // HOUR).astype(int)
    hours = int(hour_of_period[-1]) + 1
    predicted = trainer.learner.forecast(filter_state.demand_prior.learned, first_hour, hours)
    modelled = trainer.model_means(first_hour, hours)[:, hour_of_period]

    decay = np.exp(-ahead / SLOW_TIME)
    departure = np.outer(fit.mean[unknowns.slow], decay)
    # A reading stands for the time until the next one, which in an hourly history is a whole hour.
    departure += np.outer(fit.mean[unknowns.fast], ahead < filter_state.interval)
    central = predicted.mean[:, hour_of_period] + system.demand.mean[:, None] * departure

    # For the near future, the estimate of a zone's present demand is better than any forecast.
    present_spread = np.array([zone.spread for zone in fit.zones.values()])[:, None]
    forecast_spread = predicted.spread[:, hour_of_period] * np.sqrt(1 - decay**HANDOVER_POWER)
    spread = np.hypot(forecast_spread, present_spread * decay)
    errors = _unit_errors(predicted.correlation, hours=hours, members=members)[:, :, hour_of_period]
    demands = np.concatenate([[central], central + spread * errors])

    by_area = system.area_demand.hourly(fit.state.time - int(now - first_hour), hours)
    return system.area_factors(demands / modelled, fit.mean, by_area[:, hour_of_period])


def _unit_errors(correlation: Floats, *, hours: int, members: int) -> Floats:
    """Draw errors of unit variance, `[member, zone, hour]`, that are correlated from hour to hour.

    They come in antithetic pairs, so that even a small ensemble is centred on the central forecast.
    """
    pairs = -(-members // 2)
    shocks = np.random.default_rng(SEED).standard_normal((hours, pairs, len(correlation) + 1))
    common, own = shocks[..., :1], shocks[..., 1:]
    errors = np.sqrt(COMMON_VARIANCE) * common + np.sqrt(1 - COMMON_VARIANCE) * own
    for hour in range(1, hours):
        errors[hour] = correlation * errors[hour - 1] + np.sqrt(1 - correlation**2) * errors[hour]
    return np.concatenate([errors, -errors], axis=1).transpose(1, 2, 0)[:members]
