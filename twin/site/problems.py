"""Describes what is wrong in a file of settings: the key, the problem and its remedy.

A check knows the key that is wrong, but not where the file has it. It therefore returns a
`KeyProblem`, and `report` looks up the lines and makes the error that the user sees. A pydantic
validator gives its remedy by raising `connectors.SettingsError`.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from solver import ModelError, suggest
from twin.errors import ErrorKind, InputError, InputErrors, Keys
from twin.site.toml_file import TomlFile

# These limits are judgements. They keep a wrong or hostile file from flooding the terminal.
MAX_SHOWN = 50
MAX_TEXT_LENGTH = 1000

Schema = TypeVar("Schema", bound=BaseModel)


class KeyProblem(NamedTuple):
    """Something that is wrong with the value at `keys`."""

    keys: Keys
    message: str
    remedy: str = ""
    kind: ErrorKind = ErrorKind.INVALID
    inner_place: str = ""  # If the value names another file, this is the place in that file.

    @classmethod
    def from_error(cls, keys: Keys, error: Exception) -> "KeyProblem":
        """Return the problem that an error describes, as one with the value at `keys`."""
        known = as_input_error(error)
        return cls(keys, known.problem, known.remedy, kind=known.kind, inner_place=known.place)


class Places(Protocol):
    """A file that can tell where its keys are."""

    def place(self, keys: Keys) -> tuple[int, str]:
        """Return a line number to sort by, and the place in words."""


class SettingsErrors(InputErrors):
    """Every problem that was found in a file. It prints the first ones, and counts the rest."""

    def __str__(self) -> str:
        lines = [str(error) for error in self.errors[:MAX_SHOWN]]
        if (more := len(self.errors) - MAX_SHOWN) > 0:
            lines.append(f"There are {more} more problems; correct these first.")
        return "\n".join(lines)


def parse_settings(file: TomlFile, schema: type[Schema]) -> Schema:
    """Check a file against a schema, or raise an error that lists every problem."""
    try:
        return schema.model_validate(file.data, context={"folder": file.path.parent})
    except ValidationError as error:
        raise report(explain(error, schema), file) from None


def report(problems: Iterable[KeyProblem], file: Places | None) -> InputErrors:
    """Return one error that lists the problems in the file's order. There must be at least one."""
    return SettingsErrors(in_file_order(problems, file))


def in_file_order(problems: Iterable[KeyProblem], file: Places | None) -> list[InputError]:
    if file:
        problems = sorted(problems, key=lambda problem: file.place(problem.keys)[0])
    return [locate(problem, file) for problem in problems]


def locate(problem: KeyProblem, file: Places | None) -> InputError:
    """Return a problem as an error whose place is the line that its key is on."""
    keys, place = problem.keys, file.place(problem.keys)[1] if file else ""
    if problem.inner_place:
        steps = place, ".".join(map(str, keys)), problem.inner_place
        keys, place = (), ": ".join(filter(None, steps))
    return InputError(
        problem.message[:MAX_TEXT_LENGTH],
        remedy=problem.remedy[:MAX_TEXT_LENGTH],
        place=place,
        keys=keys,
        kind=problem.kind,
    )


def as_input_error(error: Exception, keys: Keys = ()) -> InputError:
    """Return an error of the solver or the connectors as ours, with whichever parts it has.

    `keys` are given to an error that has none of its own.
    """
    if isinstance(error, InputError):
        return error
    if isinstance(error, ModelError):
        return InputErrors(_model_errors(error))
    return InputError(
        getattr(error, "problem", str(error)),
        remedy=getattr(error, "remedy", ""),
        place=getattr(error, "place", ""),
        keys=getattr(error, "keys", ()) or keys,
        kind=ErrorKind(getattr(error, "kind", ErrorKind.INVALID)),
    )


def _model_errors(error: ModelError) -> Iterator[InputError]:
    for problem in error.problems:
        line = ", ".join(filter(None, [error.file, f"line {problem.line}" if problem.line else ""]))
        subject = f"[{problem.section}] {problem.element}" if problem.section else problem.element
        yield InputError(
            problem.problem[:MAX_TEXT_LENGTH],
            remedy=problem.remedy[:MAX_TEXT_LENGTH],
            place=": ".join(filter(None, [line, problem.place, subject.strip()[:MAX_TEXT_LENGTH]])),
            kind=ErrorKind(problem.kind),
        )
    if error.is_incomplete:
        yield InputError(
            "There are more problems", remedy="correct these first.", kind=ErrorKind.TOO_LARGE
        )


def explain(error: ValidationError, schema: type[BaseModel]) -> Iterator[KeyProblem]:
    """Yield each of pydantic's errors as a problem, in the words of someone who edits TOML."""
    for details in error.errors(include_url=False):
        keys, table = _follow(schema, details["loc"])
        yield _problem(details, keys, table)


def _problem(details: ErrorDetails, keys: Keys, table: type[BaseModel]) -> KeyProblem:
    context = details.get("ctx", {})
    match details["type"]:
        case "value_error":
            return KeyProblem.from_error(keys, context["error"])
        case "missing":
            return KeyProblem(keys, "is missing", "add it", ErrorKind.MISSING)
        case "extra_forbidden":
            known = list(table.model_fields)
            otherwise = f"remove it, or use one of {', '.join(known)}"
            return KeyProblem(keys, "unknown key", suggest(str(keys[-1]), known, otherwise))
        case "enum" | "literal_error":
            return _not_a_choice(keys, details["input"], context["expected"])
        case "union_tag_invalid":
            return _not_a_choice(keys, context["tag"], context["expected_tags"])
        case "union_tag_not_found":
            message = f"{context['discriminator']} is missing"
            return KeyProblem(keys, message, "add it", ErrorKind.MISSING)
        case "dict_type" | "model_type" | "model_attributes_type":
            remedy = f"write [{'.'.join(map(str, keys))}] with its keys below"
            return KeyProblem(keys, "must be a table", remedy)
        case "string_type" | "path_type":
            return KeyProblem(keys, "must be text", "put it in double quotes")
        case "int_type":
            return KeyProblem(keys, "must be a whole number, with no quotes")
        case "tuple_type" | "list_type":
            return KeyProblem(keys, "must be a list", 'write it like ["A", "B"]')
    return KeyProblem(keys, details["msg"].replace("Input should", "must"))


def _not_a_choice(keys: Keys, given: object, expected: str) -> KeyProblem:
    choices = re.findall(r"'([^']*)'", expected)  # Pydantic gives them only as one quoted list.
    return KeyProblem(
        keys, f"{given!r} is not known", suggest(str(given), choices, f"use {expected}")
    )


def _follow(schema: type[BaseModel], location: Keys) -> tuple[Keys, type[BaseModel]]:
    """Return the keys as the file spells them, and the class of the table with the last one."""
    keys: list[str | int] = []
    table, candidates = schema, [schema]
    for step in location:
        if len(candidates) > 1 and (chosen := [c for c in candidates if step in _defaults(c)]):
            candidates = chosen  # Pydantic puts the chosen kind of a union in the location.
        elif step != "[key]":
            keys.append(step)
            table = candidates[0] if candidates else table
            if len(candidates) == 1 and (field := table.model_fields.get(str(step))):
                candidates = list(_tables_in(field.annotation))
    return tuple(keys), table


def _defaults(table: type[BaseModel]) -> list[object]:
    """Return a table's defaults. Among them is its name in a union, such as "opcua"."""
    return [field.default for field in table.model_fields.values()]


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
