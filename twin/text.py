"""Words for messages, and users' and devices' text kept as text in terminals and spreadsheets."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

Document = dict[str, Any]  # An object that is ready to be written as JSON.


def and_more(count: int) -> str:
    """Return the words for the entries that a list leaves out, or nothing if there are none."""
    return f"and {count:,} more" if count > 0 else ""


def listed(names: Iterable[str], most: int = 10, between: str = ", ") -> str:
    """Join the first `most` names, and say how many more there are."""
    names = list(names)
    return " ".join(filter(None, [between.join(names[:most]), and_more(len(names) - most)]))


def shortened(lines: Sequence[str], most: int) -> list[str]:
    """Return the first `most` lines, and then one that says how many more there are."""
    return [*lines[:most], and_more(len(lines) - most)] if len(lines) > most else list(lines)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration_words(seconds: float) -> str:
    """Return a length of time such as "45 s", "10 min" or "1 h 30 min"."""
    if (whole := round(seconds)) < 120 and whole != 60:
        return f"{whole} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)


def hours_and_minutes(seconds: float) -> str:
    """Return a time of day, given in seconds after any midnight, as "06:30"."""
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours % 24:02}:{minutes:02}"


def printable(cell: object) -> str:
    """Escape control characters, so that text cannot move the cursor or forge a line."""
    text = "" if cell is None else str(cell)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def for_spreadsheet(cell: object) -> str:
    """Return a cell's text, with a quote in front if a spreadsheet would run it as a formula."""
    text = printable(cell)
    is_formula = isinstance(cell, str) and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula else text


def write_csv(out: TextIO, rows: Iterable[Iterable[object]]) -> None:
    """Write rows as CSV. Numbers must be given as numbers, since text is kept as text."""
    csv.writer(out, lineterminator="\n").writerows(map(_cells, rows))


def _cells(row: Iterable[object]) -> list[object]:
    return [for_spreadsheet(cell) if isinstance(cell, str) else cell for cell in row]
