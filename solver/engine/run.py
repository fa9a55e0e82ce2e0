"""Makes a whole run in one call. Lanes iterate together, but each keeps its own clock."""

import math

from solver.engine.controls import (
    NEVER,
    apply_controls,
    apply_schedule,
    held_at,
    pattern_speed,
    until_next_control,
)
from solver.engine.convergence import is_solved, set_first_guess
from solver.engine.curves import head_at, volume_at
from solver.engine.demands import follow_patterns, update_demands
from solver.engine.energy import add_energy, measure_power
from solver.engine.kernel import entry, kernel
from solver.engine.limits import reset_violations, watch_limits
from solver.engine.network import CLOSED, Network
from solver.engine.newton import iterate
from solver.engine.report import log_warnings, record_report, unfold
from solver.engine.rules import apply_rules, choose_actions
from solver.engine.status import check_tank_limits
from solver.engine.supply import trace_supply
from solver.engine.tanks import fill_tanks, measure_inflows, until_tank_limit
from solver.engine.work import INERTIA, RELAXATION, Work

# This relative allowance for round-off puts a tank at its limit if it is given that level.
LIMIT_TOLERANCE = 1e-12


@entry
def simulate(network: Network, work: Work) -> None:
    """Run every lane to the end time. A lane moves on as soon as its own step is solved."""
    running = 0
    for lane in range(work.lane_count):
        _start(network, work, lane)
        running += not work.lanes[lane].finished
    while running:
        stale = 0
        for lane in range(work.lane_count):
            if work.lanes[lane].paths_changed:
                trace_supply(network, work, lane)
            stale |= work.lanes[lane].demands_changed
        if stale:
            update_demands(network, work)
        iterate(network, work)
        unfolded = False
        for lane in range(work.lane_count):
            scenario = work.lanes[lane]
            if scenario.finished or not is_solved(network, work, lane):
                continue
            _conclude_step(network, work, lane)
            reports = scenario.time == work.report_times[scenario.next_report]
            if not unfolded and (work.limits_need_unfolding or (reports and work.needs_unfolding)):
                unfold(network, work)
                unfolded = True
            watch_limits(network, work, lane)
            if reports:
                record_report(network, work, lane)
                scenario.next_report += 1
            if scenario.time >= work.end_time:
                scenario.finished = 1
                running -= 1
            else:
                _advance(network, work, lane)
                _begin_step(network, work, lane)
                check_tank_limits(network, work, lane)


@kernel
def _start(network: Network, work: Work, lane: int) -> None:
    scenario = work.lanes[lane]
    scenario.time, scenario.period, scenario.paths_changed = work.start_time, NEVER, 1
    for link in range(len(network.switchables)):
        work.status[link, lane] = work.start_statuses[link]
        work.setting[link, lane] = work.start_settings[link]
        notes = work.link_notes[link, lane]
        notes.scheduled = notes.flips = notes.warning = 0
    for order in range(scenario.next_order, scenario.last_order):
        work.link_notes[work.orders[order].link, lane].scheduled = 1
    for index in range(len(network.tanks)):
        tank = network.tanks[index]
        volume = volume_at(network, tank, work.start_heads[index])
        margin = LIMIT_TOLERANCE * tank.max_volume
        if volume >= tank.max_volume - margin:
            volume = tank.max_volume
        elif volume <= tank.min_volume + margin:
            volume = tank.min_volume
        work.volume[index, lane], work.inflow[index, lane] = volume, 0.0
        work.head[network.first_tank + index, lane] = head_at(network, tank, volume)
        work.tank_warning[index, lane] = 0
    for district in range(len(network.districts)):
        work.district_warning[district, lane] = 0
        work.cut_off_head[district, lane] = math.nan
    reset_violations(work, lane)
    _begin_step(network, work, lane)
    set_first_guess(network, work, lane)


@kernel
def _begin_step(network: Network, work: Work, lane: int) -> None:
    scenario = work.lanes[lane]
    scenario.trial, scenario.converged, scenario.next_check = 0, 0, network.check_frequency
    scenario.last_flip = -1
    work.progress[RELAXATION, lane], work.progress[INERTIA, lane] = 1.0, 0.0
    follow_patterns(network, work, lane)
    apply_schedule(network, work, lane)
    if work.controlled:
        apply_controls(network, work, lane)


@kernel
def _conclude_step(network: Network, work: Work, lane: int) -> None:
    for link in range(len(network.switchables)):
        if work.status[link, lane] <= CLOSED:
            work.flow[link, lane] = 0.0
    measure_inflows(network, work, lane)
    measure_power(network, work, lane)
    log_warnings(network, work, lane)


@kernel
def _advance(network: Network, work: Work, lane: int) -> None:
    """Move a lane's clock, tanks and energy on to the start of its next step."""
    scenario = work.lanes[lane]
    start = scenario.time
    scenario.steps += 1
    step = until_tank_limit(network, work, lane, _until_next_fixed_time(network, work, lane))
    if work.controlled:
        step = until_next_control(network, work, lane, step)
    # Rules are tried on the way, at each multiple of their own step, and may end this one early.
    has_rules = work.controlled and len(network.rules) > 0
    while scenario.time < start + step:
        since = scenario.time
        seconds = start + step - since
        if has_rules:
            seconds = min(seconds, network.rule_step - since % network.rule_step)
        add_energy(network, work, lane, seconds)
        fill_tanks(network, work, lane, seconds)
        scenario.time += seconds
        if has_rules and apply_rules(network, work, lane, since):
            return


@kernel
def _until_next_fixed_time(network: Network, work: Work, lane: int) -> int:
    """Return the seconds to the next hydraulic step, report, period or scheduled order."""
    scenario = work.lanes[lane]
    now = scenario.time
    until = min(
        now + network.hydraulic_step, work.end_time, work.report_times[scenario.next_report]
    )
    next_period = (scenario.period + 1) * network.pattern_step
    if work.grid_step:
        # EPANET leaves the pattern start out here, so a period may begin late. Results match it.
        until = min(until, next_period, (now // work.grid_step + 1) * work.grid_step)
    else:
        until = min(until, next_period - network.pattern_start)
    if scenario.factor_period < work.factor_periods - 1:
        until = min(until, work.start_time + (scenario.factor_period + 1) * work.factor_step)
    if scenario.next_order < scenario.last_order:
        until = min(until, work.orders[scenario.next_order].time)
    return int(until - now)


@entry
def evaluate(network: Network, work: Work, since: int) -> None:
    """Test every control and rule on the heads, flows and statuses that the caller put in `work`.

    The results are in `fired` and in each link's notes. Each pump's pattern speed is in `loss`.
    """
    for lane in range(work.lane_count):
        scenario = work.lanes[lane]
        scenario.period = (scenario.time + network.pattern_start) // network.pattern_step
        for index in range(len(network.tanks)):
            head = work.head[network.first_tank + index, lane]
            work.volume[index, lane] = volume_at(network, network.tanks[index], head)
        measure_inflows(network, work, lane)
        choose_actions(network, work, lane, since)
        for link in range(len(network.pumps)):
            work.loss[link, lane] = pattern_speed(network, work, lane, link)
        for index in range(len(network.controls)):
            work.fired[index] = held_at(network, work, lane, network.controls[index], since, 0.0)
