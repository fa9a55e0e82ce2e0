"""The options of every command that reads a historian's file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo, available_timezones

import typer

from twin.errors import InputError
from twin.text import printable

if TYPE_CHECKING:
    from connectors.historian import History

_PANEL = "If the file is ambiguous"

HistoryFile = Annotated[
    Path, typer.Argument(metavar="HISTORY", help="A historian's export: CSV or xlsx, wide or long.")
]
Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The file's local time, such as Europe/Rome.")
]
DateOrder = Annotated[
    str | None,
    typer.Option(metavar="dmy|mdy|ymd", help="How to read 01/02/03.", rich_help_panel=_PANEL),
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark.", rich_help_panel=_PANEL)
]
Encoding = Annotated[
    str | None, typer.Option(help="The code page, such as cp1250.", rich_help_panel=_PANEL)
]
Sheet = Annotated[
    str | None, typer.Option(help="The name of a workbook's sheet.", rich_help_panel=_PANEL)
]


def parse_timezone(name: str | None) -> ZoneInfo | None:
    if name is None:
        return None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        from difflib import get_close_matches

        close = get_close_matches(name, sorted(available_timezones()), 1) or ["Europe/Rome"]
        raise InputError(f"--timezone: {name!r} is not a zone; give one like {close[0]}") from None


def load_history(
    path: Path,
    timezone: ZoneInfo | None,
    *,
    date_order: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> "History":
    """Read the file, and tell the user on standard error what was skipped or assumed."""
    from connectors.historian import HistoryError, read_history

    try:
        history = read_history(
            path, timezone, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet
        )
    except HistoryError as error:
        raise InputError(printable(error)) from None
    for note in history.notes:
        print(printable(f"{path}: {note}"), file=sys.stderr)
    return history
