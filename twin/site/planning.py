"""The site file's keys for the rolling pump plan."""

from collections.abc import Collection, Iterator
from typing import Annotated, NamedTuple, Self

from pydantic import Field, FiniteFloat, StrictInt, ValidationInfo, field_validator, model_validator

from connectors.settings import Period, Settings
from solver import DAY, HOUR, Model, Tank, controlled_links
from twin.site.names import PumpId, TankId, from_context
from twin.site.problems import Problem
from twin.site.quantities import Quantity, unit_size

RESERVE, TOP = 0.25, 0.92  # The usual band, as shares of a tank's range.

Share = Annotated[FiniteFloat, Field(gt=0, lt=1)]


class TankBand(NamedTuple):
    """In m."""

    low: float
    high: float
    target: float


class PlannedPump(Settings):
    follow: bool = False
    variable: bool = False
    in_service: bool = True
    max_starts: Annotated[StrictInt, Field(ge=1, le=48)] = 4


class PlannedTank(Settings):
    unit: str = "m"
    min: FiniteFloat | None = None
    max: FiniteFloat | None = None
    target: FiniteFloat | None = None

    @field_validator("unit")
    @classmethod
    def _is_a_length(cls, unit: str, info: ValidationInfo) -> str:
        if model := from_context(info, "model"):
            unit_size(model, Quantity.LEVEL, None, unit)
        return unit

    def band(
        self, model: Model, tank: Tank, reserve: float = RESERVE, top: float = TOP
    ) -> TankBand:
        size, span = (
            unit_size(model, Quantity.LEVEL, None, self.unit),
            tank.max_level - tank.min_level,
        )
        low = tank.min_level + reserve * span if self.min is None else self.min * size
        high = tank.min_level + top * span if self.max is None else self.max * size
        return TankBand(low, high, (low + high) / 2 if self.target is None else self.target * size)


class PlanningSettings(Settings):
    every: Period = HOUR / 2
    time_limit: Period = 20.0
    max_age: Period = 2.0 * HOUR
    robust_for: Period = 8.0 * HOUR
    min_gain: Share = 0.01
    max_stray: Share = 0.1
    pumps: dict[PumpId, PlannedPump] = Field(default_factory=dict)
    tanks: dict[TankId, PlannedTank] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _times_are_in_order(self) -> Self:
        if not self.every + self.time_limit < self.max_age <= self.robust_for <= DAY:
            raise ValueError(
                "a plan must be renewed before it is old, and hold until then; "
                'keep every + time_limit < max_age <= robust_for <= "24h"'
            )
        return self

    @property
    def followers(self) -> list[str]:
        return [name for name, pump in self.pumps.items() if pump.follow]

    def pump(self, name: str) -> PlannedPump:
        return self.pumps.get(name) or PlannedPump()

    def problems(
        self, model: Model, tagged: Collection[tuple[str | None, str]]
    ) -> Iterator[Problem]:
        """`tagged` has the element and quantity of each tag."""
        if not (model.pumps and model.tanks):
            yield Problem(("planning",), "a plan needs a pump and a tank; remove this table")
        for name in self.tanks:
            tank = model.tanks[name]
            low, high, target = self.tanks[name].band(model, tank)
            if not tank.min_level < low <= target < high <= tank.max_level + 1e-9:
                yield Problem(
                    ("planning", "tanks", name),
                    f"gives a band of {low:.4g} to {high:.4g} m and a target of {target:.4g} m; "
                    f"keep {tank.min_level:.4g} < min <= target < max <= {tank.max_level:.4g} m",
                )
        for name in self.followers:
            keys = "planning", "pumps", name
            needed = [Quantity.RUN_COMMAND] + [Quantity.SPEED_COMMAND] * self.pumps[name].variable
            if missing := [each for each in needed if (name, each) not in tagged]:
                yield Problem(keys, f"it cannot follow a plan with no {missing[0]}; add that tag")
            if name not in controlled_links(model):
                yield Problem(keys, "it has nothing to fall back on; give it controls in the model")
