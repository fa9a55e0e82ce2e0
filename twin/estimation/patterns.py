"""What the model itself says that each zone draws."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from solver import HOUR, Floats, Model
from twin.estimation.zones import Zone

SAMPLES_IN_AN_HOUR = 12
MIN_SHARE = 0.02  # Of a zone's mean. Nothing can be scaled from less.


class ModelDemand:
    def __init__(self, model: Model, zones: Sequence[Zone]) -> None:
        self._times, self._count = model.times, len(zones)
        # An inflow is a source, and keeps to the model. It goes in a spare zone after the others.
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
        self.mean: Floats = np.maximum(sum(means, np.zeros(len(zones))), 1e-9)
        self._in_period = lru_cache(4)(lambda period: self._in_periods(np.array([period]))[:, 0])

    def _in_periods(self, periods: NDArray[np.int64]) -> Floats:
        total = np.zeros((self._count, len(periods)))
        for base, multipliers in self._terms:
            total += np.outer(base, multipliers[periods % len(multipliers)])
        return np.maximum(total, MIN_SHARE * self.mean[:, None])

    def at(self, time: int) -> Floats:
        """`[zone]`, at a time on the model's clock."""
        return self._in_period((time + self._times.pattern_start) // self._times.pattern_step)

    def hourly(self, first: int, hours: int) -> Floats:
        """`[zone, hour]`: the mean over each hour."""
        times = first + np.arange(hours * SAMPLES_IN_AN_HOUR) * (HOUR // SAMPLES_IN_AN_HOUR)
        demands = self._in_periods((times + self._times.pattern_start) // self._times.pattern_step)
        means: Floats = demands.reshape(self._count, hours, SAMPLES_IN_AN_HOUR).mean(axis=2)
        return means
