"""What a plan must do. It is plain data, so that another process can search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from solver import DAY, Floats, Model, State
from twin.planning.timetable import PumpRules, Schedule


@dataclass(frozen=True, slots=True)
class StationRules:
    pumps: Sequence[str]
    max_running: int
    start_gap: float


@dataclass(frozen=True)
class PumpingProblem:
    model: Model
    pumps: Mapping[str, PumpRules]  # Those to plan. Other links keep to their controls.
    limits: Mapping[str, tuple[float, float]]  # In m: tanks' levels and junctions' pressures.
    targets: Mapping[str, float]  # The least level of each tank at the end.
    stations: Mapping[str, StationRules] = field(default_factory=dict)
    start: State = field(default_factory=State)
    # [member, zone, period]. The first member is expected, and is the one that is priced.
    factors: Floats = field(default_factory=lambda: np.ones((1, 1, 1)))
    robust_for: float = DAY  # How long the limits must hold for the other members too.
    step: int | None = None  # Of reports and factors. Without one, the steps are EPANET's.
    zones: Mapping[str, int] | None = None
    accuracy: float | None = None

    def station_strain(self, schedule: Schedule) -> dict[str, float]:
        """By station, the seconds by which too many pumps run, or starts come too close."""
        tables, strains = dict(zip(self.pumps, schedule, strict=True)), {}
        for name, station in self.stations.items():
            pumps = [pump for pump in station.pumps if pump in tables]
            starts = sorted(t for pump in pumps for t in self.pumps[pump].starts(tables[pump]))
            strain = sum(max(station.start_gap - (b - a), 0) for a, b in pairwise(starts))
            changes = sorted((t, pump, bool(speed)) for pump in pumps for t, speed in tables[pump])
            running: dict[str, bool] = {}
            for (time, pump, is_on), (until, _, _) in pairwise([*changes, (DAY, "", False)]):
                running[pump] = is_on
                strain += max(sum(running.values()) - station.max_running, 0) * (until - time)
            strains[name] = strain
        return strains
