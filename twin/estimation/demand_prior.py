"""Gives the filter each zone's forecast demand, and trains the forecast on its estimates."""

from dataclasses import dataclass, replace

import numpy as np

from solver import DAY, HOUR, Floats
from twin.demand import Learned, Learner
from twin.estimation.model_demand import ModelDemand
from twin.site import Site
from twin.site.wall_clock import model_origin, wall_seconds

WEEK = 7 * DAY
HOURS_IN_A_WEEK = WEEK // HOUR
FIRST_MONDAY = 4 * DAY  # The wall clock counts from 1 January 1970, which was a Thursday.
# The forecast starts from the model's demand, averaged over this many weeks, so that a pattern
# whose length does not divide a week comes out flatter. The number is a judgement.
PRIOR_WEEKS = 4
# An hour's demand waits this long before the forecast is trained on it, so that a burst can still
# be taken out. It is a judgement, and longer than the 2.5 hours that the diagnosis may wait.
TRAINING_DELAY = 4 * HOUR


@dataclass(frozen=True, slots=True)
class DemandPrior:
    """The demand forecast for the present hour, and the data that it has yet to be trained on."""

    learned: Learned
    hour: float  # When the present hour began.
    factors: Floats  # By zone, the ratio of this hour's forecast to the model's demand.
    # By zone, the estimated demand and the model's, summed over this hour's filter updates.
    estimated: Floats
    modelled: Floats
    # The past hours that wait out the training delay.
    waiting_hours: Floats
    waiting_demands: Floats  # [hour, zone]


class DemandTrainer:
    """Runs the demand learner for a site's zones, hour by hour."""

    def __init__(self, site: Site, model_demand: ModelDemand) -> None:
        self._site, self._model_demand = site, model_demand
        self._origin = model_origin(site)
        self.learner = Learner(site.timezone, site.estimation.country)

    def hour_of(self, now: float) -> float:
        """Return the time at which the present hour began on the site's wall clock."""
        return float(int(now) - wall_seconds(self._site, now) % HOUR)

    def model_means(self, hour: float, hours: int) -> Floats:
        """Return the model's mean demands, `[zone, hour]`, from the hour that begins at `hour`."""
        return self._model_demand.hourly(wall_seconds(self._site, hour) - self._origin, hours)

    def start(self, now: float, learned: Learned | None = None) -> DemandPrior:
        """Start from what has been learned before, or else from the model's own patterns."""
        wall, zones = wall_seconds(self._site, now), len(self._model_demand.mean)
        if learned is None:
            monday = wall - (wall - FIRST_MONDAY) % WEEK - self._origin
            hourly = self._model_demand.hourly(monday, PRIOR_WEEKS * HOURS_IN_A_WEEK)
            weeks = hourly.reshape(zones, PRIOR_WEEKS, HOURS_IN_A_WEEK)
            learned = self.learner.start(weeks.mean(axis=1))
        return self._begin_hour(learned, self.hour_of(now), np.zeros(0), np.zeros((0, zones)))

    def move_to(self, old: DemandPrior, now: float) -> DemandPrior:
        """If a new hour has begun, train on the hours that are due, and forecast the new one."""
        hour = self.hour_of(now)
        if hour == old.hour:
            return old
        ratios = old.estimated / np.where(old.modelled > 0, old.modelled, np.nan)
        hours = np.append(old.waiting_hours, old.hour)
        demands = np.vstack([old.waiting_demands, ratios * self.model_means(old.hour, 1)[:, 0]])
        learned, due = old.learned, hours <= hour - TRAINING_DELAY
        for start, values in zip(hours[due], demands[due], strict=True):
            learned = self.learner.update(learned, start, values)
        waiting = ~due & (hours < hour)  # An hour in the future comes from a clock that was wrong.
        return self._begin_hour(learned, hour, hours[waiting], demands[waiting])

    def _begin_hour(
        self, learned: Learned, hour: float, waiting_hours: Floats, waiting_demands: Floats
    ) -> DemandPrior:
        factors = (self.learner.forecast(learned, hour, 1).mean / self.model_means(hour, 1))[:, 0]
        return DemandPrior(
            learned=learned,
            hour=hour,
            factors=factors,
            estimated=0 * factors,
            modelled=0 * factors,
            waiting_hours=waiting_hours,
            waiting_demands=waiting_demands,
        )


def with_sample(
    old: DemandPrior, *, estimated: Floats, modelled: Floats, observed: Floats
) -> DemandPrior:
    """Add one filter update's demands to the hour's sums, for the zones where `observed` is 1."""
    return replace(
        old,
        estimated=old.estimated + estimated * observed,
        modelled=old.modelled + modelled * observed,
    )


def without_samples(old: DemandPrior, *, zone: int, since: float) -> DemandPrior:
    """Discard what a zone has drawn since a burst began, so that it is not learned as demand."""
    demands = old.waiting_demands.copy()
    estimated, modelled = old.estimated.copy(), old.modelled.copy()
    demands[old.waiting_hours + HOUR > since, zone] = np.nan
    estimated[zone] = modelled[zone] = 0.0
    return replace(old, waiting_demands=demands, estimated=estimated, modelled=modelled)
