"""Decides, after each iteration, whether a lane's step is solved."""

import math

from solver.engine.controls import apply_pressure_controls
from solver.engine.kernel import kernel
from solver.engine.network import NOT_CONVERGED, PUMP, Network
from solver.engine.status import check_links, check_regulators, overrule_valves
from solver.engine.work import (
    CHANGE,
    HEAD_ERROR,
    LARGEST_CHANGE,
    RELAXATION,
    TOTAL_FLOW,
    UNSETTLED,
    Work,
    log_event,
)

LEAST_TOTAL_FLOW = 1e-4  # In a network at rest, accuracy is relative to this.
PATIENCE = 30  # After so many trials, valves wait for convergence and steps are damped.
DAMPING = 0.6
LAST_TRIALS = 20  # With statuses frozen, when the allowed trials are used up.
STALL_CHECK = 10


@kernel
def guess_afresh(network: Network, work: Work, lane: int) -> None:
    highest = -math.inf
    for node in range(network.first_tank, network.first_folded):
        highest = max(highest, work.head[node, lane])
    for junction in range(network.first_tank):
        work.head[junction, lane] = highest
    for edge in range(network.first_follower):
        work.flow[edge, lane] = network.first_flow[edge]
    for link in range(len(network.switchables)):
        if network.switchables[link].kind == PUMP:
            work.flow[link, lane] *= work.setting[link, lane]
    for outlet in range(len(network.outlets)):
        work.share[outlet, lane] = 1.0


@kernel
def is_solved(network: Network, work: Work, lane: int) -> bool:
    scenario = work.lanes[lane]
    scenario.trial += 1
    scenario.iterations += 1
    if not math.isfinite(work.progress[CHANGE, lane]):
        guess_afresh(network, work, lane)
    scenario.converged = _has_converged(network, work, lane)
    if scenario.trial > network.trials:
        if scenario.converged or scenario.trial >= network.trials + LAST_TRIALS:
            log_event(work, lane, NOT_CONVERGED, 0, 0.0, 0.0)
            return True
        return False

    patient = scenario.trial < PATIENCE
    stalled = not patient and scenario.trial >= scenario.next_check + STALL_CHECK
    work.progress[RELAXATION, lane] = DAMPING if not patient and scenario.trial % 2 else 1.0
    changed = False
    if patient or stalled or scenario.converged:
        changed = check_regulators(network, work, lane)
    early = scenario.trial == scenario.next_check and scenario.trial <= network.max_check
    if early or stalled or scenario.converged:
        changed |= check_links(network, work, lane)
        scenario.next_check = scenario.trial + network.check_frequency
    if not scenario.converged:
        return False
    if work.controlled:
        changed |= apply_pressure_controls(network, work, lane)
    return not (changed or overrule_valves(network, work, lane))


@kernel
def _has_converged(network: Network, work: Work, lane: int) -> bool:
    progress = work.progress
    allowed = network.accuracy * max(progress[TOTAL_FLOW, lane], LEAST_TOTAL_FLOW)
    return bool(
        progress[CHANGE, lane] <= allowed
        and progress[UNSETTLED, lane] == 0.0
        and not 0.0 < network.head_error < progress[HEAD_ERROR, lane]
        and not 0.0 < network.flow_change < progress[LARGEST_CHANGE, lane]
    )
