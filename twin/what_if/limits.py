"""Arranges the site's limits and the service pressure for a run of the solver to watch."""

import math
from typing import NamedTuple

import numpy as np

from twin.site import Site
from twin.site.limits import Limits, Side


class WatchedBound(NamedTuple):
    """One side of a limit that the site sets on a junction or a tank."""

    kind: str  # It is pressure_low, pressure_high, tank_low or tank_high.
    side: Side
    node: str
    column: int  # This is the node's place in the run's extremes.
    value: float


class WatchedLimits:
    """The nodes that a run watches: first the customers, and then the others that have limits."""

    def __init__(self, site: Site) -> None:
        model, limits = site.model, Limits(site)
        self.service_pressure = site.service.pressure(model)
        self.customers = list(model.customers)
        self.ranges = dict.fromkeys(self.customers, (self.service_pressure, math.inf))
        given: list[tuple[str, Side, str, float]] = []
        for family, by_node in (("pressure", limits.junctions), ("tank", limits.tanks)):
            for node, limit in by_node.items():
                # A tank's defaults lie near its ends, and reaching those is reported in any case.
                low, high = limit.set_range
                sides: dict[Side, float] = {"low": low, "high": high}
                sides = {side: value for side, value in sides.items() if math.isfinite(value)}
                given += [(f"{family}_{side}", side, node, value) for side, value in sides.items()]
                if sides:
                    # A run watches one range at a node. Of a customer's own low limit and the
                    # service pressure it is given the higher, which is violated first.
                    low = max(low, self.service_pressure) if node in model.customers else low
                    self.ranges[node] = min(low, high), high
        column = {name: index for index, name in enumerate(self.ranges)}
        self.bounds = [
            WatchedBound(kind=kind, side=side, node=node, column=column[node], value=value)
            for kind, side, node, value in given
        ]
        self.lows = np.array([low for low, _ in self.ranges.values()])
        index = {name: index for index, name in enumerate(model.nodes)}
        # These are the watched nodes' places among all of the model's nodes.
        self.node_columns = np.array([index[name] for name in self.ranges], int)
