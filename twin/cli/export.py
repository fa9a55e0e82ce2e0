"""`hydrotwin export`: writes the stored readings as CSV."""

import sys
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import SiteFile, output_option
from twin.cli.outputs import drafts
from twin.errors import ErrorKind, InputError


def export(
    site_file: SiteFile,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Begin at this time in the site's zone, such as 2026-01-05 or 2026-01-05T06:00.",
        ),
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="End at this time in the site's zone.")
    ] = None,
    coarse: Annotated[
        bool, typer.Option("--coarse", help="Write one row for every five minutes.")
    ] = False,
    output: Annotated[
        Path | None, output_option("FILE", "Write to this file instead of standard output.")
    ] = None,
) -> None:
    """Write the stored readings as CSV, which `replay` can read.

    The twin may be running.
    """
    from twin.site import load_site
    from twin.storage.history.database import FILE, HistoryFileError
    from twin.storage.history.export import export_csv
    from twin.storage.history.rows import LAST_TIME

    site = load_site(site_file)
    first = _parse_time("--start", start, site.timezone) if start else 0.0
    last = _parse_time("--end", end, site.timezone) if end else LAST_TIME
    if first > last:
        raise InputError("--start is after --end", remedy="swap them", kind=ErrorKind.CONFLICT)
    if not (site.data_dir / FILE).is_file():
        raise InputError(
            f"{site.data_dir} holds no history",
            remedy="`hydrotwin run` records one",
            place=site_file,
            keys=("data_dir",),
            kind=ErrorKind.MISSING,
        )
    pieces = export_csv(site, first, last, coarse)
    try:
        if output is None:
            sys.stdout.writelines(pieces)
            return
        # With a draft, a history that cannot be read leaves an earlier export whole. The
        # databases are named as inputs, so that a mistyped --output cannot replace one.
        inputs = [site_file, *site.data_dir.glob("*.sqlite*")]
        with (
            drafts([output], inputs, force=True) as (draft,),
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            file.writelines(pieces)
    except HistoryFileError as error:
        raise InputError(
            str(error), place=site_file, keys=("data_dir",), kind=ErrorKind.UNAVAILABLE
        ) from None
    except BrokenPipeError:
        raise  # The reader has had enough, as `head` does, and Typer ends quietly on that.
    except OSError as error:
        raise InputError(
            f"the output cannot be written ({error.strerror})",
            remedy="use --output",
            kind=ErrorKind.UNAVAILABLE,
        ) from None


def _parse_time(option: str, text: str, zone: tzinfo) -> float:
    try:
        time = datetime.fromisoformat(text)
        return time.replace(tzinfo=time.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is not a time",
            remedy="write it like 2026-01-05 or 2026-01-05T06:00",
            place=option,
        ) from None
