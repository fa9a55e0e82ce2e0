"""Lays out demands as sums over groups that share a pattern and a zone, and the outlets."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from solver.engine.network import TERM, Network
from solver.model import Model
from solver.units import GRAVITY

DISCHARGE_COEFFICIENT = 0.6  # This is the usual value for an orifice, and EPANET's for leaks.


class NodeOutlet(NamedTuple):
    """An outlet is an outflow that depends on pressure. Its fields are the engine's OUTLET's."""

    node: str
    datum: float
    span: float
    capacity: float
    exponent: float
    is_demand: bool = False
    min_share: float = 0.0
    max_share: float = math.inf


def find_outlets(model: Model) -> list[NodeOutlet]:
    """Return an outlet for each pressure-driven demand, emitter and leak."""
    options, outlets = model.options, []
    min_share = -math.inf if options.emitter_backflow else 0.0
    span = options.required_pressure - options.minimum_pressure
    for name, junction in model.junctions.items():
        if options.pressure_driven and any(demand.base for demand in junction.demands):
            datum = junction.elevation + options.minimum_pressure
            outlets.append(
                NodeOutlet(
                    name,
                    datum=datum,
                    span=span,
                    capacity=0.0,
                    exponent=options.pressure_exponent,
                    is_demand=True,
                    max_share=1.0,
                )
            )
        if junction.emitter:
            outlets.append(
                NodeOutlet(
                    name,
                    datum=junction.elevation,
                    span=1.0,
                    capacity=junction.emitter,
                    exponent=options.emitter_exponent,
                    min_share=min_share,
                )
            )

    # A crack of area A + m p leaks Cd (A + m p) sqrt(2 g p), shared among its pipe's junctions.
    leaks: dict[tuple[str, float], float] = defaultdict(float)
    for pipe in model.pipes.values():
        if pipe.leak_area or pipe.leak_expansion:
            ends = [node for node in (pipe.start, pipe.end) if node in model.junctions]
            for node in ends:
                size = DISCHARGE_COEFFICIENT * math.sqrt(2 * GRAVITY) * pipe.length / len(ends)
                leaks[node, 0.5] += size * pipe.leak_area
                leaks[node, 1.5] += size * pipe.leak_expansion
    return outlets + [
        NodeOutlet(
            node, datum=model.nodes[node].elevation, span=1.0, capacity=capacity, exponent=exponent
        )
        for (node, exponent), capacity in leaks.items()
        if capacity
    ]


def lay_out_demands(
    model: Model,
    nodes: Mapping[str, int],
    patterns: Mapping[str | None, int],
    zones: Mapping[str, int],
    outlets: list[NodeOutlet],
    network: Network,
) -> csr_array:
    """Fill in the network's demands and outlets, and return the base demands as [node, group]."""
    default = patterns.get(model.options.default_pattern, 0)
    groups: dict[tuple[int, int], int] = {}
    rows = [
        (nodes[name], groups.setdefault(key, len(groups)), demand.base)
        for name, junction in model.junctions.items()
        for demand in junction.demands
        if demand.base
        for key in [(patterns[demand.pattern] or default, zones.get(name, 0))]
    ]
    table = np.reshape(rows, (-1, 3))
    node, group = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64)
    base = table[:, 2] * model.options.demand_multiplier
    totals = np.bincount(group, np.maximum(base, 0), len(groups))
    network.groups = [(*key, total) for key, total in zip(groups, totals, strict=True)]

    def summed(target: NDArray[Any], chosen: Any = slice(None)) -> csr_array:
        shape = max(len(nodes), len(network.start)), len(groups)
        return coo_array((base[chosen], (target[chosen], group[chosen])), shape=shape).tocsr()

    # A branch's demand is drawn where the branch begins. What is drawn along a series is drawn
    # at its end too, since the series' one equation carries the flow of its first pipe.
    first_in_branch = network.first_folded + network.first_branch - network.first_follower
    carrier = list(range(len(nodes)))
    branch_starts = network.start[network.first_branch :].tolist()
    for index, start in enumerate(branch_starts, first_in_branch):
        carrier[index] = carrier[start]
    drawn_at = np.array(carrier)[node]
    in_series = drawn_at >= network.first_folded
    passed_to = drawn_at.copy()
    passed_to[in_series] = network.series_end[network.leader[network.feeder[drawn_at[in_series]]]]
    network.node_terms = _terms(summed(drawn_at) + summed(passed_to, in_series))
    network.node_terms["district"] = network.district[network.node_terms["target"]]
    network.branch_terms = _terms(summed(network.feeder[node], node >= first_in_branch))

    by_district = summed(network.district[node])
    network.district_terms = _terms(by_district)
    lowest = np.full(network.district.max() + 1, math.inf)
    for outlet in outlets:
        district = network.district[nodes[outlet.node]]
        lowest[district] = min(lowest[district], outlet.datum)
    bounds = by_district.indptr
    network.districts = list(zip(bounds, bounds[1:], lowest, strict=False))
    network.outlets = [(nodes[outlet.node], *outlet[1:]) for outlet in outlets]
    network.pressure_driven = model.options.pressure_driven
    return summed(node)[: len(nodes)]


def _terms(sums: csr_array) -> NDArray[Any]:
    entries = sums.tocoo()
    terms = np.zeros(entries.nnz, TERM)
    terms["target"], terms["group"], terms["base"] = entries.row, entries.col, entries.data
    return terms
