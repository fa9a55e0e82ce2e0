"""The edits that a what-if asks for, in the form that the HTTP API takes."""

from enum import StrEnum
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from solver import suggest
from twin.errors import ErrorKind, InputError

# Each edit adds segments to the run. It is a judgement: twelve take about a second on a model of
# 3,000 nodes, as benchmarks/what_if_speed.py measures.
MAX_EDITS = 12
MAX_NAME_LENGTH = 200  # It bounds what an error message repeats. EPANET's own ids have at most 31.
EXAMPLE = '{"edits": [{"action": "stop", "element": "P1", "after": 3600, "duration": 7200}]}'


class EditAction(StrEnum):
    STOP = "stop"
    START = "start"
    SPEED = "speed"
    CLOSE = "close"
    OPEN = "open"
    FIRE = "fire"
    BURST = "burst"
    DEMAND = "demand"


OFFTAKE_ACTIONS = EditAction.FIRE, EditAction.BURST  # These take water out at a junction.


class _ValueRange(NamedTuple):
    low: float
    high: float
    description: str


# The ranges are judgements. They are meant to allow any real case, and to refuse a value in the
# wrong unit, such as L/s or per cent.
_FLOW = _ValueRange(1e-6, 5.0, "a flow of up to 5 m³/s, such as 0.03 for 30 L/s")
_VALUE_RANGES = {
    EditAction.SPEED: _ValueRange(0.01, 2.0, "a speed of 0.01 to 2, such as 0.8 for 80%"),
    EditAction.FIRE: _FLOW,
    EditAction.BURST: _FLOW,
    EditAction.DEMAND: _ValueRange(0.0, 10.0, "a factor of 0 to 10, such as 1.2 for 20% more"),
}
_REMEDIES = {
    "edits": f"give a list of 1 to {MAX_EDITS} edits",
    "action": f"use one of {', '.join(EditAction)}",
    "element": "give an id or a zone's name, in quotes",
    "value": "give a number, with no unit",
    "after": "give seconds from now, 0 or more",
    "at": 'give a time of day, like "18:30"',
    "duration": "give seconds, 1 or more, or leave it out to last to the end",
}


class _EditError(InputError, ValueError):
    """Pydantic says which edit an error belongs to only if it is a ValueError."""


class _StrictModel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Edit(_StrictModel):
    """One change to the network. The value is in SI units, and times are in seconds."""

    action: EditAction
    element: Annotated[str, Field(max_length=MAX_NAME_LENGTH)] | None = None
    value: float | None = None
    after: Annotated[float, Field(ge=0)] | None = None
    at: Annotated[str, Field(pattern="^([01]?[0-9]|2[0-3]):[0-5][0-9]$")] | None = None
    duration: Annotated[float, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.after is not None and self.at is not None:
            problem = "after and at both say when it begins"
            raise _EditError(problem, remedy="keep one", kind=ErrorKind.CONFLICT)
        if allowed := _VALUE_RANGES.get(self.action):
            remedy = f"give {allowed.description}"
            if self.value is None:
                raise _EditError("the value is missing", remedy=remedy, kind=ErrorKind.MISSING)
            if not allowed.low <= self.value <= allowed.high:
                raise _EditError(f"the value {self.value:g} is out of range", remedy=remedy)
        elif self.value is not None:
            raise _EditError(f"{self.action} takes no value", remedy="remove it")
        return self


class _RequestBody(_StrictModel):
    edits: Annotated[list[Edit], Field(min_length=1, max_length=MAX_EDITS)]


def read_edits(body: bytes | str) -> list[Edit]:
    """Return the edits in a request's JSON, or raise an InputError for the first mistake."""
    try:
        return _RequestBody.model_validate_json(body).edits
    except ValidationError as error:
        raise _input_error(error.errors()[0]) from None


def body_schema() -> dict[str, Any]:
    """Return the JSON schema of a request's body.

    Its references are written out, since they could not be resolved inside an OpenAPI document.
    """
    schema = _RequestBody.model_json_schema()
    parts = schema.pop("$defs")
    parts["Edit"]["properties"]["action"] = parts["EditAction"]
    schema["properties"]["edits"]["items"] = parts["Edit"]
    return schema | {"title": "What-if"}


def _input_error(error: ErrorDetails) -> InputError:
    keys = error["loc"]
    if not keys:
        return InputError("the body is not a JSON object", remedy=f"write it like {EXAMPLE}")
    key = str(keys[-1])
    place = f"edit {int(keys[1]) + 1}" if keys[1:] else ""  # People count from 1.
    if isinstance(cause := error.get("ctx", {}).get("error"), _EditError):
        return cause.within(place)
    if error["type"] == "extra_forbidden":
        known = Edit.model_fields if place else _RequestBody.model_fields
        remedy = suggest(key, known, f"use {', '.join(known)}")
        return InputError(f"there is no key {key!r}", remedy=remedy, place=place)
    if key not in _REMEDIES:
        remedy = f"write the body like {EXAMPLE}"
        return InputError("it is not an object", remedy=remedy, place=place)
    remedy = _REMEDIES[key]
    if error["type"] == "missing":
        return InputError(f"{key} is missing", remedy=remedy, place=place, kind=ErrorKind.MISSING)
    return InputError(f"{key} is not valid", remedy=remedy, place=place)
