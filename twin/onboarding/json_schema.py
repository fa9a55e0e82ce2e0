"""Makes the site file's JSON Schema from the classes that check the file."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from connectors import parse_duration
from twin.onboarding.descriptions import DESCRIPTIONS
from twin.site import Site

SCHEMA_TITLE = "hydrotwin site file"
_DURATION = r"^\s*[0-9]+(\.[0-9]+)? ?(ms|s|m|h|d)\s*$"
_DURATION_UNITS = {"h": 3600, "m": 60, "s": 1}


class _AsWritten(GenerateJsonSchema):
    """Describes what the file holds, where pydantic would describe what it is turned into."""

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        if schema["function"]["function"] is parse_duration:
            return {"type": "string", "pattern": _DURATION}
        return super().function_before_schema(schema)

    def function_plain_schema(self, schema: core_schema.PlainValidatorFunctionSchema) -> Any:
        return {"type": "string"}

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # TOML has no null.

    def datetime_schema(self, schema: core_schema.DatetimeSchema) -> JsonSchemaValue:
        return {"type": "string"}  # The format "date-time" would ask for an offset.

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        described, default = self.generate_inner(schema["schema"]), schema.get("default")
        if described.get("pattern") == _DURATION and default is not None:
            return described | {"default": _as_duration(default)}
        is_plain = isinstance(default, str | int | float)
        return described | {"default": default} if is_plain else described

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _as_duration(seconds: float) -> str:
    """Return a duration as a site file has it, in the largest unit that divides it."""
    whole = (unit for unit, size in _DURATION_UNITS.items() if seconds and seconds % size == 0)
    unit = next(whole, "s")
    return f"{seconds / _DURATION_UNITS[unit]:g}{unit}"


def site_schema() -> dict[str, Any]:
    schema = Site.model_json_schema(schema_generator=_AsWritten)
    for name, table in (("Site", schema), *schema["$defs"].items()):
        table.pop("description", None)  # This is the class's docstring, which is for programmers.
        for key, field in table.get("properties", {}).items():
            if description := DESCRIPTIONS.get(f"{name}.{key}") or DESCRIPTIONS.get(key):
                field.setdefault("description", description)
            if "const" in field and key == "protocol":
                table.setdefault("required", []).append(key)
    # `tags` may be the path of a table, which is read before the classes see it.
    schema["properties"]["tags"]["type"] = ["object", "string"]
    del schema["title"]
    return {"$schema": _AsWritten.schema_dialect, "title": SCHEMA_TITLE, **schema}


def schema_text() -> str:
    return json.dumps(site_schema(), indent=2) + "\n"
