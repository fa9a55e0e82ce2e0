"""`hydrotwin demand`: forecast each column of a history."""

import io
import sys
from enum import StrEnum
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from twin.cli import history_options as options
from twin.errors import InputError


class Format(StrEnum):
    SUMMARY = "summary"
    CSV = "csv"


def demand(
    file: options.HistoryFile,
    horizon: Annotated[str, typer.Option(help="How far ahead, such as 24h or 7d.")] = "168h",
    timezone: options.Timezone = None,
    country: Annotated[
        str | None, typer.Option(metavar="CODE", help="Whose holidays count, such as IT or US-CA.")
    ] = None,
    output_format: Annotated[Format, typer.Option("--format")] = Format.SUMMARY,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Forecast each column of a history, from the step after its last row."""
    from rich.console import Console

    from connectors.duration import parse_duration
    from twin.cli.reports import demand as report
    from twin.demand import Learner
    from twin.demand.forecast import look_ahead
    from twin.text import printable

    try:
        seconds = parse_duration(horizon)
    except ValueError as error:
        raise InputError(f"--horizon: {error}") from None
    given_zone = options.parse_timezone(timezone)
    zone = given_zone or ZoneInfo("UTC")
    try:
        learner = Learner(zone, country)
    except ValueError as error:
        raise InputError(f"--country: {error}") from None
    history = options.load_history(
        file, given_zone, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet
    )
    try:
        with Console(stderr=True).status("Learning"):
            outlook = look_ahead(history, learner, zone, seconds)
    except ValueError as error:
        raise InputError(printable(f"{file}: {error}")) from None
    for note in outlook.notes:
        print(printable(f"{file}: {note}"), file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A code page may lack a letter of a name.
    write = report.write_csv if output_format is Format.CSV else report.write_summary
    write(outlook, zone, sys.stdout)
