"""The pressures that a what-if watches: what customers are owed, and the site's own limits."""

import math
from typing import NamedTuple

import numpy as np

from twin.site import Quantity, Site, unit_size


class Bound(NamedTuple):
    kind: str  # pressure_low or pressure_high
    node: str
    column: int  # In the run's extremes.
    pressure: float


class Watched:
    """The run's extremes have the customers first, then the other nodes that have limits."""

    def __init__(self, site: Site) -> None:
        model = site.model
        self.service_pressure = site.service.pressure(model)
        self.customers = list(model.customers)
        self.limits = dict.fromkeys(self.customers, (self.service_pressure, math.inf))
        given = []
        for node, limit in site.pressure_limits.items():
            size = unit_size(model, Quantity.PRESSURE, node, limit.unit)
            low, high = self.limits.get(node, (-math.inf, math.inf))
            if limit.min is not None:
                given.append(("pressure_low", node, limit.min * size))
                low = max(low, limit.min * size)
            if limit.max is not None:
                high = limit.max * size
                given.append(("pressure_high", node, high))
            # A run watches one pair at a node, so it gets the two that break first.
            self.limits[node] = min(low, high), high
        column = {name: index for index, name in enumerate(self.limits)}
        self.bounds = [Bound(kind, node, column[node], pressure) for kind, node, pressure in given]
        self.lows = np.array([low for low, _ in self.limits.values()])
        index = {name: index for index, name in enumerate(model.nodes)}
        self.node_columns = np.array([index[name] for name in self.limits], int)
