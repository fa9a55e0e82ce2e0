"""Finds the districts that closed links cut off from every source.

They draw nothing. Their heads mean nothing either, so the links around them are shown the head
that they would fall to, and open if that would let water in.
"""

import math

from solver.engine.kernel import kernel
from solver.engine.network import CLOSED, Network
from solver.engine.work import Work

EXTREME_HEAD = 1e6  # In m. It only has to be far beyond any real head.


@kernel
def trace_supply(network: Network, work: Work, lane: int) -> None:
    """Group the districts that open links join, and mark those that reach a source."""
    scenario, grouping = work.lanes[lane], work.grouping
    for district in range(len(grouping)):
        grouping[district].parent = district
    for link in range(len(network.switchables)):
        if work.status[link, lane] > CLOSED:
            start = _root(work, network.district[network.start[link]])
            end = _root(work, network.district[network.end[link]])
            grouping[max(start, end)].parent = min(start, end)

    scenario.paths_changed = scenario.cut_off_count = 0
    for district in range(len(grouping)):
        # A parent comes before its children, so by now it points at the root.
        root = grouping[district].parent = grouping[grouping[district].parent].parent
        supplied = 0.0 if root else 1.0
        if supplied != work.supplied[district, lane]:
            work.supplied[district, lane], scenario.demands_changed = supplied, 1
        work.cut_off_head[district, lane] = math.nan
        if root:
            scenario.cut_off_count += 1
            _add_draw(network, work, lane, district, root)
    if scenario.cut_off_count:
        _set_cut_off_heads(network, work, lane)


@kernel
def _root(work: Work, district: int) -> int:
    grouping = work.grouping
    while grouping[district].parent != district:
        grouping[district].parent = grouping[grouping[district].parent].parent
        district = grouping[district].parent
    return district


@kernel
def _add_draw(network: Network, work: Work, lane: int, index: int, root: int) -> None:
    district, group = network.districts[index], work.grouping[root]
    if index == root:
        group.draw, group.lowest_outlet = 0.0, math.inf
    group.lowest_outlet = min(group.lowest_outlet, district.lowest_outlet)
    for term_index in range(district.first_term, district.last_term):
        term = network.district_terms[term_index]
        group.draw += term.base * work.factor[term.group, lane]


@kernel
def _set_cut_off_heads(network: Network, work: Work, lane: int) -> None:
    for district in range(len(work.grouping)):
        root = work.grouping[district].parent
        if root:
            group = work.grouping[root]
            if group.draw < 0.0:
                work.cut_off_head[district, lane] = EXTREME_HEAD
            elif group.draw > 0.0 and not network.pressure_driven:
                work.cut_off_head[district, lane] = -EXTREME_HEAD
            elif group.lowest_outlet < math.inf:
                work.cut_off_head[district, lane] = group.lowest_outlet


@kernel
def head_seen(network: Network, work: Work, lane: int, node: int) -> float:
    """Return a node's head, or for a cut-off node the head that it would fall to."""
    head: float = work.cut_off_head[network.district[node], lane]
    if math.isnan(head):
        head = work.head[node, lane]
    return head
