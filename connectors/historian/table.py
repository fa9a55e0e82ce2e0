"""Holds a file's cells before they have a meaning, and words the messages about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from connectors.errors import BadInputError, ErrorKind

# A float is a workbook's own number, which no decimal mark can change.
Cell = str | float

MAX_CELLS = 10_000_000  # This is a judgement, which bounds the memory that reading takes.
LONGEST_QUOTE = 60  # This many characters leave room for the rest of a line.


class HistoryError(BadInputError):
    """A history file cannot be read with certainty. This is a kind of ValueError."""


class FileRow(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Table:
    """A table holds the rows of one file or sheet, and the notes that reading it has made."""

    source: str
    rows: list[FileRow] = field(default_factory=list)  # Blank rows are left out.
    separator: str | None = None  # It is None in a workbook.
    unfinished: bool = False  # The last line has no end, as if it were still being written.
    notes: list[str] = field(default_factory=list)

    def error(
        self, line: int | None, problem: str, *, remedy: str, kind: ErrorKind = "invalid"
    ) -> HistoryError:
        place = self.source if line is None else f"{self.source}, {self.lines([line])}"
        return HistoryError(problem, remedy=remedy, place=place, kind=kind)

    def too_large(self, limit: str) -> HistoryError:
        return self.error(
            None,
            f"it holds more than {limit}",
            remedy="export fewer tags or a shorter time",
            kind="too_large",
        )

    def lines(self, numbers: Sequence[int]) -> str:
        """Name the first of some lines, and count the rest."""
        word = "row" if self.separator is None else "line"
        more = f" and {len(numbers) - 1:,} more" if len(numbers) > 1 else ""
        return f"{word} {numbers[0]}{more}"


def quoted(cell: Cell) -> str:
    """Return a cell in quotes, shortened, and with no character that a terminal would obey."""
    text = text_of(cell)
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def name_of(cell: Cell) -> str:
    """Return a cell's text without the apostrophe or ="..." that guards it in a spreadsheet."""
    text = text_of(cell)
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    if len(text) > 2 and text[0] == text[-1] == "'":
        return text[1:-1].strip()
    return text.removeprefix("'").strip()
