"""Applies rule-based controls, both in runs and for the live twin."""

import math

from solver.engine.controls import order_link
from solver.engine.curves import head_at
from solver.engine.kernel import kernel
from solver.engine.network import (
    ABOVE,
    AT_LEAST,
    AT_MOST,
    BELOW,
    CLOCKTIME,
    CLOSED,
    DEMAND,
    DRAINTIME,
    EQUAL,
    FILLTIME,
    FLOW,
    HEAD,
    NONE,
    OPEN,
    SETTING,
    STATUS,
    SYSTEM_DEMAND,
    TIME,
    UNEQUAL,
    Network,
    Record,
)
from solver.engine.status import set_status
from solver.engine.supply import head_seen
from solver.engine.tanks import volume_seen
from solver.engine.work import Work
from solver.units import DAY

# A tank with less inflow or outflow than this, in m³/s, neither fills nor drains. It is about a
# millionth of a cubic foot a second.
MIN_INFLOW = 3e-8


@kernel
def choose_actions(network: Network, work: Work, lane: int, since: int) -> None:
    """Note one action for each link: the first, unless a later rule's priority is higher."""
    for index in range(len(network.actions)):
        work.link_notes[network.actions[index].link, lane].action = NONE
    for rule_index in range(len(network.rules)):
        rule = network.rules[rule_index]
        first, last = _branch(network, work, lane, rule, since)
        for index in range(first, last):
            notes = work.link_notes[network.actions[index].link, lane]
            if (
                notes.action == NONE
                or rule.priority > network.rules[network.actions[notes.action].rule].priority
            ):
                notes.action = index


@kernel
def _branch(network: Network, work: Work, lane: int, rule: Record, since: int) -> tuple[int, int]:
    """Return the range of actions that a rule calls for. It is empty if a head is not known."""
    holds, group_holds = True, True
    for index in range(rule.first_premise, rule.last_premise):
        premise = network.premises[index]
        if premise.opens_group:
            holds, group_holds = holds and group_holds, False
        if premise.variable <= CLOCKTIME:
            group_holds |= _time_holds(network, premise, since, work.lanes[lane].time)
            continue
        value = _observe(network, work, lane, premise)
        if math.isnan(value) and premise.variable == HEAD:
            return 0, 0
        group_holds |= _compare(premise, value)
    if holds and group_holds:
        return rule.first_then, rule.first_else
    return rule.first_else, rule.last_else


@kernel
def _time_holds(network: Network, premise: Record, since: int, now: int) -> bool:
    reading = now if premise.variable == TIME else (now + network.start_clocktime) % DAY
    if premise.relation > UNEQUAL:
        return _compare(premise, float(reading))
    ago = reading - int(premise.value)
    if premise.variable == CLOCKTIME:
        ago %= DAY
    return bool((0 <= ago < now - since) == (premise.relation == EQUAL))


@kernel
def _compare(premise: Record, value: float) -> bool:
    """Test a premise. As in EPANET, the tolerance widens `<` and `>` but narrows `<=` and `>=`."""
    excess: float = value - premise.value
    tolerance: float = premise.tolerance
    if premise.relation == BELOW:
        return excess < tolerance
    if premise.relation == AT_MOST:
        return excess <= -tolerance
    if premise.relation == ABOVE:
        return excess > -tolerance
    if premise.relation == AT_LEAST:
        return excess >= tolerance
    return abs(excess) <= tolerance if premise.relation == EQUAL else abs(excess) > tolerance


@kernel
def _head(network: Network, work: Work, lane: int, node: int) -> float:
    index = node - network.first_tank
    if 0 <= index < len(network.tanks):
        volume = volume_seen(network, work, lane, index)
        if volume != work.volume[index, lane]:
            return head_at(network, network.tanks[index], volume)
    return head_seen(network, work, lane, node)


@kernel
def _observe(network: Network, work: Work, lane: int, premise: Record) -> float:
    """Return the value that a premise tests. If there is none it is NaN, and no test holds."""
    variable, element = premise.variable, premise.element
    value = math.nan
    if variable == HEAD:
        value = _head(network, work, lane, element)
    elif variable == FLOW:
        value = abs(work.flow[element, lane])
    elif variable == STATUS:
        value = max(work.status[element, lane], CLOSED)
    elif variable == SETTING:
        value = work.setting[element, lane]
    elif variable == DEMAND:
        value = _node_demand(network, work, lane, element)
    elif variable == SYSTEM_DEMAND:
        value = 0.0
        for group in range(len(network.groups)):
            value += network.groups[group].total * max(work.factor[group, lane], 0.0)
    else:
        index = element - network.first_tank
        tank, inflow = network.tanks[index], work.inflow[index, lane]
        if variable == FILLTIME and inflow > MIN_INFLOW:
            value = (tank.max_volume - work.volume[index, lane]) / inflow
        elif variable == DRAINTIME and inflow < -MIN_INFLOW:
            value = (tank.min_volume - work.volume[index, lane]) / inflow
    return value


@kernel
def _node_demand(network: Network, work: Work, lane: int, node: int) -> float:
    """Return the net inflow of a node. A rule watches it, so none of its links is folded."""
    inflow = 0.0
    for link in range(len(network.switchables)):
        if network.end[link] == node:
            inflow += work.flow[link, lane]
        elif network.start[link] == node:
            inflow -= work.flow[link, lane]
    return inflow


@kernel
def apply_rules(network: Network, work: Work, lane: int, since: int) -> bool:
    choose_actions(network, work, lane, since)
    acted = False
    for index in range(len(network.actions)):
        action = network.actions[index]
        link, notes = action.link, work.link_notes[action.link, lane]
        if notes.action != index or notes.scheduled:
            continue
        if action.by_setting:
            acted |= order_link(network, work, lane, link, action.status, action.setting)
        elif action.status == (OPEN if work.status[link, lane] <= CLOSED else CLOSED):
            # As in EPANET, OPEN leaves a running pump's speed alone, and ACTIVE does nothing.
            order_link(network, work, lane, link, action.status, action.setting)
            set_status(network, work, lane, link, action.status)
            acted = True
    return acted
