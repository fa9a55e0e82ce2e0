"""The options of every command that reads a historian's export."""

from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import typer

from twin.cli.outputs import print_notes
from twin.errors import InputError

if TYPE_CHECKING:
    from connectors.historian import History


def _if_ambiguous(metavar: str, description: str) -> Any:
    return typer.Option(
        metavar=metavar, help=description, rich_help_panel="If the file is ambiguous"
    )


HistoryFile = Annotated[
    Path,
    typer.Argument(
        metavar="HISTORY", help="Read this historian's export. It may be CSV or xlsx, wide or long."
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="Read the file's times in this zone, such as Europe/Rome."),
]
DateOrder = Annotated[
    str | None, _if_ambiguous("dmy|mdy|ymd", "Read a date such as 01/02/03 in this order.")
]
Decimal = Annotated[str | None, _if_ambiguous(".|,", "Take this as the decimal mark.")]
Encoding = Annotated[
    str | None, _if_ambiguous("NAME", "Read the file in this code page, such as cp1250.")
]
Sheet = Annotated[str | None, _if_ambiguous("NAME", "Read this sheet of the workbook.")]


def parse_timezone(name: str | None) -> ZoneInfo | None:
    if name is None:
        return None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        [example] = get_close_matches(name, sorted(available_timezones()), n=1) or ["Europe/Rome"]
        raise InputError(
            f"{name!r} is not a zone", remedy=f"give one like {example}", place="--timezone"
        ) from None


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
    from twin.site.problems import as_input_error

    try:
        history = read_history(
            path, timezone, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet
        )
    except HistoryError as error:
        raise as_input_error(error) from None
    print_notes(path, history.notes)
    return history
