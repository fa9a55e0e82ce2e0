"""`hydrotwin demand`: forecasts each column of a historian's export."""

import sys
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import typer

from twin.cli import history_options
from twin.cli.options import errors_at, format_option, parse_seconds
from twin.cli.outputs import allow_any_letter, print_notes


def demand(
    file: history_options.HistoryFile,
    horizon: Annotated[
        str, typer.Option(metavar="DURATION", help="Forecast this far ahead, such as 24h or 7d.")
    ] = "168h",
    timezone: history_options.Timezone = None,
    country: Annotated[
        str | None,
        typer.Option(
            metavar="CODE", help="Allow for this country's holidays, such as IT or US-CA."
        ),
    ] = None,
    output_format: Annotated[Literal["summary", "csv"], format_option()] = "summary",
    date_order: history_options.DateOrder = None,
    decimal: history_options.Decimal = None,
    encoding: history_options.Encoding = None,
    sheet: history_options.Sheet = None,
) -> None:
    """Forecast each column of a history of demand.

    The forecast begins one step after the last row.
    """
    from rich.console import Console

    from twin.cli.reports import demand as report
    from twin.demand import Learner
    from twin.demand.forecast import forecast_history

    seconds = parse_seconds("--horizon", horizon)
    given_zone = history_options.parse_timezone(timezone)
    zone = given_zone or ZoneInfo("UTC")
    with errors_at("--country"):
        learner = Learner(zone, country)
    history = history_options.load_history(
        file, given_zone, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet
    )
    with errors_at(file), Console(stderr=True).status("Learning"):
        forecast = forecast_history(history, learner, zone, seconds)
    print_notes(file, forecast.notes)
    allow_any_letter("replace")  # One mark for one letter keeps the columns in line.
    write = report.write_csv if output_format == "csv" else report.write_summary
    write(forecast, zone, sys.stdout)
