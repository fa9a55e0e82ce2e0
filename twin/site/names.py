"""Types for the ids and units that must suit the model, which is in pydantic's context."""

from collections.abc import Callable, Collection
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationInfo

from connectors import SettingsError
from solver import Model, suggest
from twin.site.quantities import Quantity, unit_size


def from_context(info: ValidationInfo, key: str) -> Any:
    return (info.context or {}).get(key)


def _one_of(what: str, known: Callable[[Model], Collection[str]]) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        model = from_context(info, "model")
        if model and name not in known(model):
            remedy = suggest(name, known(model), "use an id from the model")
            raise SettingsError(f"the model has no {what} {name!r}", remedy=remedy)
        return name

    return AfterValidator(check)


def _is_a_pressure(unit: str, info: ValidationInfo) -> str:
    if model := from_context(info, "model"):
        unit_size(model, Quantity.PRESSURE, None, unit)
    return unit


PressureUnit = Annotated[str, AfterValidator(_is_a_pressure)]
PumpId = Annotated[str, _one_of("pump", lambda model: model.pumps)]
LinkId = Annotated[str, _one_of("link", lambda model: model.links)]
JunctionId = Annotated[str, _one_of("junction", lambda model: model.junctions)]
TankId = Annotated[str, _one_of("tank", lambda model: model.tanks)]
