"""What a plan saves on the model's own controls."""

from typing import NamedTuple

from solver import Model, Results
from twin.planning.tariff import price_of_lift, stored_lift


class Saving(NamedTuple):
    cost: float
    controls_cost: float  # As if they had left the same water in the tanks as the plan.

    @property
    def share(self) -> float | None:
        return 1 - self.cost / self.controls_cost if self.controls_cost > 0 else None


def at_equal_storage(model: Model, run: Results, other: Results) -> float:
    """The cost of `run`, plus that of lifting the water by which `other` ends fuller."""
    own, theirs = (stored_lift(model, each.final_state.tank_levels) for each in (run, other))
    return run.cost + (theirs - own) * price_of_lift(model, run.energy.values())


def saving(model: Model, planned: Results, controlled: Results) -> Saving | None:
    """None if the controls are no yardstick: they pump nothing, or let a tank run dry."""
    if controlled.cost <= 0 or any(each.kind == "tank_empty" for each in controlled.warnings):
        return None
    return Saving(planned.cost, at_equal_storage(model, controlled, planned))
