"""`hydrotwin replay`: the daemon's own tick, driven by a historian's export."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.cli import history_options as options
from twin.cli.options import Scheduler
from twin.errors import InputError
from twin.text import printable


def replay(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    history_file: options.HistoryFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    more: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="SITE.toml HISTORY",
            help="Further pairs, replayed side by side. Each pair then gets a folder in DIR.",
        ),
    ] = None,
    forecast_every: Annotated[str, typer.Option(help="Such as 1h or 7h.")] = "6h",
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The file's local time, if not the site's.")
    ] = None,
    scheduler: Scheduler = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Run the twin over recorded data, and write its estimates, forecasts and alarms."""
    from connectors.duration import parse_duration
    from twin.cli.replay_runs import Run, replay_here, replay_in_batch
    from twin.replay.driver import Replay
    from twin.replay.tables import check_spares
    from twin.site import load_site

    try:
        every = parse_duration(forecast_every)
    except ValueError as error:
        raise InputError(f"--forecast-every: {error}") from None
    files = [site_file, history_file, *(more or [])]
    if len(files) % 2:
        raise InputError(printable(f"{files[-1]} has no history; give one after each site file"))

    # Everything is read first, so that no mistake comes to light after hours of work.
    runs: dict[Path, Run] = {}
    for number, (site_path, path) in enumerate(zip(files[::2], files[1::2], strict=True), 1):
        site = load_site(site_path)
        history = options.load_history(
            path,
            options.parse_timezone(timezone) or site.timezone,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
        )
        try:
            steps = Replay(site, history, every)
        except InputError as error:
            raise InputError(printable(f"{path}: {error}")) from None
        for note in steps.notes:
            print(printable(f"{path}: {note}"), file=sys.stderr)
        folder = out / f"{number}-{site_path.stem}-{path.stem}" if more else out
        check_spares(folder, files)
        runs[folder] = Run(steps, path.name)

    if not more and scheduler is None:
        replay_here(runs[out], out)
    elif not replay_in_batch(runs, scheduler):
        raise typer.Exit(1)
