"""Turns cells into values, through decimal marks, thousands marks, status words and gaps."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from connectors.historian.table import Cell, FileRow, Table, name_of, quoted

_ON = "on true yes open opened run running started active ein wahr vero vrai verdadero"
_OFF = "off false no closed close stop stopped inactive aus falsch falso faux"
STATES = dict.fromkeys(_ON.split(), 1.0) | dict.fromkeys(_OFF.split(), 0.0)
_GAP = re.compile(
    r"[-–—?*. ]*|[-+]?(nan|inf|infinity|∞|1\.#\w+)|n/?a|null|\(null\)|none|bad|#.*|\\n|<na>",  # noqa: RUF001
    re.I,
)
# Loggers write these when they have no value.
NO_VALUE_MARKS = (-9999.0, -99999.0, -999.25, -32768.0)
LARGEST = 1e30  # Loggers also mark a gap with the largest 32-bit float, which is 3.4e38.
_LONGEST = 64  # By judgement, a cell with more characters is no number, and is not parsed.

_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)(?P<exponent>e[-+]?\d+)?"
    r"(?P<minus>-)? ?(?P<unit>[%°]\w?|[^\W\d_]+[23]?(?:/[^\W\d_]+[23]?)?)?",
    re.I,
)
_SPELLINGS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?\d+[.,]?\d*")
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'"})

Readings = dict[str, float]  # This is a cell's value under each decimal mark that fits it.


def is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell.lower() in STATES or bool(_parse(cell)[0])


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and _GAP.fullmatch(cell) is not None


def choose_decimal(table: Table, rows: Sequence[FileRow], columns: Sequence[int]) -> str | None:
    """Return the decimal mark for numbers such as 1,234, as the other numbers show it.

    The result is None if no number is ambiguous.
    """
    shown: dict[str, tuple[int, str]] = {}
    doubtful = None
    met: set[Cell] = set()
    for row in rows:
        for column in columns:
            cell = row.at(column)
            if isinstance(cell, str) and cell not in met:
                met.add(cell)
                readings, _ = _parse(cell)
                if len(readings) == 1:
                    shown.setdefault(next(iter(readings)), (row.line, cell))
                elif doubtful is None and len(set(readings.values())) > 1:
                    doubtful = row.line, cell, readings
    if len(shown) == 2:
        both = " and ".join(f"{quoted(c)} on {table.lines([n])}" for n, c in shown.values())
        if doubtful:
            raise table.error(
                doubtful[0],
                f"{quoted(doubtful[1])} is ambiguous beside {both}",
                remedy="use one decimal mark throughout, and name it with --decimal",
            )
        table.notes.append(f"Both decimal marks occur, as in {both}.")
    if doubtful is None:
        return None
    line, cell, readings = doubtful
    if shown:
        return next(iter(shown))
    if table.separator == "," and "." in cell:  # With decimal commas, the separator would differ.
        return "."
    choices = " or ".join(f"--decimal '{mark}' for {value:g}" for mark, value in readings.items())
    raise table.error(line, f"the number {quoted(cell)} is ambiguous", remedy=f"give {choices}")


def read_values(
    table: Table, name: str, lines: Sequence[int], cells: Sequence[Cell], decimal: str | None
) -> NDArray[np.float64] | None:
    """Return one series with NaN for its gaps, or None if the cells hold text."""
    values: dict[Cell, float] = {}
    units: dict[str, Cell] = {}
    words: list[Cell] = []
    broken: list[Cell] = []
    for cell in dict.fromkeys(cells):
        if not isinstance(cell, str):
            values[cell] = cell
            continue
        readings, unit = _parse(cell)
        if readings and (decimal is None or decimal in readings):
            values[cell] = readings[decimal or next(iter(readings))]
            units.setdefault(unit.lower(), cell)
        elif readings:
            raise table.error(
                lines[cells.index(cell)],
                f"{quoted(cell)} in {quoted(name)} does not have the decimal mark {decimal!r}",
                remedy="correct it, or --decimal",
            )
        elif cell.lower() in STATES:
            values[cell] = STATES[cell.lower()]
        elif not is_gap(cell):
            is_word = cell[0].isalpha() or cell[0] == "[" or not any(map(str.isdigit, cell))
            (words if is_word else broken).append(cell)

    if (words and not values) or len(broken) > len(values):
        return None
    if broken:
        raise table.error(
            lines[cells.index(broken[0])],
            f"{quoted(broken[0])} in {quoted(name)} is not a number",
            remedy="correct it or empty it",
        )
    units.pop("", None)
    if len(units) > 1:
        first, second, *_ = units.values()
        raise table.error(
            lines[cells.index(second)],
            f"{quoted(name)} has both {quoted(first)} and {quoted(second)}",
            remedy="use one unit",
        )
    for cell in units.values():
        table.notes.append(f"In {quoted(name)}, the letters after {quoted(cell)} are left off.")
    marks = [
        cell for cell, value in values.items() if value in NO_VALUE_MARKS or abs(value) > LARGEST
    ]
    _note_gaps(table, name, lines, cells, [*words, *marks])
    values.update(dict.fromkeys(marks, math.nan))
    return np.array([values.get(cell, math.nan) for cell in cells], dtype=float)


def _note_gaps(
    table: Table, name: str, lines: Sequence[int], cells: Sequence[Cell], odd: Iterable[Cell]
) -> None:
    if wanted := set(odd):
        found = [(line, cell) for line, cell in zip(lines, cells, strict=True) if cell in wanted]
        where = table.lines([line for line, _ in found])
        table.notes.append(
            f"In {quoted(name)}, cells such as {quoted(found[0][1])} are gaps ({where})."
        )


def _parse(cell: str) -> tuple[Readings, str]:
    """Return the cell's possible values, and any unit after it."""
    if len(cell) > _LONGEST:
        return {}, ""
    if _PLAIN.fullmatch(cell) and cell[-4:-3] not in (".", ","):  # Most cells are this plain.
        marks = "," if "," in cell else "." if "." in cell else ".,"
        return dict.fromkeys(marks, float(cell.replace(",", "."))), ""
    text = name_of(unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY))
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _NUMBER.fullmatch(text)
    if match is None:
        return {}, ""
    digits, exponent = match["digits"], match["exponent"] or ""
    sign = "-" if match["minus"] else match["sign"]
    readings = {}
    for mark, spelling in _SPELLINGS.items():
        bare = re.sub(rf"[^\d{mark}]", "", digits)
        # A number with an exponent has no thousands marks.
        if spelling.fullmatch(digits) and not (exponent and bare != digits):
            readings[mark] = float(sign + bare.replace(mark, ".") + exponent)
    return readings, match["unit"] or ""
