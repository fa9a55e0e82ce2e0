"""A plan as JSON: what `schedule --format json` prints, and `--start-from` reads."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, TextIO

from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from solver import DAY, suggest
from twin.errors import InputError
from twin.planning.evaluator import Evaluation
from twin.planning.problem import PumpingProblem
from twin.planning.saving import Saving
from twin.planning.timetable import OFF, Schedule
from twin.planning.wording import describe_violation

VERSION = 1
MAX_BYTES = 1_000_000
REMEDY = "give a file that `hydrotwin schedule --format json` wrote"

Change = tuple[Annotated[FiniteFloat, Field(ge=0, le=DAY)], Annotated[FiniteFloat, Field(ge=0)]]


class _Stored(BaseModel):
    version: Literal[1] = 1
    pumps: dict[str, Annotated[list[Change], Field(min_length=1, max_length=300)]]


def write_plan(
    problem: PumpingProblem, plan: Evaluation, saved: Saving | None, out: TextIO
) -> None:
    model, tables = problem.model, dict(zip(problem.pumps, plan.schedule, strict=True))
    levels = plan.results.final_state.tank_levels
    document = {
        "version": VERSION,
        "feasible": not plan.violations,
        "cost": plan.cost,
        "kwh": sum(used.kwh for used in plan.results.energy.values()),
        "controls_cost": saved and saved.controls_cost,
        "saving": saved and saved.share,
        "pumps": {
            pump: [
                [time, speed if speed % 1 else int(speed)] for time, speed in tables.get(pump, OFF)
            ]
            for pump in model.pumps
        },
        "final_levels": {tank: level / model.units.length for tank, level in levels.items()},
        "broken": [describe_violation(model, violation) for violation in plan.violations],
    }
    print(json.dumps(document), file=out)


def read_plan(path: Path, problem: PumpingProblem) -> Schedule:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES:,} bytes; {REMEDY}")
    try:
        text = content.decode(json.detect_encoding(content), "replace")
        pumps = _Stored.model_validate_json(text.rstrip("\x1a\0")).pumps
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("version",) and isinstance(given := first["input"], int) and given > 1:
            raise InputError(
                f"{path}: version: format {given} is from a newer hydrotwin; upgrade"
            ) from None
        place = "".join(f"{part}: " for part in first["loc"])
        raise InputError(f"{path}: {place}{first['msg']}; {REMEDY}") from None
    for pump, changes in pumps.items():
        if pump not in problem.model.pumps:
            remedy = suggest(pump, problem.model.pumps, "give a plan for this model")
            raise InputError(f"{path}: the model has no pump {pump!r}; {remedy}")
        if changes[0][0] or any(a[0] >= b[0] for a, b in pairwise(changes)):
            raise InputError(f"{path}: {pump}: times must begin at 0 and rise; put them in order")
    return tuple(
        tuple((round(time), speed) for time, speed in pumps.get(pump, OFF))
        for pump in problem.pumps
    )
