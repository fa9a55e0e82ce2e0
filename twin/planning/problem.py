"""The pump scheduling problem. It is plain data, so that it can be sent to another process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from solver import DAY, Floats, Model, State
from twin.planning.timetable import PumpRules, Schedule


@dataclass(frozen=True, slots=True)
class StationRules:
    """The limits on pumps that share a station."""

    pumps: Sequence[str]
    max_running: int
    start_gap: float  # Any two starts must be this many seconds apart.


@dataclass(frozen=True)
class PumpingProblem:
    """The constraints under which the cheapest schedule for the next 24 hours is sought."""

    model: Model
    pumps: Mapping[str, PumpRules]  # These are planned. All other links follow their controls.
    limits: Mapping[str, tuple[float, float]]  # They bound levels and pressures, in m.
    targets: Mapping[str, float]  # Each of these tanks must end the day at this level or above.
    stations: Mapping[str, StationRules] = field(default_factory=dict)
    start: State = field(default_factory=State)
    # The demand ensemble, as factors by [member, zone, period]. The first member is the expected
    # demand, on which the cost is worked out.
    factors: Floats = field(default_factory=lambda: np.ones((1, 1, 1)))
    robust_for: float = DAY  # For this many seconds, the limits must hold for every member.
    step: int | None = None  # Reports and factors have this step. With None, steps are EPANET's.
    zones: Mapping[str, int] | None = None
    accuracy: float | None = None

    def station_violations(self, schedule: Schedule) -> dict[str, float]:
        """Return, for each station, the seconds by which a schedule violates its rules.

        They are the running time of the surplus pumps, plus the time by which starts are too close.
        """
        tables, violations = dict(zip(self.pumps, schedule, strict=True)), {}
        for name, station in self.stations.items():
            pumps = [pump for pump in station.pumps if pump in tables]
            starts = sorted(t for pump in pumps for t in self.pumps[pump].starts(tables[pump]))
            seconds = sum(max(station.start_gap - (b - a), 0) for a, b in pairwise(starts))
            changes = sorted((t, pump, bool(speed)) for pump in pumps for t, speed in tables[pump])
            running: dict[str, bool] = {}
            for (time, pump, is_on), (until, _, _) in pairwise([*changes, (DAY, "", False)]):
                running[pump] = is_on
                seconds += max(sum(running.values()) - station.max_running, 0) * (until - time)
            violations[name] = seconds
        return violations
