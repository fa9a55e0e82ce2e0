"""Collects what an import has assumed, and what it refuses."""

from typing import Literal, NamedTuple, NoReturn, Protocol

from solver.errors import MAX_SHOWN, ModelError, Problem, ProblemKind

MAX_QUOTED = 60  # A message quotes this many characters of a value, so that it fits a line.


class Note(NamedTuple):
    """A note tells of a default, guess or repair. A warning is likely to change the results."""

    severity: Literal["warning", "note"]
    topic: str
    asset: str
    message: str
    place: str


class Subject(Protocol):
    """A subject is anything that a note or a problem can be about."""

    @property
    def id(self) -> str: ...

    @property
    def place(self) -> str: ...


class ImportReport:
    """This collects an import's notes and problems, so that many can be shown at once."""

    def __init__(self) -> None:
        self.notes: list[Note] = []
        self._problems: list[Problem] = []

    def note(self, subject: Subject, topic: str, message: str) -> None:
        self.notes.append(Note("note", topic, subject.id, message, subject.place))

    def warn(self, subject: Subject, topic: str, message: str) -> None:
        self.notes.append(Note("warning", topic, subject.id, message, subject.place))

    def refuse(self, subject: Subject, problem: str, *, remedy: str = "") -> None:
        self._problems.append(
            Problem(problem, element=subject.id, place=subject.place, remedy=remedy)
        )
        if len(self._problems) > MAX_SHOWN:
            self.stop_if_wrong()

    def stop_if_wrong(self) -> None:
        if self._problems:
            raise ModelError(self._problems)


class Named(NamedTuple):
    """This is a subject that is no asset: a file, a layer, or a feature that is left out."""

    id: str
    place: str


def refuse_file(
    file: object, problem: str, *, remedy: str = "", kind: ProblemKind = "invalid"
) -> NoReturn:
    """Stop the import at once, for a problem with a whole file or an argument."""
    raise ModelError([Problem(problem, remedy=remedy, kind=kind)], str(file)) from None
