"""`hydrotwin run`: the daemon as a process."""

import gc
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from twin.errors import InputError

if TYPE_CHECKING:
    from twin.daemon import Daemon


def run(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    log_format: Annotated[
        Literal["text", "json"], typer.Option(help="Of the log on standard error.")
    ] = "text",
) -> None:
    """Run the twin on a site's live readings until it is stopped."""
    import asyncio

    from twin.site import Mode, load_site

    site = load_site(site_file)

    from solver import compile_engine
    from twin.daemon import Daemon
    from twin.daemon.logs import logging_to_stderr
    from twin.outlets import make_outlets
    from twin.progress import compile_with_progress
    from twin.web.access import ADD_AN_OPERATOR
    from twin.web.tokens import has_operator

    can_approve = has_operator(site.http.users)
    try:
        if site.mode is Mode.ADVISE and not can_approve:
            raise InputError(f"mode: nobody could approve a command; {ADD_AN_OPERATOR}")
        with logging_to_stderr(as_json=log_format == "json"):
            daemon = Daemon(site, outlets=make_outlets(site))
            (compile_engine if log_format == "json" else compile_with_progress)()
            gc.freeze()  # Or each full collection would walk the whole model, within a tick.
            asyncio.run(_until_signalled(daemon))
    except InputError as error:
        raise InputError(f"{site_file}: {error}") from None


async def _until_signalled(daemon: "Daemon") -> None:
    import asyncio

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, daemon.stop)
    await daemon.run()
