"""`hydrotwin browse`: lists the tags of a server or broker, with addresses for a site file."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from twin.cli import login
from twin.cli.options import format_option, parse_seconds
from twin.errors import ErrorKind, InputError
from twin.text import printable, write_csv

if TYPE_CHECKING:
    from connectors import SourceSettings
    from connectors.catalogue import Entry

# In letters. It is a judgement: a short JSON payload fits, and a long one does not fill the screen.
_MAX_VALUE_WIDTH = 60


def browse(
    target: Annotated[
        str,
        typer.Argument(
            metavar="URL|SITE.toml", help="Browse this server or broker, or a source of this site."
        ),
    ],
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="Browse this source of the site file.")
    ] = None,
    match: Annotated[
        str,
        typer.Option(
            metavar="TEXT", help="List only the tags whose address or name has this text."
        ),
    ] = "",
    limit: Annotated[int, typer.Option(min=1, help="List at most this many tags.")] = 1000,
    listen: Annotated[
        str, typer.Option(metavar="DURATION", help="Listen to a broker for this long.")
    ] = "5s",
    output_format: Annotated[Literal["table", "csv", "json"], format_option()] = "table",
    security: login.Security = None,
    certificate: login.Certificate = None,
    private_key: login.PrivateKey = None,
    server_certificate: login.ServerCertificate = None,
    username: login.Username = None,
    password_env: login.PasswordEnv = None,
) -> None:
    """List the tags of an OPC UA server or an MQTT broker."""
    from connectors.catalogue import Search

    search = Search(match, limit, parse_seconds("--listen", listen))
    keys = login.source_keys(
        security=security,
        certificate=certificate,
        private_key=private_key,
        server_certificate=server_certificate,
        username=username,
        password_env=password_env,
    )
    if "://" in target and source is None:
        settings = login.source_from({"url": target, **keys})
    elif "://" in target or keys:
        raise InputError(
            "give either a URL with its options, or a site file with --source",
            kind=ErrorKind.CONFLICT,
        )
    else:
        settings = _source_in(Path(target), source)

    entries, is_complete = login.fetch_tags(settings, search, place=target)
    {"table": _print_table, "csv": _print_csv, "json": _print_json}[output_format](entries)
    if not is_complete:
        print("There may be more; narrow with --match, or raise --limit.", file=sys.stderr)
    elif not entries:
        print("No tags were found. A quiet broker needs a longer --listen.", file=sys.stderr)


def _source_in(site_file: Path, name: str | None) -> "SourceSettings":
    """Read one source and none of the other keys, which the user may be browsing to correct."""
    from pydantic import BaseModel

    from connectors import SourceSettings
    from twin.site.loading import read_site_toml
    from twin.site.problems import parse_settings

    class Sources(BaseModel):
        sources: dict[str, SourceSettings]

    sources = parse_settings(read_site_toml(site_file), Sources).sources
    if name is None and len(sources) == 1:
        [name] = sources
    if name is None or name not in sources:
        known = ", ".join(map(repr, sources))
        raise InputError(
            f"it has {known} under [sources]" if known else "it has no source",
            remedy="name a source with --source" if known else "add one",
            place=site_file,
            kind=ErrorKind.MISSING,
        )
    return sources[name]


def _print_json(entries: "list[Entry]") -> None:
    def document(entry: "Entry") -> dict[str, object]:
        if isinstance(entry.value, float) and not math.isfinite(entry.value):
            entry = entry._replace(value=str(entry.value))  # JSON has no NaN and no infinity.
        return entry._asdict()

    print(json.dumps([document(entry) for entry in entries], indent=2))


def _print_csv(entries: "list[Entry]") -> None:
    from connectors.catalogue import Entry

    write_csv(sys.stdout, [Entry._fields, *entries])


def _print_table(entries: "list[Entry]") -> None:
    from connectors.catalogue import Entry
    from twin.cli.reports.tables import print_columns

    def cut_short(value: object) -> str:
        text = printable(value)
        return text if len(text) <= _MAX_VALUE_WIDTH else f"{text[:_MAX_VALUE_WIDTH]}..."

    rows = [entry._replace(value=cut_short(entry.value)) for entry in entries]
    print_columns([field.upper() for field in Entry._fields], rows, sys.stdout)
