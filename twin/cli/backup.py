"""`hydrotwin backup` and `hydrotwin restore`."""

from pathlib import Path
from typing import Annotated

import typer

from twin.errors import InputError
from twin.text import printable

SiteFile = Annotated[Path, typer.Argument(metavar="SITE.toml")]


def backup(
    site_file: SiteFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Where to.")],
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
) -> None:
    """Copy the data folder to one file. The daemon may be running."""
    from twin.site.loading import data_folder
    from twin.storage.backup import back_up

    folder = data_folder(site_file)
    if not output.parent.is_dir() or (output.exists() and not output.is_file()):
        raise InputError(f"{output}: cannot be written; name a file in a folder that exists")
    if output.resolve().parent == folder.resolve() or output.resolve() == site_file.resolve():
        raise InputError(f"{output}: this is among the twin's own files; name another place")
    if output.exists() and not force:
        raise InputError(f"{output}: it exists; name another file, or replace it with --force")
    back_up(folder, output)
    print(printable(f"{output}: {output.stat().st_size / 1e6:,.1f} MB, from {folder}"))


def restore(site_file: SiteFile, file: Annotated[Path, typer.Argument(metavar="FILE")]) -> None:
    """Put a backup in the place of the data folder, and keep what it replaces."""
    from twin.site.loading import data_folder
    from twin.storage import backup

    folder = data_folder(site_file)
    kept = backup.restore(folder, file)
    print(printable(f"{folder} is restored" + (f"; what it held is in {kept}" if kept else "")))
