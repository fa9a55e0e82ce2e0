"""Builds the HTML pages that commands write as reports. A page is one file and needs no network."""

from collections.abc import Iterable
from html import escape

from twin.text import printable


class Html(str):
    """Text that is markup already, and so must not be escaped again."""

    __slots__ = ()


def escaped(value: object) -> str:
    """Return a value as it must be written in a page, so that an id cannot become markup."""
    return value if isinstance(value, Html) else escape(printable(value))


def html_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a table. Every heading and cell is escaped, unless it is `Html`."""
    body = "".join(_row("td", row) for row in rows)
    return f"<table>{_row('th', headings)}{body}</table>"


def html_page(*, title: str, style: str, head: Iterable[str], body: Iterable[str]) -> str:
    """Return a whole page. The title is plain text, and `head` and `body` are lines of markup."""
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        *head,
        f"<title>{escaped(title)}</title><style>{style}</style>",
        *body,
        "</html>\n",
    ]
    return "\n".join(lines)


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells) + "</tr>"
