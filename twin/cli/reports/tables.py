"""Tables for a terminal. Users' text stays text: it is read neither as markup nor as escapes."""

from collections.abc import Container, Iterable, Sequence
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twin.text import printable

BARS = "▁▂▃▄▅▆▇█"
PAGE_WIDTH = 100  # In letters. A judgement: the tables fit, and so does an editor's window.


def make_console(out: TextIO, width: int = PAGE_WIDTH) -> Console:
    """Return a console that is as wide as the terminal, or `width` for a file or a pipe."""
    return Console(file=out, width=None if out.isatty() else width, highlight=False)


def plain(text: object, style: str = "") -> Text:
    """Return text that Rich shows as it is written."""
    return Text(printable(text), style)


def make_table(
    headings: Sequence[str], rows: Iterable[Iterable[object]] = (), *, right: Container[int] = ()
) -> Table:
    """Return a table whose columns are aligned left, except those whose index is in `right`.

    A cell that is too wide is folded, since a name that is cut short could be taken for another.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(
            Text(heading), justify="right" if index in right else "left", overflow="fold"
        )
    for row in rows:
        add_row(table, row)
    return table


def add_row(table: Table, cells: Iterable[object], style: str | None = None) -> None:
    """Add a row of plain text. A row may have fewer cells than the table has columns."""
    table.add_row(*map(plain, cells), style=style)


def print_tables(console: Console, tables: Iterable[Table]) -> None:
    """Print each table that has any rows, after a blank line."""
    for table in tables:
        if table.row_count:
            console.print("", table, sep="\n")


def sparkline(heights: Iterable[float]) -> str:
    """Return one bar for each height, which is a share from 0 to 1."""
    return "".join(BARS[round(height * (len(BARS) - 1))] for height in heights)


def print_columns(headings: Sequence[str], rows: Sequence[Sequence[object]], out: TextIO) -> None:
    """Print the columns that are not empty. No cell is folded, so that any can be pasted."""
    columns = []
    for index, heading in enumerate(headings):
        cells = [printable(row[index]) for row in rows]
        if any(cells):
            width = max(map(len, [heading, *cells]))
            columns.append([cell.ljust(width) for cell in (heading, *cells)])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip(), file=out)
