"""Works out the head loss in valves and closed links, and holds the heads of PRVs and PSVs."""

import math

from solver.engine.curves import follow
from solver.engine.kernel import kernel
from solver.engine.lanes import Lanes, maximum, where
from solver.engine.network import (
    ACTIVE,
    CLOSED,
    CLOSED_GRADIENT,
    FCV,
    GPV,
    MIN_GRADIENT,
    PBV,
    PCV,
    PRV,
    PSV,
    TCV,
    Network,
    Record,
)
from solver.engine.work import Work

# These constants stand for "infinite" and "zero". They are judgements, far beyond any real link's
# values. Like a closed link, an active valve couples its ends faintly.
REGULATING_GRADIENT = 1e10
HOLDING_CONDUCTANCE = 1e12  # This ties a regulated node to its set head.
OPEN_GRADIENT = 10 * MIN_GRADIENT  # An open valve with no minor loss has this gradient.
MAX_LOSS = 4e10  # A PCV that is all but shut has this loss for each squared flow.
MIN_CAPACITY = 1e-6  # A PCV has at least this share of its full capacity.


@kernel
def valve_losses(network: Network, work: Work) -> None:
    for index in range(len(network.regulators)):
        _hold_head(network, work, network.regulators[index])
    for link in range(len(network.pumps), network.first_pipe):
        valve, setting = network.switchables[link], work.setting[link]
        active = work.status[link] == ACTIVE
        work.loss[link] = valve.minor_loss
        if valve.kind == TCV:
            work.loss[link] = where(active, setting * valve.velocity_head, valve.minor_loss)
        elif valve.kind == PCV:
            for lane in range(work.lane_count):
                if work.status[link, lane] == ACTIVE:
                    work.loss[link, lane] = _part_open(network, valve, work.setting[link, lane])
        _square_law(work, link)

        if valve.kind == GPV:
            for lane in range(work.lane_count):
                _follow_curve(network, work, link, lane)
        elif valve.kind == PBV:
            breaking = active & (setting > 0.0) & (abs(work.loss[link]) <= setting)
            work.loss[link] = where(breaking, setting, work.loss[link])
            work.gradient[link] = where(breaking, MIN_GRADIENT, work.gradient[link])
        elif valve.kind == FCV:
            _fix_flow(work, link, setting)
        elif PRV <= valve.kind <= PSV:
            work.flow[link] = where(active, maximum(work.flow[link], 0.0), work.flow[link])
            _fix_flow(work, link, work.flow[link])


@kernel
def _square_law(work: Work, link: int) -> None:
    """Set a link's loss and gradient. On entry, `work.loss` holds its loss per squared flow."""
    friction = work.loss[link] * abs(work.flow[link])
    flat = friction < OPEN_GRADIENT
    work.loss[link] = where(flat, OPEN_GRADIENT, friction) * work.flow[link]
    work.gradient[link] = where(flat, OPEN_GRADIENT, 2.0 * friction)


@kernel
def _part_open(network: Network, valve: Record, percent_open: float) -> float:
    if percent_open <= 0.0:
        return MAX_LOSS
    capacity, _ = follow(
        network.point_x, network.point_y, valve.first_point, valve.last_point, percent_open
    )
    share = min(max(capacity / 100, MIN_CAPACITY), 1.0)
    loss: float = valve.minor_loss / (share * share)
    return min(loss, MAX_LOSS)


@kernel
def _follow_curve(network: Network, work: Work, link: int, lane: int) -> None:
    valve, flow = network.switchables[link], work.flow[link, lane]
    loss, slope = follow(
        network.point_x, network.point_y, valve.first_point, valve.last_point, abs(flow)
    )
    work.loss[link, lane] = loss * math.copysign(1.0, flow)
    work.gradient[link, lane] = max(slope, OPEN_GRADIENT)


@kernel
def _fix_flow(work: Work, link: int, flow: Lanes) -> None:
    """Make the valve pass this flow whatever the heads at its ends, where it is active."""
    active = work.status[link] == ACTIVE
    work.loss[link] = where(active, REGULATING_GRADIENT * (work.flow[link] - flow), work.loss[link])
    work.gradient[link] = where(active, REGULATING_GRADIENT, work.gradient[link])


@kernel
def regulated_node(network: Network, link: int) -> int:
    node: int = network.end[link] if network.switchables[link].kind == PRV else network.start[link]
    return node


@kernel
def _is_holding(network: Network, work: Work, link: int) -> Lanes:
    supplied = work.supplied[network.district[network.start[link]]] > 0.0
    return (work.status[link] == ACTIVE) & supplied


@kernel
def _hold_head(network: Network, work: Work, link: int) -> None:
    active, node = _is_holding(network, work, link), regulated_node(network, link)
    wanted = work.setting[link] + network.switchables[link].regulated_elevation
    work.head[node] = where(active, wanted, work.head[node])
    work.matrix[node] += where(active, HOLDING_CONDUCTANCE, 0.0)


@kernel
def regulator_flow(network: Network, work: Work, link: int) -> Lanes:
    """Return the extra flow that the valve must pass, in place of the tie that held its node."""
    drawn = HOLDING_CONDUCTANCE * work.surplus[regulated_node(network, link)]
    sign = -1.0 if network.switchables[link].kind == PRV else 1.0
    return where(_is_holding(network, work, link), sign * drawn, 0.0)


@kernel
def stop_idle_links(network: Network, work: Work) -> None:
    """Stop the flow in closed links, and in pumps and valves that are cut off."""
    for link in range(len(network.switchables)):
        closed = work.status[link] <= CLOSED
        idle = closed | (work.supplied[network.district[network.start[link]]] == 0.0)
        work.flow[link] = where(idle, 0.0, work.flow[link])
        work.loss[link] = where(idle, 0.0, work.loss[link])
        work.gradient[link] = where(closed, CLOSED_GRADIENT, where(idle, 1.0, work.gradient[link]))
