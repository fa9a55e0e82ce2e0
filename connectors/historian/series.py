"""Sorts a table's cells into one series for each tag, whether it is wide or long."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.historian import quality
from connectors.historian.layout import SAMPLE_ROWS, SheetLayout
from connectors.historian.numbers import choose_decimal, is_gap, is_value, read_values
from connectors.historian.table import Table, name_of, quoted

_VALUE = re.compile(r"(var|tag|v)?(value|val|wert|valore?|valeur|waarde|reading|messwert)|v")
# The better headings come first, since a file may have both an id and a name.
_TAGS = (
    re.compile(r"(tag|var|point|item|sensor|signal)(name|path)?|name|nome|nombre|nom"),
    re.compile(r"(tag|point|item|sensor|signal|meter|node)?id|variable|channel|meter|series|field"),
)
_STATUS = re.compile(r"status(code)?|flag|valid(ity)?|q")
# A file with unknown headings is taken to be long if its distinct times are at most the first share
# of its rows, and its distinct pairs of time and tag are above the second. Both are judgements.
MAX_DISTINCT_TIMES = 0.75
MIN_DISTINCT_PAIRS = 0.9


class TagSeries(NamedTuple):
    """These are one tag's values, with the indexes of the rows that they came from."""

    name: str
    rows: NDArray[np.intp]
    values: NDArray[np.float64]


def read_series(
    table: Table, layout: SheetLayout, decimal: str | None
) -> tuple[list[TagSeries], list[str]]:
    """Return the series, and each row's tag, which is empty in a wide file.

    A wide file has a column for each tag. A long one has a row for each tag at each time.
    """
    if columns := _long_columns(layout):
        tag, value = columns
        tags = [name_of(cell) for cell in layout.column(tag)]
        return list(_long(table, layout, tags, tag=tag, value=value, decimal=decimal)), tags
    return _wide(table, layout, decimal), [""] * len(layout.rows)


def _key(heading: str) -> str:
    """Return a heading's letters, without a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", heading.lower())


def _long_columns(layout: SheetLayout) -> tuple[int, int] | None:
    """Return the columns of the tag and of the value, or None if the file is wide."""
    keys = {index: _key(heading) for index, heading in layout.headings.items()}
    values = [index for index, key in keys.items() if _VALUE.fullmatch(key)]
    tags = [index for tag in _TAGS for index, key in keys.items() if tag.fullmatch(key)]
    if values and tags:
        # An id that differs in every row counts the rows, and names nothing.
        repeating = [i for i in tags if len(set(layout.column(i))) < len(layout.rows)]
        if repeating or not is_value(layout.rows[0].at(tags[0])):
            return (repeating or tags)[0], values[0]
    # Under other headings, the signs are that times repeat and one column of text tells rows apart.
    if len(set(layout.stamps)) > MAX_DISTINCT_TIMES * len(layout.stamps):
        return None
    numeric: list[int] = []
    texts: list[int] = []
    for index, heading in layout.headings.items():
        cells = [row.at(index) for row in layout.rows[:SAMPLE_ROWS] if not is_gap(row.at(index))]
        if cells and not _is_quality_heading(heading):
            (numeric if any(map(is_value, cells)) else texts).append(index)
    for index in texts if len(values or numeric) == 1 else ():
        pairs = set(zip(layout.stamps, layout.column(index), strict=True))
        if len(pairs) > MIN_DISTINCT_PAIRS * len(layout.rows):
            return index, (values or numeric)[0]
    return None


def _is_quality_heading(heading: str) -> bool:
    return bool(quality.HEADING.search(heading) or _STATUS.fullmatch(_key(heading)))


def _long(
    table: Table, layout: SheetLayout, tags: list[str], tag: int, value: int, decimal: str | None
) -> Iterator[TagSeries]:
    lines, cells = layout.lines, layout.column(value)
    others = {index: name for index, name in layout.headings.items() if index not in (tag, value)}
    is_good = np.ones(len(lines), dtype=bool)
    quality_columns = [index for index, heading in others.items() if _is_quality_heading(heading)]
    if quality_columns:
        # Where there are several, OPC's codes and plain words are the surest.
        best = max(quality_columns, key=lambda i: quality.is_quality(others[i], layout.column(i)))
        is_good = quality.read_quality(table, others.pop(best), lines, layout.column(best))
    if unused := [quoted(heading) for heading in others.values() if heading]:
        table.notes.append(f"Columns not used: {', '.join(unused)}.")
    decimal = decimal or choose_decimal(table, layout.rows, [value])
    rows_of = defaultdict(list)
    for row, name in enumerate(tags):
        if name:
            rows_of[name].append(row)
        elif not is_gap(cells[row]):
            raise table.error(lines[row], f"{quoted(cells[row])} has no tag", remedy="add it")
    for name, rows in rows_of.items():
        own = [cells[row] if is_good[row] else "" for row in rows]
        values = read_values(table, name, [lines[row] for row in rows], own, decimal)
        if values is None:
            table.notes.append(f"Skipped {quoted(name)}, which holds text.")
        else:
            yield TagSeries(name, np.array(rows), values)


def _wide(table: Table, layout: SheetLayout, decimal: str | None) -> list[TagSeries]:
    lines, rows = layout.lines, np.arange(len(layout.rows))
    named = [index for index, heading in layout.headings.items() if heading]
    decimal = decimal or choose_decimal(table, layout.rows, named)
    found: dict[str, TagSeries] = {}
    unchecked: list[TagSeries] = []
    for index, heading in layout.headings.items():
        cells = layout.column(index)
        if not heading:
            if any(cell != "" for cell in cells):
                table.notes.append(f"Skipped column {index + 1}, which has no heading.")
        elif unchecked and quality.is_quality(heading, cells):
            is_good = quality.read_quality(table, heading, lines, cells)
            # "Quality" speaks for the columns since the last one; "LT1 quality" for its neighbour.
            is_general = quality.HEADING.fullmatch(heading) or _STATUS.fullmatch(_key(heading))
            for series in unchecked if is_general else unchecked[-1:]:
                series.values[~is_good] = np.nan
            unchecked = []
        elif (values := read_values(table, heading, lines, cells, decimal)) is None:
            table.notes.append(f"Skipped {quoted(heading)}, which holds text.")
        elif heading in found:
            raise table.error(
                layout.header.line,
                f"two columns are named {quoted(heading)}",
                remedy="rename or remove one",
            )
        else:
            found[heading] = TagSeries(heading, rows, values)
            unchecked.append(found[heading])
    return list(found.values())
