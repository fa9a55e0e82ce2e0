"""Lays out the site's limits and the service pressure as a run of the solver watches them."""

import math
from typing import NamedTuple

import numpy as np

from twin.site import Site
from twin.site.limits import Limits, Side


class WatchedBound(NamedTuple):
    kind: str  # One of pressure_low, pressure_high, tank_low and tank_high.
    side: Side
    node: str
    column: int  # The node's place in the run's extremes.
    value: float


class Watched:
    """The run's extremes have the customers first, and then the other nodes that have limits."""

    def __init__(self, site: Site) -> None:
        model, limits = site.model, Limits(site)
        self.service_pressure = site.service.pressure(model)
        self.customers = list(model.customers)
        self.limits = dict.fromkeys(self.customers, (self.service_pressure, math.inf))
        given: list[tuple[str, Side, str, float]] = []
        for family, by_node in (("pressure", limits.junctions), ("tank", limits.tanks)):
            for node, limit in by_node.items():
                # A tank's defaults lie at its ends, and reaching those is reported in any case.
                low, high = limit.set_range
                sides: dict[Side, float] = {"low": low, "high": high}
                sides = {side: value for side, value in sides.items() if math.isfinite(value)}
                given += [(f"{family}_{side}", side, node, value) for side, value in sides.items()]
                if sides:
                    # A run watches one pair at a node, so it gets the two that break first.
                    low = max(low, self.limits.get(node, (low, high))[0])
                    self.limits[node] = min(low, high), high
        column = {name: index for index, name in enumerate(self.limits)}
        self.bounds = [
            WatchedBound(kind, side, node, column[node], value) for kind, side, node, value in given
        ]
        self.lows = np.array([low for low, _ in self.limits.values()])
        index = {name: index for index, name in enumerate(model.nodes)}
        self.node_columns = np.array([index[name] for name in self.limits], int)
