"""Updates demands, reservoir heads and whatever else follows the clock."""

import math

from solver.engine.curves import multiplier
from solver.engine.kernel import kernel
from solver.engine.lanes import maximum
from solver.engine.network import Network
from solver.engine.work import Work


@kernel
def follow_patterns(network: Network, work: Work, lane: int) -> None:
    scenario = work.lanes[lane]
    period = (scenario.time + network.pattern_start) // network.pattern_step
    elapsed = scenario.time - work.start_time
    factor_period = min(elapsed // work.factor_step, work.factor_periods - 1)
    if period == scenario.period and factor_period == scenario.factor_period:
        return
    scenario.period, scenario.factor_period = period, factor_period
    scenario.demands_changed = 1
    scenario.paths_changed |= scenario.cut_off_count > 0  # What they would draw has changed.
    for index in range(len(network.groups)):
        group = network.groups[index]
        member_factor = work.member_factors[group.zone * work.factor_periods + factor_period, lane]
        work.factor[index, lane] = multiplier(network, group.pattern, period) * member_factor
    for index in range(len(network.reservoirs)):
        reservoir, head = network.reservoirs[index], work.start_heads[len(network.tanks) + index]
        if math.isnan(head):
            head = reservoir.head * multiplier(network, reservoir.pattern, period)
        work.head[network.first_reservoir + index, lane] = head


@kernel
def update_demands(network: Network, work: Work) -> None:
    for node in range(len(work.demand)):
        work.demand[node] = 0.0
    for index in range(len(network.node_terms)):
        term = network.node_terms[index]
        work.demand[term.target] += (
            term.base * work.factor[term.group] * work.supplied[term.district]
        )
    for index in range(len(network.outlets)):
        outlet = network.outlets[index]
        if outlet.is_demand:  # An inflow does not depend on pressure.
            work.capacity[index] = maximum(work.demand[outlet.node], 0.0)
            work.demand[outlet.node] -= work.capacity[index]
        else:
            work.capacity[index] = outlet.capacity * work.supplied[network.district[outlet.node]]
    for lane in range(work.lane_count):
        work.lanes[lane].demands_changed = 0
