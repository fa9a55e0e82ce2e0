"""Holds pressures and levels against their limits at each solved step."""

from solver.engine.controls import NEVER
from solver.engine.kernel import kernel
from solver.engine.network import Network
from solver.engine.work import Work

CUT_OFF_PRESSURE = -10.0  # m: a main with no source is drawn down to a vacuum at worst.


@kernel
def reset_breaches(work: Work, lane: int) -> None:
    for index in range(len(work.limits)):
        breach = work.breaches[index, lane]
        breach.below = breach.above = NEVER
        breach.depth = breach.excess = 0.0
        breach.since = work.start_time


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
        breach = work.breaches[index, lane]
        if depth > 0.0 or breach.depth > 0.0:
            breach.excess += breach.depth * (scenario.time - breach.since)
            breach.depth, breach.since = depth, scenario.time
            if pressure < limit.low and breach.below == NEVER:
                breach.below = scenario.time
            if pressure > limit.high and breach.above == NEVER:
                breach.above = scenario.time
