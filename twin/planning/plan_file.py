"""Writes the JSON that `schedule --format json` prints, and reads it for `--start-from`."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, TextIO

from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from solver import DAY, suggest
from twin.errors import ErrorKind, InputError, NewerDataError
from twin.planning.evaluator import Evaluation
from twin.planning.problem import PumpingProblem
from twin.planning.saving import Saving
from twin.planning.timetable import OFF, Schedule
from twin.planning.violations import describe_violation

VERSION = 1
# These bound the work that a wrong file can cause. The most starts that `--max-starts` allows give
# a pump under 200 switches, which take about 3 kB.
MAX_BYTES, MAX_SWITCHES = 1_000_000, 300
REMEDY = "give a file that `hydrotwin schedule --format json` wrote"

_Switch = tuple[Annotated[FiniteFloat, Field(ge=0, le=DAY)], Annotated[FiniteFloat, Field(ge=0)]]


class _PlanFile(BaseModel):
    version: Literal[1] = 1
    pumps: dict[str, Annotated[list[_Switch], Field(min_length=1, max_length=MAX_SWITCHES)]]


def write_plan(
    problem: PumpingProblem, plan: Evaluation, saved: Saving | None, out: TextIO
) -> None:
    model, tables = problem.model, dict(zip(problem.pumps, plan.schedule, strict=True))
    levels = plan.results.final_state.tank_levels
    document = {
        "version": VERSION,
        "feasible": not plan.violations,
        "cost": plan.cost,
        "kwh": plan.kwh,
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
    """Return the file's timetables for the problem's pumps. A pump that it lacks is off."""
    try:
        pumps = _parse(_read_text(path)).pumps
        for pump, switches in pumps.items():
            _check_timetable(problem, pump, switches)
    except InputError as error:
        raise error.within(path) from None
    return tuple(
        tuple((round(time), speed) for time, speed in pumps.get(pump, OFF))
        for pump in problem.pumps
    )


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        kind = ErrorKind.MISSING if isinstance(error, FileNotFoundError) else ErrorKind.INVALID
        raise InputError(str(error.strerror), remedy="check the path", kind=kind) from None
    if len(content) > MAX_BYTES:
        raise InputError(f"is over {MAX_BYTES:,} bytes", remedy=REMEDY, kind=ErrorKind.TOO_LARGE)
    # Windows tools may save the output as UTF-16, or end it with a Ctrl-Z.
    return content.decode(json.detect_encoding(content), "replace").rstrip("\x1a\0")


def _parse(text: str) -> _PlanFile:
    try:
        return _PlanFile.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
    place, given = ": ".join(map(str, first["loc"])), first["input"]
    if first["loc"] == ("version",) and isinstance(given, int) and given > VERSION:
        problem = f"format {given} is from a newer hydrotwin"
        raise NewerDataError(problem, remedy="upgrade", place=place)
    raise InputError(first["msg"], remedy=REMEDY, place=place)


def _check_timetable(problem: PumpingProblem, pump: str, switches: list[_Switch]) -> None:
    if pump not in problem.model.pumps:
        remedy = suggest(pump, problem.model.pumps, "give a plan for this model")
        raise InputError(f"the model has no pump {pump!r}", remedy=remedy)
    if switches[0][0] or any(a[0] >= b[0] for a, b in pairwise(switches)):
        raise InputError("times must begin at 0 and rise", remedy="put them in order", place=pump)
