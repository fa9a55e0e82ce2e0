"""Works out the head gain in pumps, as a negative loss.

By the affinity laws, a pump whose curve at full speed is H gives s² H(q / s) at speed s.
"""

from solver.engine.curves import follow
from solver.engine.kernel import kernel
from solver.engine.lanes import any_lane, maximum, power, where
from solver.engine.network import (
    CLOSED,
    CONSTANT_POWER,
    MIN_GRADIENT,
    POWER_FUNCTION,
    Network,
)
from solver.engine.work import Work

MIN_PUMP_FLOW = 1e-8  # This is far below any real flow, and keeps the curve's slope finite.
# A constant-power pump that makes more head than this, in m, has nowhere to send water. The value
# is a judgement, far above any real pump's.
DEAD_HEAD = 1e4


@kernel
def pump_losses(network: Network, work: Work) -> None:
    for link in range(len(network.pumps)):
        running = work.status[link] > CLOSED
        if not any_lane(running):
            continue
        pump = network.pumps[link]
        speed = where(running, work.setting[link], 1.0)
        flow = work.flow[link] / speed
        if pump.shape == POWER_FUNCTION:
            friction = pump.resistance * power(maximum(abs(flow), MIN_PUMP_FLOW), pump.exponent - 1)
            work.loss[link] = friction * flow - pump.shutoff_head
            work.gradient[link] = friction * pump.exponent
        elif pump.shape == CONSTANT_POWER:
            flow = where(flow > 0.0, flow, network.first_flow[link])  # It has been cut off.
            work.flow[link] = flow * speed
            work.loss[link] = -pump.resistance / flow
            work.gradient[link] = pump.resistance / (flow * flow)
        else:
            work.loss[link] = flow
            _follow_segments(network, work, link)
        scale = speed * work.resistance[link]
        work.loss[link] *= scale * speed
        work.gradient[link] = maximum(work.gradient[link] * scale, MIN_GRADIENT)


@kernel
def _follow_segments(network: Network, work: Work, link: int) -> None:
    """Read a piecewise curve lane by lane, since each lane may be on another segment.

    On entry, `work.loss` holds the flow at full speed.
    """
    curve = network.switchables[link]
    for lane in range(work.lane_count):
        flow = work.loss[link, lane]
        head, slope = follow(
            network.point_x, network.point_y, curve.first_point, curve.last_point, flow
        )
        work.loss[link, lane], work.gradient[link, lane] = -head, -slope
