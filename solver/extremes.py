"""How pressures and levels stood against their limits, at every step and not only at reports."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.engine.controls import NEVER

Limits = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Extremes:
    """The last axis is the node, in the order of `nodes`. An ensemble's first is the member."""

    nodes: Sequence[str]
    lowest: Floats  # [time, node]: since the report before. The last row runs to the end.
    highest: Floats
    first_below: Floats  # On the model's clock, or NaN.
    first_above: Floats
    excess: Floats  # Metres outside the limits, times seconds.


def bounds_of(limits: Limits) -> tuple[Floats, Floats]:
    lows, highs = (np.array(side, float) for side in zip(*limits.values(), strict=True))
    for wrong in np.flatnonzero(~(lows <= highs) | (lows == math.inf) | (highs == -math.inf)):
        raise ValueError(
            f"the limits of '{list(limits)[wrong]}' are {lows[wrong]} and {highs[wrong]}; "
            "give the lower first, and infinity for none"
        )
    return lows, highs


def read_extremes(
    nodes: Sequence[str], lowest: Floats, highest: Floats, breaches: NDArray[Any]
) -> Extremes:
    below, above = (
        np.where(breaches[side] == NEVER, np.nan, breaches[side]) for side in ("below", "above")
    )
    return Extremes(nodes, lowest, highest, below, above, breaches["excess"])
