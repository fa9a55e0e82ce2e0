"""Keeps users' and devices' text as text, in terminals and spreadsheets."""


def printable(cell: object) -> str:
    """Text must not move the cursor or forge a line."""
    text = "" if cell is None else str(cell)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def for_spreadsheet(cell: object) -> str:
    text = printable(cell)
    is_formula = isinstance(cell, str) and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula else text
