"""Decides, after each iteration, whether a lane's step is solved."""

import math

from solver.engine.controls import apply_pressure_controls
from solver.engine.kernel import kernel
from solver.engine.network import NOT_CONVERGED, PUMP, Network
from solver.engine.status import DAMPING_TRIAL, check_links, check_regulators, overrule_valves
from solver.engine.work import (
    CHANGE,
    HEAD_ERROR,
    INERTIA,
    JUMPS,
    LARGEST_CHANGE,
    RELAXATION,
    TOTAL_FLOW,
    UNSETTLED,
    Work,
    log_event,
)

# In m³/s. In a network at rest, there is no flow for the accuracy to be relative to. The value is a
# judgement, far below what any meter shows.
NEGLIGIBLE_CHANGE = 1e-7
DAMPING = 0.6  # This is the factor by which EPANET damps a change of flow.
# The constants below are judgements. They do not change the equations, but trade the trials that a
# usual step takes against settling a hard one. When the allowed trials are used up, this many more
# are made with the statuses frozen.
LAST_TRIALS = 20
EARLY_TRIALS = 8  # Regulating valves are checked in each of these first trials.
SETTLING_TRIALS = 4  # After those, they are checked once flows have had this long to settle.
STALL_TRIALS = 10  # A damped iteration that does not converge is checked about this often.
# From this trial on, outlets gain inertia while their shares jump, and lose it while they do not.
INERTIA_TRIAL = 12
FIRST_INERTIA, INERTIA_GROWTH, INERTIA_FADING = 1.0, 3.0, 0.7


@kernel
def set_first_guess(network: Network, work: Work, lane: int) -> None:
    """Set the heads and flows from which the iteration starts."""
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
    """Count a trial, update the links' statuses, and return whether the step is finished."""
    scenario = work.lanes[lane]
    scenario.trial += 1
    scenario.iterations += 1
    if not math.isfinite(work.progress[CHANGE, lane]):
        set_first_guess(network, work, lane)
    scenario.converged = _has_converged(network, work, lane)
    if scenario.trial > network.trials:
        if scenario.converged or scenario.trial >= network.trials + LAST_TRIALS:
            log_event(work, lane, NOT_CONVERGED, 0, 0.0, 0.0)
            return True
        return False

    _update_damping(work, lane)
    return _statuses_hold(network, work, lane)


@kernel
def _update_damping(work: Work, lane: int) -> None:
    trial, inertia = work.lanes[lane].trial, work.progress[INERTIA, lane]
    work.progress[RELAXATION, lane] = DAMPING if trial >= DAMPING_TRIAL and trial % 2 else 1.0
    if trial >= INERTIA_TRIAL and work.progress[JUMPS, lane] > 0.0:
        work.progress[INERTIA, lane] = max(inertia * INERTIA_GROWTH, FIRST_INERTIA)
    else:
        work.progress[INERTIA, lane] = inertia * INERTIA_FADING


@kernel
def _statuses_hold(network: Network, work: Work, lane: int) -> bool:
    """Check the links' statuses if that is due, and return whether the solution stands.

    As in EPANET, the checks are frequent at first. Later they wait until flows have settled.
    """
    scenario = work.lanes[lane]
    trial, converged = scenario.trial, scenario.converged
    stalled = trial >= DAMPING_TRIAL and trial >= scenario.next_check + STALL_TRIALS
    rested = trial < DAMPING_TRIAL and trial >= scenario.last_flip + SETTLING_TRIALS
    changed = False
    if converged or stalled or rested or trial <= EARLY_TRIALS:
        changed = check_regulators(network, work, lane)
    if converged or stalled or trial == scenario.next_check <= network.max_check:
        changed |= check_links(network, work, lane)
        scenario.next_check = trial + network.check_frequency
    if converged and work.controlled:
        changed |= apply_pressure_controls(network, work, lane)
    if (converged or stalled) and not changed:
        changed = overrule_valves(network, work, lane)
    return bool(converged and not changed)


@kernel
def _has_converged(network: Network, work: Work, lane: int) -> bool:
    progress = work.progress
    allowed = max(network.accuracy * progress[TOTAL_FLOW, lane], NEGLIGIBLE_CHANGE)
    return bool(
        progress[CHANGE, lane] <= allowed
        and progress[UNSETTLED, lane] == 0.0
        and not 0.0 < network.head_error < progress[HEAD_ERROR, lane]
        and not 0.0 < network.flow_change < progress[LARGEST_CHANGE, lane]
    )
