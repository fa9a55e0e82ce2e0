"""What a review of the rolling plan is asked for. It is plain data, for another process."""

from dataclasses import dataclass

from twin.planning.problem import PumpingProblem
from twin.site.planning import PlanningSettings

STEP = 900  # Seconds between a plan's reports. Tariffs change no more often than this.


@dataclass(frozen=True)
class PlanRequest:
    now: float
    problem: PumpingProblem
    out_of_service: frozenset[str]
    bands: dict[str, tuple[float, float]]  # Of the tanks that the planned pumps fill.
    # Low limits that the site does not set. They bind only as far as the controls keep them.
    floors: dict[str, float]
    # At each junction whose low limit is the service pressure, its own low limit or -inf.
    own_lows: dict[str, float]
    settings: PlanningSettings
