"""Defines the findings that every check returns."""

from dataclasses import dataclass
from typing import Literal, Self

from twin.errors import InputError, Keys

# An error stops the twin or a part of it. A warning is probably a mistake. A note may surprise.
Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")


@dataclass(frozen=True, slots=True)
class CheckFinding:
    """One thing that a check found. It has the parts of an `InputError`, and prints like one.

    A check of a site gives only the `keys`, and `check_site` adds the place where the file has
    them. A finding in a model has no keys.
    """

    severity: Severity
    keys: Keys
    problem: str
    remedy: str = ""
    place: str = ""

    @classmethod
    def from_error(cls, error: InputError) -> Self:
        return cls("error", error.keys, error.problem, error.remedy, place=error.place)

    def __str__(self) -> str:
        return str(InputError(self.problem, remedy=self.remedy, place=self.place, keys=self.keys))
