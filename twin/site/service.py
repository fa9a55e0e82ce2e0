"""Defines the site file's keys for the pressure that customers are owed."""

from typing import Annotated

from pydantic import Field, FiniteFloat

from connectors.settings import Settings
from solver import Model
from twin.site.names import PressureUnit
from twin.site.quantities import Quantity, unit_size
from twin.site.service_pressure import MIN_RANGE, service_pressure


class ServiceSettings(Settings):
    min_pressure: Annotated[FiniteFloat, Field(gt=0)] | None = None
    unit: PressureUnit = "m"

    def pressure(self, model: Model) -> float:
        """Return the service pressure in m: the site's if it sets one, or else the model's."""
        if self.min_pressure is None:
            return service_pressure(model)
        size = unit_size(model, Quantity.PRESSURE, None, self.unit)
        return max(self.min_pressure * size, MIN_RANGE)
