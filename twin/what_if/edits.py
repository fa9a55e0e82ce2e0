"""The edits that a what-if asks for, as the API spells them."""

from enum import StrEnum
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from solver import suggest
from twin.errors import InputError

MAX_EDITS = 12
EXAMPLE = '{"edits": [{"action": "stop", "element": "P1", "after": 3600, "duration": 7200}]}'


class Action(StrEnum):
    STOP = "stop"
    START = "start"
    SPEED = "speed"
    CLOSE = "close"
    OPEN = "open"
    FIRE = "fire"
    BURST = "burst"
    DEMAND = "demand"


DRAWS = Action.FIRE, Action.BURST
_FLOW = 1e-6, 5.0, "a flow of up to 5 m³/s, such as 0.03 for 30 L/s"
_VALUES = {
    Action.SPEED: (0.01, 2.0, "a speed of 0.01 to 2, such as 0.8 for 80%"),
    Action.FIRE: _FLOW,
    Action.BURST: _FLOW,
    Action.DEMAND: (0.0, 10.0, "a factor of 0 to 10, such as 1.2 for 20% more"),
}
_REMEDIES = {
    "edits": f"give a list of 1 to {MAX_EDITS} edits",
    "action": f"use one of {', '.join(Action)}",
    "element": "give an id or a zone's name, in quotes",
    "value": "give a number, with no unit",
    "after": "give seconds from now, 0 or more",
    "at": 'give a time of day, like "18:30"',
    "duration": "give seconds, 1 or more, or leave it out to last to the end",
}


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Edit(_Strict):
    action: Action
    element: Annotated[str, Field(max_length=200)] | None = None
    value: float | None = None
    after: Annotated[float, Field(ge=0)] | None = None
    at: Annotated[str, Field(pattern="^([01]?[0-9]|2[0-3]):[0-5][0-9]$")] | None = None
    duration: Annotated[float, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.after is not None and self.at is not None:
            raise ValueError("after and at both say when it begins; keep one")
        if self.action in _VALUES:
            least, most, wanted = _VALUES[self.action]
            if self.value is None or not least <= self.value <= most:
                wrong = "is missing" if self.value is None else f"{self.value:g} is out of range"
                raise ValueError(f"the value {wrong}; give {wanted}")
        elif self.value is not None:
            raise ValueError(f"{self.action} takes no value; remove it")
        return self


class _Question(_Strict):
    edits: Annotated[list[Edit], Field(min_length=1, max_length=MAX_EDITS)]


def read_edits(body: bytes | str) -> list[Edit]:
    """From a request's JSON. The InputError counts edits from 1, as people do."""
    try:
        return _Question.model_validate_json(body).edits
    except ValidationError as error:
        raise InputError(_explained(error.errors()[0])) from None


def body_schema() -> dict[str, Any]:
    """With no references, which would not be found from inside an OpenAPI document."""
    schema = _Question.model_json_schema()
    parts = schema.pop("$defs")
    parts["Edit"]["properties"]["action"] = parts["Action"]
    schema["properties"]["edits"]["items"] = parts["Edit"]
    return schema | {"title": "What-if"}


def _explained(error: ErrorDetails) -> str:
    keys = error["loc"]
    if not keys:
        return f"the body is not a JSON object; write it like {EXAMPLE}"
    key = str(keys[-1])
    place = f"edit {int(keys[1]) + 1}: " if keys[1:] else ""
    if error["type"] == "value_error":
        return f"{place}{error['ctx']['error']}"
    if error["type"] == "extra_forbidden":
        known = Edit.model_fields if place else _Question.model_fields
        remedy = suggest(key, known, f"use {', '.join(known)}")
        return f"{place}there is no key {key!r}; {remedy}"
    if key not in _REMEDIES:
        return f"{place}it is not an object; write the body like {EXAMPLE}"
    wrong = "is missing" if error["type"] == "missing" else "will not do"
    return f"{place}{key} {wrong}; {_REMEDIES[key]}"
