"""Outflows that depend on pressure: emitters, leaks and pressure-driven demands.

    flow = capacity * share,   share = (pressure / span) ** exponent

A demand's share stays between 0 and 1, and a leak's above 0. An outlet that rests on such a bound
is held there until the pressure says otherwise: an active-set method.
"""

from solver.engine.kernel import kernel
from solver.engine.lanes import Lanes, any_lane, maximum, minimum, power, where
from solver.engine.network import Network
from solver.engine.work import CHANGE, RELAXATION, TOTAL_FLOW, UNSETTLED, Work

LEAST = 1e-7  # Of a share or a relative pressure: keeps slopes finite.
BOUND_TOLERANCE = 1e-6


@kernel
def _signed_power(base: Lanes, exponent: float) -> Lanes:
    size = maximum(abs(base), LEAST)
    return base * size if exponent == 2.0 else base * power(size, exponent - 1.0)


@kernel
def linearise_outlets(network: Network, work: Work) -> None:
    for index in range(len(network.outlets)):
        outlet = network.outlets[index]
        pressure = (work.head[outlet.node] - outlet.datum) * (1 / outlet.span)
        most = 1.0 if outlet.is_demand else 1e30
        share = minimum(maximum(work.share[index], outlet.least_share), most)
        resting = ((share <= outlet.least_share) & (pressure <= 0.0)) | (
            (share >= most) & (pressure >= 1.0)
        )
        # Newton's method is safe on whichever of flow and pressure is convex in the other.
        restart = share <= (1e30 if outlet.exponent > 1.0 else outlet.least_share)
        if any_lane(restart):
            by_pressure = _signed_power(pressure, outlet.exponent)
            share = where(restart, minimum(maximum(by_pressure, outlet.least_share), most), share)
        share = where(abs(share) < LEAST * LEAST, LEAST * LEAST, share)
        needed = _signed_power(share, 1 / outlet.exponent)
        slope = where(resting, 0.0, outlet.exponent * share / needed)
        predicted = share + slope * (pressure - needed)
        work.predicted_share[index] = predicted
        work.share_per_head[index] = slope * (1 / outlet.span)
        work.surplus[outlet.node] -= work.capacity[index] * predicted
        work.matrix[outlet.node] += work.capacity[index] * work.share_per_head[index]


@kernel
def update_outlets(network: Network, work: Work) -> None:
    """Follows the correction of the heads, which `work.surplus` now holds."""
    for index in range(len(network.outlets)):
        outlet, slope = network.outlets[index], work.share_per_head[index]
        share = work.predicted_share[index] + slope * work.surplus[outlet.node]
        pressure = (work.head[outlet.node] - outlet.datum) * (1 / outlet.span)
        most = 1.0 if outlet.is_demand else 1e30
        overshoot = maximum(outlet.least_share - share, share - most)
        misplaced = where(share > 0.5, 1.0 - pressure, pressure)
        fault = where(slope > 0.0, overshoot, misplaced)
        capacity = work.capacity[index]
        work.progress[UNSETTLED] += where(fault > BOUND_TOLERANCE, capacity, 0.0)
        change = share - work.share[index]
        work.share[index] += where(slope > 0.0, work.progress[RELAXATION], 1.0) * change
        work.share[index] = where((slope <= 0.0) & (share < 0.5), 0.0, work.share[index])
        work.progress[CHANGE] += capacity * abs(change)
        work.progress[TOTAL_FLOW] += capacity * abs(share)
