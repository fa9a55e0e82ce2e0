"""Compares pressures and levels with their limits at every step, and not only at reports."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.engine.controls import NEVER
from solver.errors import BadValueError

Limits = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Extremes:
    """These are the lowest and highest pressures of a run, and its violations of the limits.

    The last axis is the node, in the order of `nodes`. In an ensemble, the first is the member.
    """

    nodes: Sequence[str]
    # These two are [time, node]. Each row covers the steps since the report before it, and the last
    # row runs on to the end.
    lowest: Floats
    highest: Floats
    first_below: Floats  # These two are times on the model's clock, or NaN for never.
    first_above: Floats
    excess: Floats  # This is the distance outside the limits in m, integrated over seconds.


def bounds_of(limits: Limits) -> tuple[Floats, Floats]:
    """Return the lower and the upper limits as arrays, or raise ValueError if a pair is wrong."""
    lows, highs = (np.array(side, float) for side in zip(*limits.values(), strict=True))
    for wrong in np.flatnonzero(~(lows <= highs) | (lows == math.inf) | (highs == -math.inf)):
        raise BadValueError(
            f"the limits of '{list(limits)[wrong]}' are {lows[wrong]} and {highs[wrong]}",
            remedy="give the lower first, and infinity for none",
        )
    return lows, highs


def read_extremes(
    nodes: Sequence[str], lowest: Floats, highest: Floats, violations: NDArray[Any]
) -> Extremes:
    below, above = (
        np.where(violations[side] == NEVER, np.nan, violations[side]) for side in ("below", "above")
    )
    return Extremes(
        nodes=nodes,
        lowest=lowest,
        highest=highest,
        first_below=below,
        first_above=above,
        excess=violations["excess"],
    )
