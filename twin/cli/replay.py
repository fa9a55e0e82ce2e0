"""`hydrotwin replay` drives the daemon's own tick from a historian's export."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.cli import history_options as options
from twin.cli.options import Scheduler, SiteFile, output_option, parse_seconds
from twin.errors import ErrorKind, InputError
from twin.text import printable


def replay(
    site_file: SiteFile,
    history_file: options.HistoryFile,
    out: Annotated[Path, output_option("DIR", "Write the results into this folder.")],
    more: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="SITE.toml HISTORY",
            help="Replay these further pairs in parallel. Each pair then gets a folder in DIR.",
        ),
    ] = None,
    forecast_every: Annotated[
        str, typer.Option(metavar="DURATION", help="Issue a forecast this often, such as 1h or 7h.")
    ] = "6h",
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="Read the history's times in this zone, in place of the site's."
        ),
    ] = None,
    scheduler: Scheduler = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Run the twin over recorded data, and write its estimates, forecasts and alarms."""
    from twin.cli.replay_runs import replay_here, replay_in_batch
    from twin.replay.driver import Replay
    from twin.replay.results import ReplayJob
    from twin.replay.tables import check_inputs_are_kept
    from twin.site import load_site

    every = parse_seconds("--forecast-every", forecast_every)
    files = [site_file, history_file, *(more or [])]
    if len(files) % 2:
        raise InputError(
            f"{files[-1]} has no history",
            remedy="give one after each site file",
            kind=ErrorKind.MISSING,
        )

    # Everything is read first, so that no mistake comes to light after hours of work.
    jobs: dict[Path, ReplayJob] = {}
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
            history_replay = Replay(site, history, forecast_every=every)
        except InputError as error:
            raise error.within(path) from None
        for note in history_replay.notes:
            print(printable(f"{path}: {note}"), file=sys.stderr)
        folder = out / f"{number}-{site_path.stem}-{path.stem}" if more else out
        check_inputs_are_kept(folder, files)
        jobs[folder] = ReplayJob(history_replay, path.name)

    if not more and scheduler is None:
        replay_here(jobs[out], out)
    elif not replay_in_batch(jobs, scheduler):
        raise typer.Exit(1)
