"""Finds the heading, the time and the rows of data among titles, units and totals."""

import re
from collections import Counter
from dataclasses import dataclass

from connectors.historian.numbers import is_value
from connectors.historian.stamps import is_clock, is_date, is_time_number, parse_stamp, spelled_out
from connectors.historian.table import MAX_CELLS, Cell, FileRow, Table, name_of, quoted, text_of

# The times are looked for in the first rows and columns. Both counts are judgements: they reach
# past a report's titles, and keep the search quick.
SAMPLE_ROWS = 300
SEARCHED_COLUMNS = 200
MAX_COLUMNS = 16_384  # An xlsx sheet has this many.
# The column of times must have nearly as many different values as any other column of dates. The
# share is a judgement.
MIN_TIME_VARIETY = 0.9
_TIME_HEADING = re.compile(r"time|dat[aeu]|stamp|zeit|fecha|heure|tijd|epoch|^ts?$|^h?ora$", re.I)
_HOUR_HEADING = re.compile(r"(hour|hr|h?ora|heure|stunde|uur|time|zeit|uhrzeit)\b.*", re.I)
_TOTAL = re.compile(r"#.*|(sub|grand )?(total|sum|mean|average|avg|min|max|count)\D*", re.I)
_UNIT = re.compile(
    r"[\[(].*[\])]|[mck]?m|ft|m?bar|psi|k?pa|kwh?|hz|rpm|%|-|gpm|mgd|lps|cfs|cmh|m[3³]|°\w"
    r"|\w{1,3}/(s|h|d|min|l|day)",
    re.I,
)


@dataclass(frozen=True)
class SheetLayout:
    """A layout says which rows hold data, and which columns hold the times and the rest."""

    header: FileRow
    time_heading: str
    headings: dict[int, str]  # These are the other columns, by index.
    rows: list[FileRow]
    stamps: list[Cell]  # Each row's date and time are joined in one cell.

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    def column(self, index: int) -> list[Cell]:
        return [row.at(index) for row in self.rows]


def find_layout(table: Table) -> SheetLayout:
    width = max(len(row.cells) for row in table.rows)
    if width > MAX_COLUMNS or width * len(table.rows) > MAX_CELLS:
        raise table.too_large(f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells")
    column = _time_column(table)
    start = _first_data_row(table, column)
    header = _header(table, table.rows[:start], column)
    clock = _clock_column(header, table.rows[start : start + SAMPLE_ROWS], column)
    if table.separator == " " and clock and len(header.cells) < len(table.rows[start].cells):
        header.cells.insert(clock, "")  # One heading stands over the date and the time.
    if table.unfinished and len(table.rows[-1].cells) < len(table.rows[start].cells):
        table.notes.append(f"Skipped {table.lines([table.rows.pop().line])}, which is cut short.")
    rows, stamps = _data_rows(table, header, table.rows[start:], column, clock)
    _check_widths(table, header, rows)
    names = {index: " ".join(name_of(cell).splitlines()) for index, cell in enumerate(header.cells)}
    time_heading = " ".join(names.pop(index, "") for index in (column, clock) if index is not None)
    layout = SheetLayout(
        header=header, time_heading=time_heading, headings=names, rows=rows, stamps=stamps
    )
    _refuse_own_times(table, layout, column)
    return layout


def _is_time(cell: Cell) -> bool:
    return is_date(cell) or is_time_number(cell)


def _is_meant_as_time(row: FileRow, column: int) -> bool:
    """Say whether a cell is a time, or a mistyped one that must not pass for a title or a total."""
    cell = row.at(column)
    return (text_of(cell)[:1].isdigit() and any(map(is_value, row.cells))) or _is_time(cell)


def _time_column(table: Table) -> int:
    dates, numbers, headed = Counter[int](), Counter[int](), set()
    for row in table.rows[:SAMPLE_ROWS]:
        for index, cell in enumerate(row.cells[:SEARCHED_COLUMNS]):
            if is_date(cell):
                dates[index] += 1
            elif is_time_number(cell):
                numbers[index] += 1
            elif isinstance(cell, str) and _TIME_HEADING.search(cell):
                headed.add(index)
    # A flow can look like a spreadsheet's day count, so a bare number needs its heading.
    counts = dates + Counter({index: n for index, n in numbers.items() if index in headed})
    if not counts:
        row = table.rows[min(1, len(table.rows) - 1)]
        if len(table.rows) == 1:
            raise table.error(
                row.line, "no rows follow the heading", remedy="export the history again"
            )
        raise table.error(
            row.line,
            f"no column holds times (the row starts with {quoted(row.cells[0])})",
            remedy="give each row one like 2024-01-31 14:00, under the heading 'time'",
        )
    full = [index for index, count in counts.items() if count > max(counts.values()) / 2]
    # The start and the end of the query may stand in every row too.
    variety = {index: len({row.at(index) for row in table.rows}) - 1 for index in full}
    return min(
        index for index in full if variety[index] >= MIN_TIME_VARIETY * max(variety.values())
    )


def _first_data_row(table: Table, column: int) -> int:
    """Return the index of the first row of data.

    A title may hold a date too, so this starts from a row with a value and goes back to the
    heading.
    """
    for index, row in enumerate(table.rows):
        others = row.cells[:column] + row.cells[column + 1 :]
        if _is_time(row.at(column)) and any(map(is_value, others)):
            while index and _is_meant_as_time(table.rows[index - 1], column):
                index -= 1
            return index
    raise table.error(
        None, "no row has both a time and a number", remedy="export the values with the times"
    )


def _header(table: Table, above: list[FileRow], column: int) -> FileRow:
    """Choose the row that names the columns, among those above the data."""

    def names(row: FileRow) -> list[str]:
        return [text_of(cell) for at, cell in enumerate(row.cells) if at != column and cell != ""]

    if not any(map(names, above)):
        line = table.rows[len(above)].line
        raise table.error(
            line, "no heading names the columns", remedy="add one above, like 'time,LT1,FT2'"
        )

    def rank(row: FileRow) -> tuple[bool, bool, int, bool]:
        found = names(row)
        return (
            not all(map(_UNIT.fullmatch, found)),
            not any(map(is_date, found)),
            len(set(found)),
            bool(_TIME_HEADING.search(text_of(row.at(column)))),
        )

    # Among equals, take the first after the last blank line, since descriptions go below names.
    best = max(map(rank, filter(names, above)))
    equals = [row for row in above if names(row) and rank(row) == best]
    header = equals.pop()
    while equals and equals[-1].line == header.line - 1:
        header = equals.pop()
    if skipped := [row.line for row in above if row is not header]:
        table.notes.append(
            f"The heading is {table.lines([header.line])}; "
            f"skipped as titles or units: {table.lines(skipped)}."
        )
    return header


def _clock_column(header: FileRow, sample: list[FileRow], column: int) -> int | None:
    """Return the column of the time of day, if the date stands alone in its own."""
    stamps = [parse_stamp(row.at(column)) for row in sample]
    if any(stamp.seconds for stamp in stamps if stamp):
        return None
    width = min(len(sample[0].cells), SEARCHED_COLUMNS)
    for index in sorted(set(range(width)) - {column}, key=lambda at: (abs(at - column), -at)):
        cells = [row.at(index) for row in sample]
        if sum(map(is_clock, cells)) > len(cells) / 2:
            return index
        if _HOUR_HEADING.fullmatch(text_of(header.at(index))) and abs(index - column) == 1:
            return index
    return None


def _data_rows(
    table: Table, header: FileRow, candidates: list[FileRow], column: int, clock: int | None
) -> tuple[list[FileRow], list[Cell]]:
    """Return the rows that have a time, and each one's date and time as one cell."""
    rows, stamps, skipped = [], [], []
    backwards = reversed(range(len(candidates)))
    last = next((n for n in backwards if _is_time(candidates[n].at(column))), len(candidates))
    day: Cell = ""
    for index, row in enumerate(candidates):
        cell = row.at(column)
        if cell == "" and clock is not None and is_clock(row.at(clock)):
            cell = day  # Reports give the date once a day.
        if cell == header.at(column) != "" and row.cells != header.cells:
            raise table.error(
                row.line,
                "a second heading names other columns",
                remedy="put each table in a file of its own",
            )
        if _is_meant_as_time(row, column) or _is_time(cell):
            day = cell
            rows.append(row)
            stamps.append(cell if clock is None else _joined(cell, row.at(clock)))
        elif (
            row.cells == header.cells
            or _TOTAL.fullmatch(text_of(row.cells[0]))
            or not any(map(is_value, row.cells))
            or (index > last and cell != "")
        ):
            skipped.append(row.line)
        else:
            problem = f"{quoted(cell)} is not a time" if cell != "" else "the time is missing"
            raise table.error(row.line, problem, remedy="correct it, or remove the row")
    if skipped:
        table.notes.append(f"Skipped for having no time: {table.lines(skipped)}.")
    return rows, stamps


def _joined(day: Cell, clock: Cell) -> Cell:
    text = (spelled_out(day) or text_of(day)).removesuffix("T00")
    text = re.sub(r"[T ]0?0:00(:00)?$", "", text)
    return f"{text} {text_of(clock) or '?'}"


def _check_widths(table: Table, header: FileRow, rows: list[FileRow]) -> None:
    width = max(index for index, cell in enumerate(header.cells) if cell != "") + 1
    for row in rows:
        if extra := [cell for cell in row.cells[width:] if is_value(cell)]:
            remedy = "name the column, or remove the cell"
            if table.separator == ",":
                remedy += "; numbers with a comma need quotes, or semicolons between them"
            raise table.error(
                row.line, f"{quoted(extra[0])} stands under no heading", remedy=remedy
            )
    short = [row.line for row in rows if len(row.cells) < width]
    if short and table.separator == " ":
        raise table.error(
            short[0], "a cell is missing", remedy="write NaN for a gap, or use commas"
        )
    if short and table.separator is not None:
        table.notes.append(f"Cells missing at the end of a row are gaps ({table.lines(short)}).")


def _refuse_own_times(table: Table, layout: SheetLayout, column: int) -> None:
    """Refuse 'time, value, time, value', whose later values would be put at the wrong times."""
    first = layout.rows[0]
    for index, heading in layout.headings.items():
        if (
            is_date(first.at(index))
            and any(map(is_value, first.cells[column + 1 : index]))
            and any(map(is_value, first.cells[index + 1 :]))
            and layout.column(index) != layout.column(column)
        ):
            raise table.error(
                layout.header.line,
                f"{quoted(heading)} is a second column of times",
                remedy="export all tags with common times, or as rows of time, tag and value",
            )
