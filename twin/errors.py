"""The errors that the command line shows as a message, never as a traceback."""

from collections.abc import Iterable
from copy import copy
from enum import StrEnum
from pathlib import PurePath
from typing import Self

from twin.text import printable

# The path to a value in a site file or a scenario, such as ("tags", "LT1", "unit").
Keys = tuple[str | int, ...]


class ErrorKind(StrEnum):
    INVALID = "invalid"  # A value or a file cannot be used as it is written.
    MISSING = "missing"  # A file, key, secret or optional package is not there.
    CONFLICT = "conflict"  # It clashes with another setting, or with something that exists.
    TOO_LARGE = "too_large"  # It is past a stated limit.
    DAMAGED = "damaged"  # Stored data is not whole.
    NEWER = "newer"  # A later release wrote it.
    UNAVAILABLE = "unavailable"  # A port, disk, server or folder cannot be used at present.


class InputError(Exception):
    """Something that the user gave is wrong.

    It prints as `place: keys: problem; remedy`, without the parts that it lacks. `place` is a
    file, a line or an option. Code that handles an error reads these attributes, never the text.
    """

    exit_code = 2
    kind = ErrorKind.INVALID

    def __init__(
        self,
        problem: str = "",
        *,
        remedy: str = "",
        place: str | PurePath = "",
        keys: Keys = (),
        kind: ErrorKind | None = None,
    ) -> None:
        super().__init__(problem)
        self.problem, self.remedy = problem, remedy
        self.place, self.keys = str(place), keys
        self.kind = kind or self.kind

    def __str__(self) -> str:
        parts = self.place, ".".join(map(str, self.keys)), self.advice
        text = ": ".join(filter(None, parts))
        # An error that was given only a message shows it as it is, as in earlier releases.
        return text if text == self.problem else printable(text)

    @property
    def advice(self) -> str:
        """The problem and its remedy, without the place."""
        return "; ".join(filter(None, [str(self.problem), self.remedy]))

    @property
    def errors(self) -> tuple["InputError", ...]:
        """The single errors that this one stands for."""
        return (self,)

    def within(self, place: str | PurePath) -> Self:
        """Return the same error with a wider place, such as its file, in front of its own."""
        error = copy(self)
        error.place = ": ".join(filter(None, [str(place), self.place]))
        return error


class InputErrors(InputError):
    """Several problems that were found in one pass. It prints one on each line."""

    def __init__(self, errors: Iterable[InputError]) -> None:
        self._errors = tuple(single for error in errors for single in error.errors)
        first = self._errors[0]
        super().__init__(
            first.problem, remedy=first.remedy, place=first.place, keys=first.keys, kind=first.kind
        )
        self.args = (self._errors,)  # Copying and pickling make the error anew from these.

    def __str__(self) -> str:
        return "\n".join(map(str, self._errors))

    @property
    def errors(self) -> tuple[InputError, ...]:
        return self._errors

    def within(self, place: str | PurePath) -> Self:
        return type(self)(error.within(place) for error in self._errors)


class NewerDataError(InputError):
    """A later release has written the data. It is sound, and must be left as it is."""

    kind = ErrorKind.NEWER


class TemporaryError(InputError):
    """A fault that may pass by itself, such as a port that is taken or a full disk."""

    exit_code = 75  # This is EX_TEMPFAIL, on which a service manager tries again.
    kind = ErrorKind.UNAVAILABLE
