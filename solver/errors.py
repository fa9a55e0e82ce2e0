"""Defines errors that say what is wrong with a model, where it is, and what to do about it."""

from collections.abc import Collection, Iterable
from dataclasses import KW_ONLY, dataclass
from difflib import get_close_matches
from typing import Literal

# These limits are judgements. They keep a wrong or hostile file from flooding the terminal.
MAX_SHOWN = 20
MAX_LINE_LENGTH = 1000
# Past this many names, looking for a similar one takes longer than reading the file.
MAX_COMPARED = 20_000
MAX_COMPARED_LENGTH = 100  # An id in EPANET has at most 31 bytes, so this cuts no real one.
# This is a judgement: a little stricter than difflib's default of 0.6, for fewer false leads.
MIN_SIMILARITY = 0.7

ProblemKind = Literal["invalid", "missing", "conflict", "too_large", "damaged"]


@dataclass(frozen=True, slots=True)
class Problem:
    """A problem is one thing that is wrong with a model.

    In an .inp file it is found by `section`, `element` and `line`. In a GIS import, which reads
    many files, `place` names the file and the feature, and `element` is the asset's id.
    """

    problem: str
    section: str = ""
    element: str = ""
    line: int | None = None
    _: KW_ONLY
    remedy: str = ""
    place: str = ""
    kind: ProblemKind = "invalid"

    @property
    def message(self) -> str:
        """The problem and its remedy as one text. In a GIS import, it begins with the place."""
        asset = "" if self.section else self.element
        return ": ".join(filter(None, [self.place, asset, _advice(self.problem, self.remedy)]))


class ModelError(ValueError):
    """A model cannot be used. The error prints each of its `problems` on a line of its own."""

    def __init__(self, problems: Iterable[Problem], file: str = "") -> None:
        self.problems = tuple(problems)
        self.file = file
        super().__init__(self.problems, file)

    def __str__(self) -> str:
        return "\n".join(self.lines())

    @property
    def is_incomplete(self) -> bool:
        """Whether there were so many problems that the reader stopped looking."""
        return len(self.problems) > MAX_SHOWN

    def lines(self) -> list[str]:
        """Return the printed line of each problem. A last line says so if some are left out."""
        lines = [format_problem(problem, self.file) for problem in self.problems[:MAX_SHOWN]]
        if self.is_incomplete:
            lines.append("There are more problems; correct these first.")
        return lines


class BadValueError(ValueError):
    """A value cannot be used. A reader, which knows its place, turns this into a `Problem`."""

    def __init__(self, problem: str, *, remedy: str = "") -> None:
        super().__init__(problem)
        self.problem, self.remedy = problem, remedy

    def __str__(self) -> str:
        return _advice(self.problem, self.remedy)


def format_problem(problem: Problem, file: str) -> str:
    """Return a problem as one line, with no character that a terminal would obey."""
    place = ", ".join(filter(None, [file, f"line {problem.line}" if problem.line else ""]))
    subject = f"[{problem.section}] {problem.element}".strip() if problem.section else ""
    text = ": ".join(filter(None, [place, subject, problem.message]))
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:MAX_LINE_LENGTH])


def _advice(problem: str, remedy: str) -> str:
    return "; ".join(filter(None, [problem, remedy]))


def suggest(name: str, known: Collection[str], otherwise: str) -> str:
    """Return the remedy for an unknown name: a similar known one, or else `otherwise`."""
    if len(known) <= MAX_COMPARED:
        by_capitals = {candidate.upper(): candidate for candidate in known}
        wanted = name.upper()[:MAX_COMPARED_LENGTH]
        if near := get_close_matches(wanted, by_capitals, n=1, cutoff=MIN_SIMILARITY):
            return f"did you mean '{by_capitals[near[0]]}'?"
    return otherwise
