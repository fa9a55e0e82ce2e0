"""Compares pressures and levels with their limits at each solved step."""

from solver.engine.controls import NEVER
from solver.engine.kernel import kernel
from solver.engine.network import Network
from solver.engine.work import Work

# A cut-off node counts as having this pressure, in m. At worst, a main with no source is drawn down
# to a vacuum, which is about one atmosphere below zero.
CUT_OFF_PRESSURE = -10.0


@kernel
def reset_violations(work: Work, lane: int) -> None:
    for index in range(len(work.limits)):
        violation = work.violations[index, lane]
        violation.below = violation.above = NEVER
        violation.depth = violation.excess = 0.0
        violation.since = work.start_time


@kernel
def watch_limits(network: Network, work: Work, lane: int) -> None:
    scenario = work.lanes[lane]
    first = min(scenario.next_report, len(work.report_times) - 2) * len(work.limits)
    for index in range(len(work.limits)):
        limit = work.limits[index]
        pressure = work.head[limit.node, lane] - limit.elevation
        if scenario.cut_off_count and not work.supplied[network.district[limit.node], lane]:
            pressure = CUT_OFF_PRESSURE
        row = first + index
        work.lowest_log[row, lane] = min(work.lowest_log[row, lane], pressure)
        work.highest_log[row, lane] = max(work.highest_log[row, lane], pressure)
        depth = max(limit.low - pressure, pressure - limit.high, 0.0)
        violation = work.violations[index, lane]
        if depth > 0.0 or violation.depth > 0.0:
            violation.excess += violation.depth * (scenario.time - violation.since)
            violation.depth, violation.since = depth, scenario.time
            if pressure < limit.low and violation.below == NEVER:
                violation.below = scenario.time
            if pressure > limit.high and violation.above == NEVER:
                violation.above = scenario.time
