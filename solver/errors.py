"""What is wrong with a model, where, and how to mend it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches

MAX_SHOWN = 20
MAX_COMPARED = 20_000  # Past this, looking for a near name takes longer than reading the file.


@dataclass(frozen=True, slots=True)
class Problem:
    message: str
    section: str = ""
    element: str = ""
    line: int | None = None


class ModelError(ValueError):
    """A model cannot be used. Prints one problem a line, each with its place."""

    def __init__(self, problems: Iterable[Problem], file: str = "") -> None:
        self.problems = tuple(problems)
        self.file = file
        super().__init__(self.problems, file)

    def __str__(self) -> str:
        lines = [self._describe(problem) for problem in self.problems[:MAX_SHOWN]]
        if len(self.problems) > MAX_SHOWN:
            lines.append("There are more problems; mend these first.")
        return "\n".join(lines)

    def _describe(self, problem: Problem) -> str:
        place = ", ".join(filter(None, [self.file, f"line {problem.line}" if problem.line else ""]))
        subject = f"[{problem.section}] {problem.element}".strip() if problem.section else ""
        text = ": ".join(filter(None, [place, subject, problem.message]))
        return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:1000])


def suggest(name: str, known: Collection[str], otherwise: str) -> str:
    """The mend for a name that is not known: a near one, if there is any."""
    if len(known) <= MAX_COMPARED:
        by_capitals = {candidate.upper(): candidate for candidate in known}
        if near := get_close_matches(name.upper()[:100], by_capitals, n=1, cutoff=0.7):
            return f"did you mean '{by_capitals[near[0]]}'?"
    return otherwise
