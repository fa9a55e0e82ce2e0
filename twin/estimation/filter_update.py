"""The record of one filter update, from which the filter learns and faults are diagnosed."""

from collections.abc import Mapping
from dataclasses import dataclass

from solver import Floats, LinkState
from twin.estimation.fit import Fit
from twin.estimation.kalman import Correction
from twin.site.readings import Readings


@dataclass(frozen=True, slots=True)
class FilterUpdate:
    """What went into a filter update, and what came out of it."""

    now: float
    fit: Fit
    correction: Correction
    transition: Floats  # The matrix F, from the last filter update to this one.
    process_noise: Floats  # By unknown, the added variance that the noise levels are learned from.
    values: Floats  # By sensor, the reading, even if it is suspect. It is NaN if there is none.
    noise: Floats  # By sensor, the standard deviation of the reading.
    expected_movement: Floats  # By sensor, how far an unchanged reading should have moved.
    # By sensor, the state that a meter has shown its link to be in, against the link's status.
    overridden_links: Mapping[int, LinkState]
    readings: Readings
