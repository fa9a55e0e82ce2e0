"""Defines errors that say what is wrong with the user's input, where, and what to do about it."""

from typing import Literal

ErrorKind = Literal["invalid", "missing", "conflict", "too_large", "damaged"]


class BadInputError(ValueError):
    """Something that the user gave cannot be used.

    It prints as `place: keys: problem; remedy`, without the parts that it lacks. `place` is a file
    or a line in one, and `keys` is the path to a value in a site file, such as ("sources", "plc").
    Code that handles an error reads these attributes, never the text.
    """

    def __init__(
        self,
        problem: str = "",
        *,
        remedy: str = "",
        place: str = "",
        keys: tuple[str, ...] = (),
        kind: ErrorKind = "invalid",
    ) -> None:
        super().__init__(problem)
        self.problem, self.remedy = problem, remedy
        self.place, self.keys, self.kind = place, keys, kind

    def __str__(self) -> str:
        advice = "; ".join(filter(None, [str(self.problem), self.remedy]))
        return ": ".join(filter(None, [self.place, ".".join(self.keys), advice]))


class SettingsError(BadInputError):
    """A setting of a source or a tag cannot be used, or a file that it names cannot be read."""
