"""Defines the mapping file, which says what a utility's own layers, fields and codes mean."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationInfo, field_validator

from solver.errors import BadValueError, suggest
from solver.gis.vocabulary import FIELDS, Kind
from solver.units import FLOWS


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class FieldRule(_Table):
    """A rule says how one property of an asset is read from a layer."""

    field: str | None = None  # None goes by the usual names, and "" reads no field.
    scale: FiniteFloat = Field(default=1.0, gt=0)
    values: dict[str, Any] = Field(default_factory=dict)
    default: Any = None


class FieldMapping(_Table):
    """A mapping says what a utility's layers, fields and codes mean, as its TOML file does."""

    version: Literal[1] = 1
    units: str | None = None
    headloss: Literal["H-W", "D-W", "C-M"] | None = None
    type_field: str | None = None
    kinds: dict[str, Literal[Kind, "ignore"]] = Field(default_factory=dict)
    junction: dict[str, FieldRule] = Field(default_factory=dict)
    tank: dict[str, FieldRule] = Field(default_factory=dict)
    reservoir: dict[str, FieldRule] = Field(default_factory=dict)
    pipe: dict[str, FieldRule] = Field(default_factory=dict)
    pump: dict[str, FieldRule] = Field(default_factory=dict)
    valve: dict[str, FieldRule] = Field(default_factory=dict)

    @field_validator("version", mode="before")
    @classmethod
    def _is_not_newer(cls, version: object) -> object:
        if isinstance(version, int) and version > 1:
            raise BadValueError(f"format {version} is from a newer hydrotwin", remedy="upgrade")
        return version

    @field_validator("units")
    @classmethod
    def _is_a_flow_unit(cls, units: str) -> str:
        if units.upper() not in FLOWS:
            raise BadValueError(f"{units!r} is not known", remedy=f"use one of {', '.join(FLOWS)}")
        return units.upper()

    @field_validator(*FIELDS, mode="before")
    @classmethod
    def _names_properties(cls, rules: object, info: ValidationInfo) -> object:
        if not isinstance(rules, dict):
            return rules
        known = next(names for kind, names in FIELDS.items() if kind == info.field_name)
        for name in rules.keys() - known.keys():
            remedy = suggest(name, known, f"use one of {', '.join(known)}")
            raise BadValueError(f"a {info.field_name} has no {name!r}", remedy=remedy)
        return {name: {"field": r} if isinstance(r, str) else r for name, r in rules.items()}

    def rules(self, kind: Kind) -> dict[str, FieldRule]:
        """Return the rules for one kind of asset, by the name of the property."""
        rules: dict[str, FieldRule] = getattr(self, kind)
        return rules
