"""`hydrotwin run`: the daemon as a process."""

import gc
import logging
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.errors import InputError

if TYPE_CHECKING:
    from twin.daemon import Daemon


def run(site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")]) -> None:
    """Run the twin on a site's live readings until it is stopped."""
    import asyncio

    from twin.site import Mode, load_site

    site = load_site(site_file)

    from twin.daemon import Daemon
    from twin.progress import compile_with_progress
    from twin.web.access import TOKEN_VARIABLE, operator_token

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    for package in ("twin", "connectors"):
        logging.getLogger(package).setLevel(logging.INFO)
    token = operator_token()
    try:
        if site.mode is Mode.ADVISE and token is None:
            raise InputError(f"mode: nobody could approve a command; set {TOKEN_VARIABLE}")
        daemon = Daemon(site)
        compile_with_progress()
        gc.freeze()  # Or each full collection would walk the whole model, in the middle of a tick.
        asyncio.run(_until_signalled(daemon))
    except InputError as error:
        raise InputError(f"{site_file}: {error}") from None


async def _until_signalled(daemon: "Daemon") -> None:
    import asyncio

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, daemon.stop)
    await daemon.run()
