"""`hydrotwin run`: runs the daemon as a process, which signals stop and reload."""

import gc
import signal
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from twin.cli.options import SiteFile
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.daemon import Daemon


def run(
    site_file: SiteFile,
    log_format: Annotated[
        Literal["text", "json"],
        typer.Option(help="Write the log, on standard error, in this format."),
    ] = "text",
) -> None:
    """Run the twin on a site's live readings until it is stopped.

    The signal SIGHUP makes it reload the site file.
    """
    import asyncio

    # SIGHUP would end the process, so it is ignored until the daemon can answer it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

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
            if log_format == "json":
                compile_engine()  # A notice would be a line of the log that is not JSON.
            else:
                compile_with_progress()
            gc.freeze()  # Otherwise each full collection would walk the whole model, within a tick.
            asyncio.run(_until_signalled(daemon))
    except InputError as error:
        raise error.within(site_file) from None


async def _until_signalled(daemon: "Daemon") -> None:
    import asyncio

    async def reload() -> None:
        with suppress(InputError):  # The daemon has journalled it and raised an alarm.
            await daemon.reload("SIGHUP")

    def on_hangup() -> None:
        reloads.add(task := asyncio.create_task(reload(), name="reload"))
        task.add_done_callback(reloads.discard)

    reloads: set[asyncio.Task[None]] = set()  # The event loop holds its tasks only weakly.
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGHUP, on_hangup)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, daemon.stop)
    await daemon.run()
