"""The input to a review of the plan. It is plain data, so that it can go to another process."""

from dataclasses import dataclass

from twin.planning.problem import PumpingProblem
from twin.site.planning import PlanningSettings

# A plan is simulated with a report at this interval, in seconds. A quarter of an hour is the
# shortest period for which electricity is commonly priced.
STEP = 900


@dataclass(frozen=True)
class PlanRequest:
    """What the next plan must achieve, from the plant's state at the time `now`."""

    now: float
    problem: PumpingProblem
    out_of_service: frozenset[str]
    bands: dict[str, tuple[float, float]]  # Only the tanks that the planned pumps fill have one.
    # These low limits are defaults. Each is lowered where the model's controls come near it.
    floors: dict[str, float]
    # The low limits of these nodes are the site's service pressure. Where the controls cannot keep
    # that, it is lowered, but never below the node's own low limit, which is given here or is -inf.
    own_lows: dict[str, float]
    settings: PlanningSettings
