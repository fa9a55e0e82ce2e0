"""What a plan saves, compared with the model's own controls."""

from typing import NamedTuple

from solver import Model, Results
from twin.planning.tariff import price_of_lift, stored_lift


class Saving(NamedTuple):
    """The cost of a day under a plan, and under the controls."""

    cost: float
    controls_cost: float  # It is adjusted as if they had left as much in the tanks as the plan.

    @property
    def share(self) -> float | None:
        """The fraction of the controls' cost that the plan saves."""
        return 1 - self.cost / self.controls_cost if self.controls_cost > 0 else None


def cost_at_equal_storage(model: Model, run: Results, *, reference: Results) -> float:
    """Return the cost of `run`, plus that of lifting the water by which `reference` ends fuller."""
    own, theirs = (stored_lift(model, each.final_state.tank_levels) for each in (run, reference))
    return run.cost + (theirs - own) * price_of_lift(model, run.energy.values())


def saving(model: Model, *, planned: Results, controlled: Results) -> Saving | None:
    """Compare a planned run with one on the controls.

    Return None if the controls pump nothing or let a tank run empty, since that is no fair match.
    """
    if controlled.cost <= 0 or any(each.kind == "tank_empty" for each in controlled.warnings):
        return None
    controls_cost = cost_at_equal_storage(model, controlled, reference=planned)
    return Saving(cost=planned.cost, controls_cost=controls_cost)
