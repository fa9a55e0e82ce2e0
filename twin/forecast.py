"""The network's next hours from its present state, with the controls acting."""

from collections.abc import Mapping
from dataclasses import dataclass

from solver import Results, Simulator, State
from twin.site import Site


@dataclass(frozen=True)
class Forecast:
    issued: float
    results: Results
    unknown_tanks: frozenset[str]  # They started from an assumed level, so theirs means nothing.
    empties: Mapping[str, float]  # When each tank first runs empty,
    overflows: Mapping[str, float]  # and when each first reaches its top.

    @property
    def times(self) -> list[float]:
        return [self.issued + float(time - self.results.times[0]) for time in self.results.times]


def make_forecast(
    site: Site, simulator: Simulator, start: State, now: float, unknown_tanks: frozenset[str]
) -> Forecast:
    horizon, step = round(site.forecast.horizon), site.forecast.report_step
    results = simulator.run(horizon, start=start, report_step=step)
    empties: dict[str, float] = {}
    overflows: dict[str, float] = {}
    firsts = {"tank_empty": empties, "tank_full": overflows, "tank_overflow": overflows}
    for time, kind, tank in results.warnings:
        if kind in firsts and tank not in unknown_tanks:
            firsts[kind].setdefault(tank, now + time - start.time)
    return Forecast(now, results, unknown_tanks, empties, overflows)
