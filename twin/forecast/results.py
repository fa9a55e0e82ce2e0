"""What a forecast says. Times are seconds since 1970."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver import Floats, LinkState, Results, State


class Band(NamedTuple):
    """Three percentiles. Each is a series over the forecast's times, or a single number."""

    p10: Any
    p50: Any
    p90: Any


def band_of(members: Floats) -> Band:
    """Return the band of an ensemble's values, whose first axis is the member."""
    return Band._make(np.quantile(members, (0.1, 0.5, 0.9), axis=0))


class Risk(NamedTuple):
    """Something that goes wrong in a share of the ensemble's members."""

    kind: str  # tank_empty, tank_full, tank_low, tank_high, pressure_low or pressure_high
    subject: str
    chance: float
    time: Band  # When it first happens, among the members in which it does.


class NextSwitch(NamedTuple):
    """A change of a link's state in the central forecast."""

    time: float
    link: str
    state: LinkState


class Delay(NamedTuple):
    """A link stays as it is for some seconds, which may be infinite, and then makes a switch."""

    seconds: float
    speed: float | None  # As in a schedule, 0 shuts the link, and None leaves it to its controls.


@dataclass(frozen=True)
class InitialConditions:
    """What a forecast starts from, so that other futures can be run beside it."""

    state: State  # It includes the calibration, and the links that cannot follow their controls.
    zones: Mapping[str, int]  # A Simulator needs these zones for the factors to fit it.
    accuracy: float
    factors: Floats  # [member, zone, period]. The first member is the central forecast.
    step: int  # The seconds between reports, which is also the length of the factors' periods.
    horizon: int
    # The changes of any pump plan that is being followed, timed in seconds from the start.
    schedule: Mapping[str, Sequence[tuple[float, float | None]]]


@dataclass(frozen=True)
class Forecast:
    """The central forecast, with the bands and the risks that the ensemble gives."""

    issued: float
    outset: InitialConditions  # What the forecast started from.
    results: Results  # The central forecast.
    unknown_tanks: frozenset[str]  # Their present levels are not known, so they get no forecast.
    empties: Mapping[str, float]  # When each tank first runs empty.
    overflows: Mapping[str, float]  # When each tank first reaches its top.
    switches: Sequence[NextSwitch]
    levels: Mapping[str, Band]
    pressures: Mapping[str, Band]
    flows: Mapping[str, Band]
    risks: Sequence[Risk]
    kwh: Band
    cost: Band

    @property
    def times(self) -> list[float]:
        return [self.issued + float(time - self.results.times[0]) for time in self.results.times]
