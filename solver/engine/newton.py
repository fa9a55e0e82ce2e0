"""Makes one iteration of the global gradient method (Todini and Pilati), in all lanes at once.

With each edge's loss h(q) and gradient g taken at its present flow:

    predicted flow    q* = q + (H_start - H_end - h) / g
    corrections       Σ (δ_node - δ_neighbour) / g = Σ q* in - Σ q* out - demand,  at each junction
    new flow, head    q* + (δ_start - δ_end) / g,   H + δ

Solving for corrections, not heads, makes each iteration remove the round-off of the one before.
"""

from solver.engine.kernel import kernel
from solver.engine.lanes import any_lane, maximum, where
from solver.engine.matrix import eliminate, substitute
from solver.engine.network import CONSTANT_POWER, Network
from solver.engine.outlets import linearise_outlets, update_outlets
from solver.engine.pipes import pipe_losses
from solver.engine.pumps import DEAD_HEAD, pump_losses
from solver.engine.valves import regulator_flow, stop_idle_links, valve_losses
from solver.engine.work import (
    CHANGE,
    HEAD_ERROR,
    JUMPS,
    LARGEST_CHANGE,
    RELAXATION,
    TOTAL_FLOW,
    UNSETTLED,
    Work,
)

# This gives a pivot to a part of the network that is joined to nothing. It is far below the
# conductance of a closed link, so it has no effect elsewhere.
MIN_CONDUCTANCE = 1e-16
# A link conducts more than this unless it is closed or holds its flow fixed. The value lies just
# above the 1e-10 of an active valve.
OPEN_CONDUCTANCE = 1e-9
# A constant-power pump may lose this share of its flow in one iteration. It is a judgement: any
# share below 1 keeps the flow above zero.
MAX_FLOW_DROP = 0.75


@kernel
def iterate(network: Network, work: Work) -> None:
    factorise(network, work)
    substitute(network, work)
    _correct(network, work)
    update_outlets(network, work)


@kernel
def factorise(network: Network, work: Work) -> None:
    _clear(network, work)
    follow_leaders(network, work)
    pipe_losses(network, work, network.first_branch)
    _sum_series(network, work)
    pump_losses(network, work)
    valve_losses(network, work)
    stop_idle_links(network, work)
    linearise_outlets(network, work)
    _assemble(network, work)
    eliminate(network, work)


@kernel
def _clear(network: Network, work: Work) -> None:
    for node in range(network.first_folded):
        work.surplus[node] = -work.demand[node]
    for slot in range(network.first_tank):
        work.matrix[slot] = MIN_CONDUCTANCE
    for slot in range(network.first_tank, len(work.matrix)):
        work.matrix[slot] = 0.0
    work.progress[UNSETTLED] = work.progress[JUMPS] = 0.0


@kernel
def follow_leaders(network: Network, work: Work) -> None:
    """Give each pipe of a series the flow of the one before it, less the demand between them."""
    for pipe in range(network.first_follower, network.first_branch):
        node = network.start[pipe]
        work.flow[pipe] = work.flow[network.feeder[node]] - work.demand[node]


@kernel
def _sum_series(network: Network, work: Work) -> None:
    work.progress[TOTAL_FLOW] = 0.0
    total = work.progress[TOTAL_FLOW]
    for pipe in range(network.first_follower, network.first_branch):
        edge = network.leader[pipe]
        work.loss[edge] += work.loss[pipe]
        work.gradient[edge] += work.gradient[pipe]
        total += abs(work.flow[pipe])
    work.progress[TOTAL_FLOW] = total


@kernel
def _assemble(network: Network, work: Work) -> None:
    """Turn each edge's `gradient` into its conductance, and its `loss` into q* - q."""
    for edge in range(network.first_follower):
        start, end = network.start[edge], network.series_end[edge]
        conductance = 1.0 / work.gradient[edge]
        change = (work.head[start] - work.head[end] - work.loss[edge]) * conductance
        predicted = work.flow[edge] + change
        work.gradient[edge], work.loss[edge] = conductance, change
        work.surplus[start] -= predicted
        work.surplus[end] += predicted
        work.matrix[network.slot[edge]] += conductance


@kernel
def _correct(network: Network, work: Work) -> None:
    for junction in range(network.first_tank):
        work.head[junction] += work.surplus[junction]
    for index in range(len(network.regulators)):
        link = network.regulators[index]
        work.loss[link] += regulator_flow(network, work, link)
    for link in range(len(network.pumps)):
        if network.pumps[link].shape == CONSTANT_POWER:
            _limit_flow_drop(network, work, link)
    relaxation, total = work.progress[RELAXATION], work.progress[TOTAL_FLOW]
    changes = relaxation * 0.0
    for edge in range(network.first_follower):
        lift = work.surplus[network.start[edge]] - work.surplus[network.series_end[edge]]
        change = work.loss[edge] + work.gradient[edge] * lift
        flow = work.flow[edge] + relaxation * change
        work.flow[edge], work.loss[edge] = flow, change
        changes += abs(change) * network.pipe_count[edge]
        total += abs(flow)
    work.progress[CHANGE], work.progress[TOTAL_FLOW] = changes, total
    if network.head_error > 0.0 or network.flow_change > 0.0:
        _measure_worst(network, work)


@kernel
def _limit_flow_drop(network: Network, work: Work, link: int) -> None:
    """Keep a constant-power pump's flow above zero, where its head has a pole.

    Its relative head error is the square of its relative change, which the sum over all links
    would not notice while its flow is small.
    """
    flow = work.flow[link]
    running = flow > 0.0
    if not any_lane(running):
        return
    lift = work.surplus[network.start[link]] - work.surplus[network.end[link]]
    change = work.loss[link] + work.gradient[link] * lift
    allowed = where(running, maximum(change, -MAX_FLOW_DROP * flow), change)
    work.loss[link] += allowed - change
    speed = work.setting[link]
    delivering = (
        flow * DEAD_HEAD
        > network.pumps[link].resistance * work.resistance[link] * speed * speed * speed
    )
    unsettled = delivering & (change * change > network.accuracy * flow * flow)
    work.progress[UNSETTLED] += where(unsettled, 1.0, 0.0)


@kernel
def _measure_worst(network: Network, work: Work) -> None:
    """Find the largest change of flow, and the largest error of head across an open link."""
    work.progress[LARGEST_CHANGE] = work.progress[HEAD_ERROR] = 0.0
    for edge in range(network.first_follower):
        change, conductance = abs(work.loss[edge]), work.gradient[edge]
        error = where(conductance > OPEN_CONDUCTANCE, change / conductance, 0.0)
        work.progress[LARGEST_CHANGE] = maximum(work.progress[LARGEST_CHANGE], change)
        work.progress[HEAD_ERROR] = maximum(work.progress[HEAD_ERROR], error)
