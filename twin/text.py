"""Words for messages, and users' and devices' text kept as text in terminals and spreadsheets."""

from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 10, between: str = ", ") -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return between.join(names[:most]) + more


def duration_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"


def printable(cell: object) -> str:
    """Text must not move the cursor or forge a line."""
    text = "" if cell is None else str(cell)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def for_spreadsheet(cell: object) -> str:
    text = printable(cell)
    is_formula = isinstance(cell, str) and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula else text
