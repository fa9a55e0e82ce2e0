"""The demand of each zone according to the model's own patterns."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from solver import HOUR, Floats, Model
from twin.estimation.zones import Zone

SAMPLES_IN_AN_HOUR = 12  # An hour's mean is exact for any pattern step that is a multiple of 5 min.
# Estimated demand is a factor on the model's, and no factor can scale a demand of zero. So a zone's
# demand is taken to be at least this share of its mean. The value is a judgement.
MIN_SHARE = 0.02
MIN_MEAN = 1e-9  # In m³/s. It only keeps divisions finite.
CACHED_PERIODS = 4  # A tick asks for the same pattern period many times.


class ModelDemand:
    """Sums the junctions' demands by zone. `mean` is each zone's mean over its patterns."""

    def __init__(self, model: Model, zones: Sequence[Zone]) -> None:
        self._times, self._count = model.times, len(zones)
        # A junction with an inflow is a source, and is not scaled. It goes in one more zone after
        # the others, as does any junction that is in no zone.
        self.zone_of = dict.fromkeys(model.junctions, len(zones))
        bases: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(len(zones)))
        for index, zone in enumerate(zones):
            for name in zone.junctions:
                demands = model.junctions[name].demands
                if all(demand.base >= 0 for demand in demands):
                    self.zone_of[name] = index
                    for demand in demands:
                        bases[demand.pattern or model.options.default_pattern][index] += demand.base
        self._terms = [
            (base * model.options.demand_multiplier, np.array(model.patterns.get(pattern, (1.0,))))
            for pattern, base in bases.items()
        ]
        means = (base * multipliers.mean() for base, multipliers in self._terms)
        self.mean: Floats = np.maximum(sum(means, np.zeros(len(zones))), MIN_MEAN)
        self._in_period = lru_cache(CACHED_PERIODS)(
            lambda period: self._in_periods(np.array([period]))[:, 0]
        )

    def _in_periods(self, periods: NDArray[np.int64]) -> Floats:
        total = np.zeros((self._count, len(periods)))
        for base, multipliers in self._terms:
            total += np.outer(base, multipliers[periods % len(multipliers)])
        return np.maximum(total, MIN_SHARE * self.mean[:, None])

    def at(self, time: int) -> Floats:
        """Return each zone's demand at a time on the model's clock."""
        return self._in_period((time + self._times.pattern_start) // self._times.pattern_step)

    def hourly(self, first: int, hours: int) -> Floats:
        """Return the mean demands, `[zone, hour]`, from the time `first` on the model's clock."""
        times = first + np.arange(hours * SAMPLES_IN_AN_HOUR) * (HOUR // SAMPLES_IN_AN_HOUR)
        demands = self._in_periods((times + self._times.pattern_start) // self._times.pattern_step)
        means: Floats = demands.reshape(self._count, hours, SAMPLES_IN_AN_HOUR).mean(axis=2)
        return means
