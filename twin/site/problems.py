"""Turns pydantic's findings into messages that give the key and the mend."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from solver import suggest
from twin.errors import InputError, Keys
from twin.text import printable

MAX_SHOWN = 50


class Problem(NamedTuple):
    keys: Keys
    message: str


class Places(Protocol):
    def place(self, keys: Keys) -> tuple[int, str]:
        """A line to sort by, and words for it."""


def describe(problem: Problem, file: Places | None) -> tuple[int, str]:
    """The problem's line, and the problem as one line of text."""
    number, place = file.place(problem.keys) if file else (0, "")
    text = ": ".join(filter(None, [place, ".".join(map(str, problem.keys)), problem.message]))
    return number, printable(text[:1000])


def report(problems: Iterable[Problem], file: Places | None) -> InputError:
    """One error that lists the problems, in the file's order."""
    lines = [describe(problem, file) for problem in problems]
    shown = [text for _, text in sorted(lines, key=lambda line: line[0])[:MAX_SHOWN]]
    if len(lines) > MAX_SHOWN:
        shown.append(f"There are {len(lines) - MAX_SHOWN} more problems; mend these first.")
    return InputError("\n".join(shown))


def explain(error: ValidationError, schema: type[BaseModel]) -> Iterator[Problem]:
    for details in error.errors(include_url=False):
        keys, table = _follow(schema, details["loc"])
        yield Problem(keys, _message(details, keys, table))


def _message(details: ErrorDetails, keys: Keys, table: type[BaseModel]) -> str:
    context = details.get("ctx", {})
    match details["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "is missing; add it"
        case "extra_forbidden":
            known = list(table.model_fields)
            otherwise = f"remove it, or use one of {', '.join(known)}"
            return f"unknown key; {suggest(str(keys[-1]), known, otherwise)}"
        case "enum" | "literal_error":
            return _not_a_choice(details["input"], context["expected"])
        case "union_tag_invalid":
            return _not_a_choice(context["tag"], context["expected_tags"])
        case "union_tag_not_found":
            return f"{context['discriminator']} is missing; add it"
        case "dict_type" | "model_type" | "model_attributes_type":
            return f"must be a table; write [{'.'.join(map(str, keys))}] with its keys below"
        case "string_type" | "path_type":
            return "must be text; put it in double quotes"
        case "int_type":
            return "must be a whole number, with no quotes"
        case "tuple_type" | "list_type":
            return 'must be a list; write it like ["A", "B"]'
    return details["msg"].replace("Input should", "must")


def _not_a_choice(given: object, expected: str) -> str:
    choices = re.findall(r"'([^']*)'", expected)
    return f"{given!r} is not known; {suggest(str(given), choices, f'use {expected}')}"


def _follow(schema: type[BaseModel], location: Keys) -> tuple[Keys, type[BaseModel]]:
    """The keys as the file spells them, and the class of the table that holds the last one."""
    keys: list[str | int] = []
    table, candidates = schema, [schema]
    for step in location:
        if len(candidates) > 1 and (chosen := [c for c in candidates if step in _tags(c)]):
            candidates = chosen  # Pydantic puts the chosen kind of a union in the location.
        elif step != "[key]":
            keys.append(step)
            table = candidates[0] if candidates else table
            if len(candidates) == 1 and (field := table.model_fields.get(str(step))):
                candidates = list(_tables_in(field.annotation))
    return tuple(keys), table


def _tags(table: type[BaseModel]) -> list[object]:
    return [field.default for field in table.model_fields.values()]


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
