"""Defines the site file's keys for the rolling pump plan."""

from collections.abc import Collection, Iterator
from typing import Annotated, NamedTuple, Self

from pydantic import Field, FiniteFloat, StrictInt, ValidationInfo, field_validator, model_validator

from connectors import SettingsError
from connectors.settings import Period, Settings
from solver import DAY, HOUR, Model, Tank, controlled_links
from twin.errors import ErrorKind
from twin.site.names import PumpId, TankId, from_context
from twin.site.problems import KeyProblem
from twin.site.quantities import Quantity, unit_size

# The default band, as shares of a tank's range. These are judgements: a wider band saves more
# money, but leaves less water for a fire or an outage, and less room below the overflow.
RESERVE, TOP = 0.25, 0.92
MAX_STARTS = 48  # This is one start in every half hour of a day.
ROUND_OFF = 1e-9  # In m. A band that is given in another unit may still end at the tank's top.

Share = Annotated[FiniteFloat, Field(gt=0, lt=1)]


class TankBand(NamedTuple):
    """The levels between which a plan keeps a tank, and the least level at its end, in m."""

    low: float
    high: float
    target: float


class PlannedPump(Settings):
    follow: bool = False
    variable: bool = False
    in_service: bool = True
    max_starts: Annotated[StrictInt, Field(ge=1, le=MAX_STARTS)] = 4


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
        """Return the band. A side that is not set lies at `reserve` or `top` of the range."""
        size = unit_size(model, Quantity.LEVEL, None, self.unit)
        span = tank.max_level - tank.min_level
        low = tank.min_level + reserve * span if self.min is None else self.min * size
        high = tank.min_level + top * span if self.max is None else self.max * size
        return TankBand(low, high, (low + high) / 2 if self.target is None else self.target * size)


class PlanningSettings(Settings):
    # The defaults are judgements. They trade the cost of pumping against the time spent searching
    # and against changes to a plan that operators have already seen.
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
            raise SettingsError(
                "a plan must be renewed before it is old, and hold until then",
                remedy='keep every + time_limit < max_age <= robust_for <= "24h"',
                kind="conflict",
            )
        return self

    @property
    def followers(self) -> list[str]:
        """The pumps that are commanded by the plan."""
        return [name for name, pump in self.pumps.items() if pump.follow]

    def pump(self, name: str) -> PlannedPump:
        return self.pumps.get(name) or PlannedPump()

    def problems(
        self, model: Model, tagged: Collection[tuple[str | None, str]]
    ) -> Iterator[KeyProblem]:
        """Yield what does not suit the model. `tagged` has each tag's element and quantity."""
        if not (model.pumps and model.tanks):
            yield KeyProblem(("planning",), "a plan needs a pump and a tank", "remove this table")
        for name in self.tanks:
            tank = model.tanks[name]
            low, high, target = self.tanks[name].band(model, tank)
            if not tank.min_level < low <= target < high <= tank.max_level + ROUND_OFF:
                yield KeyProblem(
                    ("planning", "tanks", name),
                    f"gives a band of {low:.4g} to {high:.4g} m and a target of {target:.4g} m",
                    f"keep {tank.min_level:.4g} < min <= target < max <= {tank.max_level:.4g} m",
                )
        for name in self.followers:
            keys = "planning", "pumps", name
            needed = [Quantity.RUN_COMMAND] + [Quantity.SPEED_COMMAND] * self.pumps[name].variable
            if missing := [each for each in needed if (name, each) not in tagged]:
                message = f"it cannot follow a plan with no {missing[0]}"
                yield KeyProblem(keys, message, "add that tag", ErrorKind.MISSING)
            if name not in controlled_links(model):
                remedy = "give it controls in the model"
                yield KeyProblem(keys, "it has nothing to fall back on", remedy, ErrorKind.MISSING)
