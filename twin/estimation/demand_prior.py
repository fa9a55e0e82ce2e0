"""The demand that each zone is expected to have this hour, and the teaching of the forecaster."""

from dataclasses import dataclass, replace

import numpy as np

from solver import DAY, HOUR, Floats
from twin.demand import Learned, Learner
from twin.estimation.patterns import ModelDemand
from twin.site import Site
from twin.site.wall_clock import model_origin, wall_seconds

WEEK = 7 * DAY
A_MONDAY = 4 * DAY  # In wall seconds.
# An hour waits so long before it is taught, so that a burst found meanwhile can be taken out of it.
DELAY = 4 * HOUR


@dataclass(frozen=True, slots=True)
class DemandPrior:
    learned: Learned
    hour: float  # When the present hour began.
    factors: Floats  # On the model's demand, in this hour.
    estimated: Floats  # These two are summed over the hour so far.
    modelled: Floats
    waiting_hours: Floats
    waiting_demands: Floats  # [hour, zone]


class DemandTrainer:
    def __init__(self, site: Site, model_demand: ModelDemand) -> None:
        self._site, self._model = site, model_demand
        self._origin = model_origin(site)
        self.learner = Learner(site.timezone, site.estimation.country)

    def hour_of(self, now: float) -> float:
        return float(int(now) - wall_seconds(self._site, now) % HOUR)

    def model_means(self, hour: float, hours: int) -> Floats:
        return self._model.hourly(wall_seconds(self._site, hour) - self._origin, hours)

    def start(self, now: float, learned: Learned | None = None) -> DemandPrior:
        wall, zones = wall_seconds(self._site, now), len(self._model.mean)
        if learned is None:
            # Over several weeks, a pattern that does not fit the week comes out flat.
            monday = wall - (wall - A_MONDAY) % WEEK - self._origin
            weeks = self._model.hourly(monday, 4 * 168).reshape(zones, 4, 168)
            learned = self.learner.start(weeks.mean(axis=1))
        return self._begin_hour(learned, self.hour_of(now), np.zeros(0), np.zeros((0, zones)))

    def move_to(self, old: DemandPrior, now: float) -> DemandPrior:
        hour = self.hour_of(now)
        if hour == old.hour:
            return old
        shares = old.estimated / np.where(old.modelled > 0, old.modelled, np.nan)
        hours = np.append(old.waiting_hours, old.hour)
        demands = np.vstack([old.waiting_demands, shares * self.model_means(old.hour, 1)[:, 0]])
        learned, due = old.learned, hours <= hour - DELAY
        for start, values in zip(hours[due], demands[due], strict=True):
            learned = self.learner.update(learned, start, values)
        waiting = ~due & (hours < hour)  # Hours to come are left from a clock that was wrong.
        return self._begin_hour(learned, hour, hours[waiting], demands[waiting])

    def _begin_hour(
        self, learned: Learned, hour: float, hours: Floats, demands: Floats
    ) -> DemandPrior:
        factors = (self.learner.forecast(learned, hour, 1).mean / self.model_means(hour, 1))[:, 0]
        return DemandPrior(learned, hour, factors, 0 * factors, 0 * factors, hours, demands)


def with_sample(old: DemandPrior, demand: Floats, modelled: Floats, seen: Floats) -> DemandPrior:
    return replace(
        old, estimated=old.estimated + demand * seen, modelled=old.modelled + modelled * seen
    )


def without(old: DemandPrior, zone: int, since: float) -> DemandPrior:
    """Forgets what the zone drew since a fault began."""
    demands, estimated, modelled = (
        old.waiting_demands.copy(),
        old.estimated.copy(),
        old.modelled.copy(),
    )
    demands[old.waiting_hours + HOUR > since, zone] = np.nan
    estimated[zone] = modelled[zone] = 0.0
    return replace(old, waiting_demands=demands, estimated=estimated, modelled=modelled)
