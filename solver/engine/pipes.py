"""Works out the head loss in pipes, and its gradient with respect to flow.

    Hazen-Williams   h = r |q|^0.852 q
    Darcy-Weisbach   h = r f(Re) |q| q
    Chezy-Manning    h = r |q| q

Each adds the minor loss m |q| q.
"""

import math

from solver.engine.kernel import kernel
from solver.engine.lanes import Lanes, any_lane, log2, maximum, minimum, power, where
from solver.engine.network import (
    CLOSED_GRADIENT,
    DARCY_WEISBACH,
    HAZEN_WILLIAMS,
    MIN_GRADIENT,
    Network,
)
from solver.engine.table import PACK, pack
from solver.engine.work import Work

HAZEN_WILLIAMS_EXPONENT = 1.852
MIN_FLOW = 1e-20  # This is far below any real flow, and keeps logarithms finite.
LAMINAR_LIMIT, TURBULENT_LIMIT = 2000.0, 4000.0  # These are Reynolds numbers, as in EPANET.
LOG10_OF_2, LOG_OF_2 = math.log10(2), math.log(2)


@kernel
def pipe_losses(network: Network, work: Work, last: int) -> None:
    formula = network.headloss_formula
    for pipe in range(network.first_pipe, last, PACK // work.lane_count):
        flow = pack(work, work.flow, pipe)
        size = maximum(abs(flow), MIN_FLOW)
        resistance = pack(work, work.resistance, pipe)
        if formula == HAZEN_WILLIAMS:
            friction = resistance * power(size, HAZEN_WILLIAMS_EXPONENT - 1)
            gradient = friction * HAZEN_WILLIAMS_EXPONENT
        elif formula == DARCY_WEISBACH:
            reynolds = size * pack(work, network.reynolds_per_flow, pipe)
            factor, slope = friction_factor(reynolds, pack(work, network.relative_roughness, pipe))
            friction = resistance * size * factor
            gradient = resistance * size * (2.0 * factor + slope)
        else:
            friction = resistance * size
            gradient = 2.0 * friction
        minor = pack(work, network.minor_loss, pipe) * size
        gradient += 2.0 * minor
        # The loss is linear at no flow, and in the very thin pipes that stand for "not built".
        bounded = minimum(maximum(gradient, MIN_GRADIENT), CLOSED_GRADIENT)
        work.gradient[pipe] = bounded
        work.loss[pipe] = where(bounded == gradient, friction + minor, bounded) * flow


@kernel
def friction_factor(reynolds: Lanes, relative_roughness: Lanes) -> tuple[Lanes, Lanes]:
    """Return Darcy's f, and Re df/dRe.

    It is 64/Re in laminar flow, and follows Swamee and Jain's formula in turbulent flow: f = 0.25 /
    log10(relative roughness / 3.7 + 5.74 / Re^0.9)². A cubic joins the two.
    """
    viscous = 5.74 * power(maximum(reynolds, TURBULENT_LIMIT), -0.9)
    total = relative_roughness * (1 / 3.7) + viscous
    logarithm = log2(total)
    factor = (0.25 / LOG10_OF_2**2) / (logarithm * logarithm)
    slope = (1.8 / LOG_OF_2) * factor * viscous / (total * logarithm)
    if not any_lane(reynolds < TURBULENT_LIMIT):
        return factor, slope

    # The cubic meets both laws, and their slopes, at x = 0 and x = 1.
    x = reynolds * (1 / LAMINAR_LIMIT) - 1.0
    laminar = 64 / LAMINAR_LIMIT
    square = 3.0 * factor - laminar - 0.5 * slope
    cube = laminar - 2.0 * factor + 0.5 * slope
    between = laminar + x * (x * (square + x * cube) - laminar)
    between_slope = (x + 1.0) * (x * (2.0 * square + 3.0 * x * cube) - laminar)
    factor, slope = where(x < 1.0, between, factor), where(x < 1.0, between_slope, slope)
    return where(x < 0.0, 64.0 / reynolds, factor), where(x < 0.0, -64.0 / reynolds, slope)
