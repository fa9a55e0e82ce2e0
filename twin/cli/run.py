"""`hydrotwin run`: the daemon as a process."""

import gc
import signal
from contextlib import suppress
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
    """Run the twin on a site's live readings until it is stopped. SIGHUP reloads the site."""
    import asyncio

    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Until the daemon can answer it.

    from solver import compile_engine
    from twin.cli.progress import compile_with_progress
    from twin.daemon import Daemon
    from twin.daemon.logs import logging_to_stderr
    from twin.daemon.reloading import SiteFiles, check_access
    from twin.outlets import make_outlets

    files = SiteFiles(site_file, make_outlets)
    try:
        check_access(files.site)
        with logging_to_stderr(as_json=log_format == "json"):
            daemon = Daemon(files.site, outlets=make_outlets(files.site))
            daemon.files = files
            (compile_engine if log_format == "json" else compile_with_progress)()
            gc.freeze()  # Or each full collection would walk the whole model, within a tick.
            asyncio.run(_until_signalled(daemon))
    except InputError as error:
        raise type(error)(f"{site_file}: {error}") from None


async def _until_signalled(daemon: "Daemon") -> None:
    import asyncio

    async def reload() -> None:
        with suppress(InputError):  # It is in the journal, the log and the alarms.
            await daemon.reload("SIGHUP")

    def on_hangup() -> None:
        reloads.add(task := asyncio.create_task(reload(), name="reload"))
        task.add_done_callback(reloads.discard)

    reloads: set[asyncio.Task[None]] = set()
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGHUP, on_hangup)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, daemon.stop)
    await daemon.run()
