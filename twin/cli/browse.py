"""`hydrotwin browse`: what a server or broker offers, with addresses ready for a site file."""

import csv
import json
import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli import login
from twin.errors import InputError
from twin.text import for_spreadsheet, printable

if TYPE_CHECKING:
    from connectors import SourceSettings
    from connectors.catalogue import Entry

_WIDEST_VALUE = 60


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def browse(
    target: Annotated[str, typer.Argument(metavar="URL|SITE.toml")],
    source: Annotated[str | None, typer.Option(help="Which of the site file's sources.")] = None,
    match: Annotated[str, typer.Option(help="Only tags with this text in address or name.")] = "",
    limit: Annotated[int, typer.Option(min=1, help="The most tags to list.")] = 1000,
    listen: Annotated[str, typer.Option(help="How long to listen to a broker.")] = "5s",
    output: Annotated[Format, typer.Option("--format")] = Format.TABLE,
    security: login.Security = None,
    certificate: login.Certificate = None,
    private_key: login.PrivateKey = None,
    server_certificate: login.ServerCertificate = None,
    username: login.Username = None,
    password_env: login.PasswordEnv = None,
) -> None:
    """List the tags of an OPC UA server or a broker, with their addresses and values."""
    from connectors import parse_duration
    from connectors.catalogue import Entry, Search

    try:
        search = Search(match, limit, parse_duration(listen))
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    keys = login.source_keys(
        security, certificate, private_key, server_certificate, username, password_env
    )
    if "://" in target and source is None:
        settings = login.source_from({"url": target, **keys})
    elif "://" in target or keys:
        raise InputError("give either a URL with its options, or a site file with --source")
    else:
        settings = _from_site(Path(target), source)

    entries, complete = login.fetch_tags(settings, search, target)
    if output is Format.JSON:
        print(json.dumps([_for_json(entry) for entry in entries], indent=2))
    elif output is Format.CSV:
        rows = [[for_spreadsheet(cell) for cell in entry] for entry in entries]
        csv.writer(sys.stdout, lineterminator="\n").writerows([Entry._fields, *rows])
    elif entries:
        _print_table(entries)
    if not complete:
        print("There may be more; narrow with --match, or raise --limit.", file=sys.stderr)
    elif not entries:
        print("No tags were found. A quiet broker needs a longer --listen.", file=sys.stderr)


def _from_site(path: Path, name: str | None) -> "SourceSettings":
    """Only the sources are read, since one browses in order to write or mend the rest."""
    from pydantic import BaseModel, ValidationError

    from connectors import SourceSettings
    from twin.site.problems import explain, report
    from twin.site.toml_file import TomlFile

    class Sources(BaseModel):
        sources: dict[str, SourceSettings]

    file = TomlFile(path)
    try:
        sources = Sources.model_validate(file.data, context={"folder": path.parent}).sources
    except ValidationError as error:
        raise report(explain(error, Sources), file) from None
    if name is None and len(sources) == 1:
        [name] = sources
    if name is None or name not in sources:
        known = ", ".join(map(repr, sources)) or "none; add one"
        raise InputError(f"{path}: name a source with --source; it has {known}")
    return sources[name]


def _for_json(entry: "Entry") -> dict[str, object]:
    if isinstance(entry.value, float) and not math.isfinite(entry.value):
        entry = entry._replace(value=str(entry.value))
    return entry._asdict()


def _print_table(entries: "list[Entry]") -> None:
    """Plain columns: an address that is wrapped or cut short cannot be pasted."""
    columns = []
    for field in entries[0]._fields:
        cells = [printable(getattr(entry, field)) for entry in entries]
        if field == "value":
            cells = [c if len(c) <= _WIDEST_VALUE else f"{c[:_WIDEST_VALUE]}..." for c in cells]
        if any(cells):
            width = max(map(len, [field, *cells]))
            columns.append([cell.ljust(width) for cell in (field.upper(), *cells)])
    for row in zip(*columns, strict=True):
        print("  ".join(row).rstrip())
