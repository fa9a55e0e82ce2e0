"""Solves for the outflows that depend on pressure: emitters, leaks and pressure-driven demands.

    flow = capacity * share,   share = (pressure / span) ** exponent

A demand's share stays between 0 and 1, and a leak's above 0. An outlet that rests on such a bound
is held there until the pressure says otherwise: an active-set method. With a narrow span, demands
can jump from bound to bound for ever; `INERTIA`, the head that it takes to move a share by 1 in
one iteration, calms them without changing the solution.
"""

from solver.engine.kernel import kernel
from solver.engine.lanes import Lanes, any_lane, maximum, minimum, power, where
from solver.engine.network import HEAD_TOLERANCE, Network
from solver.engine.work import CHANGE, INERTIA, JUMPS, TOTAL_FLOW, UNSETTLED, Work

# These three are judgements. This floor on a share or a relative pressure keeps slopes finite.
MIN_SHARE = 1e-7
BOUND_TOLERANCE = 1e-6  # A share may pass its bound by this much in a converged solution.
JUMP = 0.5  # A demand's share has jumped if it moves by more than this in one iteration.


@kernel
def _signed_power(base: Lanes, exponent: float) -> Lanes:
    size = maximum(abs(base), MIN_SHARE)
    return base * size if exponent == 2.0 else base * power(size, exponent - 1.0)


@kernel
def linearise_outlets(network: Network, work: Work) -> None:
    for index in range(len(network.outlets)):
        outlet = network.outlets[index]
        low, high, per_head = outlet.min_share, outlet.max_share, 1 / outlet.span
        pressure = (work.head[outlet.node] - outlet.datum) * per_head
        inertia = work.progress[INERTIA] * (outlet.is_demand * per_head)
        share = minimum(maximum(work.share[index], low), high)
        none, full = (share <= low) & (pressure <= 0.0), (share >= high) & (pressure >= 1.0)
        # Newton's method is safe on whichever of flow and pressure is convex in the other.
        restart = (inertia == 0.0) & (share <= (high if outlet.exponent > 1.0 else low))
        if any_lane(restart):
            by_pressure = minimum(maximum(_signed_power(pressure, outlet.exponent), low), high)
            share = where(restart, by_pressure, share)
        share = where(abs(share) < MIN_SHARE * MIN_SHARE, MIN_SHARE * MIN_SHARE, share)
        needed = _signed_power(share, 1 / outlet.exponent)
        slope = outlet.exponent * share / (needed + inertia * outlet.exponent * share)
        predicted = share + slope * (pressure - needed)
        predicted = where(none, low, where(full, high, predicted))
        slope = where(none | full, 0.0, slope * per_head)
        work.predicted_share[index], work.share_per_head[index] = predicted, slope
        work.surplus[outlet.node] -= work.capacity[index] * predicted
        work.matrix[outlet.node] += work.capacity[index] * slope


@kernel
def update_outlets(network: Network, work: Work) -> None:
    """Move each outlet's share by the correction of the heads, which `work.surplus` now holds."""
    for index in range(len(network.outlets)):
        outlet, slope = network.outlets[index], work.share_per_head[index]
        share = work.predicted_share[index] + slope * work.surplus[outlet.node]
        pressure = (work.head[outlet.node] - outlet.datum) * (1 / outlet.span)
        overshoot = maximum(outlet.min_share - share, share - outlet.max_share)
        misplaced = where(share > 0.5, 1.0 - pressure, pressure)
        change, capacity = abs(share - work.share[index]), work.capacity[index]
        demand_change = change * outlet.is_demand
        strayed = where(slope > 0.0, overshoot, misplaced) > BOUND_TOLERANCE
        unsettled = strayed | (demand_change * work.progress[INERTIA] > HEAD_TOLERANCE)
        work.share[index] = share
        work.progress[JUMPS] += where(demand_change > JUMP, capacity, 0.0)
        work.progress[UNSETTLED] += where(unsettled, capacity, 0.0)
        work.progress[CHANGE] += capacity * change
        work.progress[TOTAL_FLOW] += capacity * abs(share)
