"""Demand factors for the hours ahead: the expected ones, and an ensemble of errors around them."""

import numpy as np

from solver import HOUR, Floats
from twin.estimation.demand_prior import DemandTrainer
from twin.estimation.filter_state import FilterState
from twin.estimation.fit import Fit
from twin.estimation.unknowns import SLOW_TIME

SHARED = 0.3  # Of the variance: weather and holidays move all zones together.
SEED = 0  # The same draws each time, so that a band does not flicker from tick to tick.


def demand_factors(
    trainer: DemandTrainer,
    belief: FilterState,
    fit: Fit,
    now: float,
    step: int,
    periods: int,
    members: int,
) -> Floats:
    """`[member, area, period]`. The first member is the central forecast."""
    physics, unknowns = fit.physics, fit.physics.unknowns
    first_hour, ahead = trainer.hour_of(now), (np.arange(periods) + 0.5) * step
    hour = ((now + ahead - first_hour) // HOUR).astype(int)
    hours = int(hour[-1]) + 1
    learned = trainer.learner.forecast(belief.expectation.learned, first_hour, hours)
    modelled = trainer.model_means(first_hour, hours)[:, hour]

    fading = np.exp(-ahead / SLOW_TIME)
    departure = np.outer(fit.mean[unknowns.slow], fading)
    # A reading stands for the time until the next: in an hourly history, for the whole hour.
    departure += np.outer(fit.mean[unknowns.fast], ahead < belief.interval)
    central = learned.mean[:, hour] + physics.demand.mean[:, None] * departure

    draws = _draws(learned.correlation, hours, members)[:, :, hour]
    # Close ahead, what the zone draws now is known better than any forecast could say.
    unsure = np.array([zone.spread for zone in fit.zones.values()])[:, None]
    spread = np.hypot(learned.spread[:, hour] * np.sqrt(1 - fading**4), unsure * fading)
    demands = np.concatenate([[central], central + spread * draws])
    by_area = physics.area_demand.hourly(fit.state.time - int(now - first_hour), hours)[:, hour]
    return physics.area_factors(demands / modelled, fit.mean, by_area)


def _draws(correlation: Floats, hours: int, members: int) -> Floats:
    """Unit errors that persist from hour to hour, in opposite pairs."""
    shocks = np.random.default_rng(SEED).standard_normal(
        (hours, -(-members // 2), len(correlation) + 1)
    )
    errors = np.sqrt(SHARED) * shocks[..., :1] + np.sqrt(1 - SHARED) * shocks[..., 1:]
    for hour in range(1, hours):
        errors[hour] = correlation * errors[hour - 1] + np.sqrt(1 - correlation**2) * errors[hour]
    return np.concatenate([errors, -errors], axis=1).transpose(1, 2, 0)[:members]
