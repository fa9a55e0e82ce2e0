"""`hydrotwin backup` and `hydrotwin restore`: copy a twin's data folder to a file, and back."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import Force, SiteFile, output_option
from twin.cli.outputs import check_replaceable, check_writable
from twin.errors import ErrorKind, InputError
from twin.text import printable


def backup(
    site_file: SiteFile,
    output: Annotated[Path, output_option("FILE", "Write the backup to this file.")],
    force: Force = False,
) -> None:
    """Copy a twin's data folder to one file.

    The twin may be running.
    """
    from twin.site.loading import data_folder
    from twin.storage.backup import back_up

    folder = data_folder(site_file)
    check_writable(output)
    if output.resolve().parent == folder.resolve() or output.resolve() == site_file.resolve():
        raise InputError(
            "this is among the twin's own files",
            remedy="name another place",
            place=output,
            kind=ErrorKind.CONFLICT,
        )
    check_replaceable(output, force=force)
    back_up(folder, output)
    print(printable(f"{output}: {output.stat().st_size / 1e6:,.1f} MB, from {folder}"))


def restore(
    site_file: SiteFile,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Restore this file, which `backup` wrote.")
    ],
) -> None:
    """Replace a twin's data folder with a backup.

    What the folder held before is kept.
    """
    from twin.site.loading import data_folder
    from twin.storage import backup

    folder = data_folder(site_file)
    kept = backup.restore(folder, file)
    print(printable(f"{folder} is restored" + (f"; what it held is in {kept}" if kept else "")))
