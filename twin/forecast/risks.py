"""Finds what goes wrong in the members of an ensemble, with its chance and its time."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from solver import Ensemble, Floats, Model, Results
from twin.estimation.zones import Zone
from twin.forecast.results import Risk, band_of
from twin.site.limits import Limits


class RiskFinder:
    """Compares an ensemble with a site's limits."""

    def __init__(self, model: Model, limits: Limits, zones: Sequence[Zone]) -> None:
        self._limits, self._names = limits, list(model.nodes)
        by_zone = (limits.columns_of_other_customers(zone.junctions) for zone in zones)
        self._served_by_zone = [columns for columns in by_zone if len(columns) and limits.service]

    def junctions(self, central: Results) -> list[str]:
        """Return the junctions whose pressures the ensemble must record.

        Recording every customer in every member would take too much memory. So for the service
        pressure, each zone is represented by the customer that falls short first in the central
        forecast, or else by the one that comes nearest to it.
        """
        critical = []
        for columns in self._served_by_zone:
            pressures = _drained(central.pressures[:, columns])
            lowest = pressures.min(axis=1)
            is_short = lowest < self._limits.supply.range[0]
            row = is_short.argmax() if is_short.any() else lowest.argmin()
            critical.append(self._names[columns[pressures[row].argmin()]])
        return [*self._limits.junctions, *critical]

    def find(
        self,
        members: Ensemble,
        runs: Sequence[Results],
        junctions: Sequence[str],
        unknown_tanks: Collection[str],
        shift: float,
    ) -> Iterator[Risk]:
        """Yield the risks. `runs` has each member's own results.

        `shift` turns the model's clock into seconds since 1970.
        """
        firsts = _tank_ends(runs, unknown_tanks)
        for tank, limit in self._limits.tanks.items():
            if tank not in unknown_tanks:
                # A tank's defaults lie at its ends, and reaching those is a risk already.
                firsts |= _violations(
                    "tank", tank, members.level(tank), allowed=limit.set_range, times=members.times
                )
        for node in junctions:
            pressures, allowed = _drained(members.pressure(node)), self._limits.pressures[node]
            firsts |= _violations(
                "pressure", node, pressures, allowed=allowed.range, times=members.times
            )
        for (kind, subject), times in firsts.items():
            yield Risk(
                kind=kind,
                subject=subject,
                chance=len(times) / len(members),
                time=band_of(np.array(times) + shift),
            )


# By kind and subject, the time at which it first happens in each member in which it does.
_FirstTimes = dict[tuple[str, str], list[float]]
_TANK_RISKS = {"tank_empty": "tank_empty", "tank_full": "tank_full", "tank_overflow": "tank_full"}


def _tank_ends(runs: Sequence[Results], unknown_tanks: Collection[str]) -> _FirstTimes:
    """Return when each member first empties each tank, and when it first fills it."""
    firsts: dict[tuple[str, str], dict[int, float]] = {}
    for index, run in enumerate(runs):
        for time, kind, tank in run.warnings:
            if kind in _TANK_RISKS and tank not in unknown_tanks:
                firsts.setdefault((_TANK_RISKS[kind], tank), {}).setdefault(index, time)
    return {key: list(times.values()) for key, times in firsts.items()}


def _violations(
    family: str,
    node: str,
    series: Floats,
    *,
    allowed: tuple[float, float],
    times: NDArray[np.int64],
) -> _FirstTimes:
    """Return when each member's series first goes below the allowed range, and above it."""
    low, high = allowed
    if math.isinf(low) and math.isinf(high):
        return {}
    return {
        (f"{family}_{side}", node): [times[row.argmax()] for row in outside if row.any()]
        for side, outside in (("low", series < low), ("high", series > high))
        if outside.any()
    }


def _drained(pressures: Floats) -> Floats:
    """Give zero pressure to the mains that are cut off, since they drain."""
    return np.asarray(np.nan_to_num(pressures))
