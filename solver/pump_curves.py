"""Turns a pump's points into the curve that it follows at full speed."""

import math
from dataclasses import dataclass
from itertools import pairwise

from solver.errors import BadValueError
from solver.model import Curve

# On a one-point curve, EPANET takes the shut-off head to be this share of the design head.
SHUTOFF_SHARE = 1.33334
# EPANET accepts an exponent above 0 and up to 20. The lower end only has to be near 0.
MIN_EXPONENT, MAX_EXPONENT = 1e-3, 20.0
BISECTIONS = 60  # This many halvings narrow that range to the last bit of a float.


@dataclass(frozen=True, slots=True)
class HeadCurve:
    """A pump's curve is `head = shutoff_head - resistance * flow**exponent`.

    With no exponent, it consists of straight segments between the given points.
    """

    shutoff_head: float
    max_flow: float
    design_flow: float
    resistance: float = 0.0
    exponent: float | None = None


def fit_head_curve(curve: Curve, fit_three_points: bool = False) -> HeadCurve:
    """Return the curve that a pump follows at full speed, by EPANET's conventions.

    With `fit_three_points`, three points get a smooth fit even if the first is not at zero flow.
    Points that cannot be used raise a ValueError, whose text is written to follow the curve's name.
    """
    points = curve.points
    if len(points) == 1:
        ((flow, head),) = points
        if flow <= 0 or head <= 0:
            raise BadValueError("needs a flow and a head above 0", remedy="correct its point")
        points = ((0.0, SHUTOFF_SHARE * head), (flow, head), (2 * flow, 0.0))
    if not points or not all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(points)):
        raise BadValueError(
            "must fall in head as flow rises", remedy="correct or reorder its points"
        )
    if points[0][1] <= 0:
        raise BadValueError("must begin at a head above 0", remedy="correct its points")
    if len(points) == 3 and (points[0][0] == 0 or (fit_three_points and points[0][0] > 0)):
        return _power_function(points)
    return HeadCurve(
        shutoff_head=points[0][1],
        max_flow=points[-1][0],
        design_flow=(points[0][0] + points[-1][0]) / 2,
    )


def _power_function(points: tuple[tuple[float, float], ...]) -> HeadCurve:
    """Fit the power function that passes through three points."""
    (low_flow, high_head), (flow, head), (high_flow, low_head) = points
    drop_ratio = (high_head - low_head) / (high_head - head)

    def excess(exponent: float) -> float:
        low, high = math.pow(low_flow / flow, exponent), math.pow(high_flow / flow, exponent)
        return (high - low) / (1 - low) - drop_ratio

    below, above = MIN_EXPONENT, MAX_EXPONENT
    if excess(below) > 0 or excess(above) < 0:
        raise BadValueError("bends too sharply for a smooth fit", remedy="add a fourth point")
    for _ in range(BISECTIONS):  # The excess rises with the exponent.
        exponent = (below + above) / 2
        below, above = (exponent, above) if excess(exponent) < 0 else (below, exponent)
    resistance = (high_head - head) / (flow**exponent - low_flow**exponent)
    shutoff = high_head + resistance * low_flow**exponent
    return HeadCurve(
        shutoff_head=shutoff,
        max_flow=(shutoff / resistance) ** (1 / exponent),
        design_flow=flow,
        resistance=resistance,
        exponent=exponent,
    )
