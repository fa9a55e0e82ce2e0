"""`hydrotwin export`: the stored readings as CSV."""

import sys
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from twin.errors import InputError


def export(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 2026-01-05 or 2026-01-05T06:00.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="In the site's time zone.")
    ] = None,
    coarse: Annotated[bool, typer.Option("--coarse", help="A row every five minutes.")] = False,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="A file, in place of standard output.")
    ] = None,
) -> None:
    """Write the stored readings as CSV that `replay` reads. The daemon may be running."""
    from twin.cli.outputs import drafts
    from twin.site import load_site
    from twin.storage.history.database import FILE, HistoryError
    from twin.storage.history.export import export_csv
    from twin.storage.history.rows import LAST_TIME

    site = load_site(site_file)
    first = _time("--start", start, site.timezone) if start else 0.0
    last = _time("--end", end, site.timezone) if end else LAST_TIME
    if first > last:
        raise InputError("--start is after --end; swap them")
    if not (site.data_dir / FILE).is_file():
        raise InputError(
            f"{site_file}: data_dir: {site.data_dir} holds no history; `hydrotwin run` records one"
        )
    pieces = export_csv(site, first, last, coarse)
    try:
        if out is None:
            sys.stdout.writelines(pieces)
            return
        # A history that cannot be read must not cost an earlier export, nor a slip the history.
        needed = [site_file, *site.data_dir.glob("*.sqlite*")]
        with (
            drafts([out], needed, force=True) as (draft,),
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            file.writelines(pieces)
    except HistoryError as error:
        raise InputError(f"{site_file}: data_dir: {error}") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"the output cannot be written ({error.strerror}); use --out") from None


def _time(option: str, text: str, zone: tzinfo) -> float:
    try:
        time = datetime.fromisoformat(text)
        return time.replace(tzinfo=time.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{option}: {text!r} is not a time; write it like 2026-01-05 or 2026-01-05T06:00"
        ) from None
