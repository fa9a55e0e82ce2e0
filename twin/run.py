"""`hydrotwin run`: the daemon as a process."""

from pathlib import Path
from typing import Annotated

import typer


def run(site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")]) -> None:
    """Run the twin on a site's live readings until it is stopped."""
    import asyncio

    from twin.daemon import Daemon
    from twin.site import load_site

    asyncio.run(Daemon(load_site(site_file)).run())
