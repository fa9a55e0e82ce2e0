"""`hydrotwin replay`: the daemon's own tick, driven by a historian's export."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from twin import history_options as options
from twin.errors import InputError
from twin.text import printable


def replay(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    history_file: options.HistoryFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    forecast_every: Annotated[str, typer.Option(help="Such as 1h or 7h.")] = "6h",
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The file's local time, if not the site's.")
    ] = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Run the twin over recorded data, and write its estimates, forecasts and alarms."""
    from rich.console import Console
    from rich.progress import track

    from connectors.duration import parse_duration
    from twin.progress import compile_with_progress
    from twin.replay.driver import Replay
    from twin.replay.report import Report
    from twin.replay.tables import open_tables
    from twin.site import load_site

    try:
        every = parse_duration(forecast_every)
    except ValueError as error:
        raise InputError(f"--forecast-every: {error}") from None
    site = load_site(site_file)
    history = options.load_history(
        history_file,
        options.parse_timezone(timezone) or site.timezone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    try:
        run = Replay(site, history, every)
    except InputError as error:
        raise InputError(printable(f"{history_file}: {error}")) from None
    for note in run.notes:
        print(printable(f"{history_file}: {note}"), file=sys.stderr)

    compile_with_progress()
    report = Report(site, history_file.name)
    try:
        with open_tables(out, site, spare=history_file) as tables:
            steps = track(run, "Replaying", total=len(run), console=Console(stderr=True))
            for step in steps:
                tables.add(step)
                report.add(step)
        (out / "report.html").write_text(report.html(), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"--out: {out} cannot be written ({error.strerror}); name another"
        ) from None
    print(printable(f"{report.summary()}; see {out / 'report.html'}"))
