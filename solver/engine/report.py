"""Records a solved step: its heads and flows, and the warnings that begin with it."""

import math

from solver.engine.kernel import kernel
from solver.engine.network import (
    CLOSED,
    CUT_OFF,
    FCV,
    NO_WARNING,
    OPEN,
    PUMP,
    PUMP_CANNOT_DELIVER_HEAD,
    PUMP_EXCEEDS_MAX_FLOW,
    SHORT_OF_HEAD,
    STATUS_CYCLING,
    TANK_EMPTY,
    TANK_FULL,
    TANK_OVERFLOW,
    VALVE_CANNOT_HOLD_SETTING,
    Network,
)
from solver.engine.newton import follow_leaders
from solver.engine.pipes import pipe_losses
from solver.engine.status import MAX_FLIPS, OVERRULED
from solver.engine.tanks import at_limits, spills
from solver.engine.work import Work, log_event


@kernel
def unfold(network: Network, work: Work) -> None:
    """Work out the flows and heads that the iteration left out, in all lanes."""
    link_count = len(network.start)
    follow_leaders(network, work)
    for pipe in range(network.first_branch, link_count):
        work.flow[pipe] = 0.0
    for index in range(len(network.branch_terms)):
        term = network.branch_terms[index]
        work.flow[term.target] += term.base * work.factor[term.group]
    for pipe in range(link_count - 1, network.first_sub_branch - 1, -1):
        work.flow[network.feeder[network.start[pipe]]] += work.flow[pipe]
    pipe_losses(network, work, link_count)
    for node in range(network.first_folded, len(work.head)):
        pipe = network.feeder[node]
        work.head[node] = work.head[network.start[pipe]] - work.loss[pipe]


@kernel
def record_report(network: Network, work: Work, lane: int) -> None:
    report = work.lanes[lane].next_report
    for link in range(len(network.switchables)):
        row = report * len(network.switchables) + link
        work.status_log[row, lane] = max(work.status[link, lane], CLOSED)
        work.setting_log[row, lane] = work.setting[link, lane]
    for link in range(len(network.pumps)):
        work.power_log[report * len(network.pumps) + link, lane] = work.pump_power[link, lane]
    for group in range(len(network.groups)):
        work.factor_log[report * len(network.groups) + group, lane] = work.factor[group, lane]
    first = report * len(work.recorded_outlets)
    for index in range(len(work.recorded_outlets)):
        outlet = work.recorded_outlets[index]
        work.outlet_log[first + index, lane] = (
            work.capacity[outlet, lane] * work.share[outlet, lane]
        )
    first = report * len(work.recorded_nodes)
    for index in range(len(work.recorded_nodes)):
        work.head_log[first + index, lane] = work.head[work.recorded_nodes[index], lane]
    first = report * len(work.recorded_links)
    for index in range(len(work.recorded_links)):
        flow = work.flow[work.recorded_links[index], lane]
        work.flow_log[first + index, lane] = flow * work.recorded_signs[index]
    if work.lanes[lane].cut_off_count:
        _blank_cut_off(network, work, lane, report)


@kernel
def _blank_cut_off(network: Network, work: Work, lane: int, report: int) -> None:
    first = report * len(work.recorded_nodes)
    for index in range(len(work.recorded_nodes)):
        if not work.supplied[network.district[work.recorded_nodes[index]], lane]:
            work.head_log[first + index, lane] = math.nan
    first = report * len(work.recorded_links)
    for index in range(len(work.recorded_links)):
        if not work.supplied[network.district[network.start[work.recorded_links[index]]], lane]:
            work.flow_log[first + index, lane] = 0.0


@kernel
def log_warnings(network: Network, work: Work, lane: int) -> None:
    for link in range(len(network.switchables)):
        notes, warning = work.link_notes[link, lane], _link_warning(network, work, lane, link)
        notes.warning = _begin(work, lane, notes.warning, warning, link)
        notes.flips = 0
    for index in range(len(network.tanks)):
        (full, empty), warning = at_limits(network, work, lane, index), NO_WARNING
        if spills(network, work, lane, index):
            warning = TANK_OVERFLOW
        elif full:
            warning = TANK_FULL
        elif empty:
            warning = TANK_EMPTY
        before = work.tank_warning[index, lane]
        work.tank_warning[index, lane] = _begin(work, lane, before, warning, index)
    for district in range(len(network.districts)):
        warning = NO_WARNING if work.supplied[district, lane] else CUT_OFF
        before = work.district_warning[district, lane]
        work.district_warning[district, lane] = _begin(work, lane, before, warning, district)


@kernel
def _begin(work: Work, lane: int, before: int, warning: int, element: int) -> int:
    """Log a warning if it begins in this step, and return it."""
    if warning != before and warning != NO_WARNING:
        log_event(work, lane, warning, element, 0.0, 0.0)
    return warning


@kernel
def _link_warning(network: Network, work: Work, lane: int, link: int) -> int:
    kind, status = network.switchables[link].kind, work.status[link, lane]
    flips, setting = work.link_notes[link, lane].flips, work.setting[link, lane]
    if kind == PUMP:
        if status == SHORT_OF_HEAD:
            return PUMP_CANNOT_DELIVER_HEAD
        if status == OPEN and work.flow[link, lane] > setting * network.pumps[link].max_flow:
            return PUMP_EXCEEDS_MAX_FLOW
    if flips >= OVERRULED or (kind == FCV and status == OPEN and not math.isnan(setting)):
        return VALVE_CANNOT_HOLD_SETTING
    return STATUS_CYCLING if flips >= MAX_FLIPS else NO_WARNING
