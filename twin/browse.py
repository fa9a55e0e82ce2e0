"""`hydrotwin browse`: what a server or broker offers, with addresses ready for a site file."""

import csv
import json
import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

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


def _url_option(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="With a URL")


def browse(
    target: Annotated[str, typer.Argument(metavar="URL|SITE.toml")],
    source: Annotated[str | None, typer.Option(help="Which of the site file's sources.")] = None,
    match: Annotated[str, typer.Option(help="Only tags with this text in address or name.")] = "",
    limit: Annotated[int, typer.Option(min=1, help="The most tags to list.")] = 1000,
    listen: Annotated[str, typer.Option(help="How long to listen to a broker.")] = "5s",
    output: Annotated[Format, typer.Option("--format")] = Format.TABLE,
    security: Annotated[str | None, _url_option("none, sign or sign_and_encrypt.")] = None,
    certificate: Annotated[Path | None, _url_option("Our certificate.")] = None,
    private_key: Annotated[Path | None, _url_option("Its key.")] = None,
    server_certificate: Annotated[Path | None, _url_option("The server's, to pin.")] = None,
    username: Annotated[str | None, _url_option("Who logs in.")] = None,
    password_env: Annotated[str | None, _url_option("The variable with the password.")] = None,
) -> None:
    """List the tags of an OPC UA server or a broker, with their addresses and values."""
    import asyncio

    from connectors import parse_duration
    from connectors.catalogue import Entry, Search, list_tags

    try:
        search = Search(match, limit, parse_duration(listen))
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    options = {
        "security": security,
        "certificate": certificate,
        "private_key": private_key,
        "server_certificate": server_certificate,
        "username": username,
        "password": password_env and {"env": password_env},
    }
    keys = {key: value for key, value in options.items() if value is not None}
    if "://" in target and source is None:
        settings = _from_url(target, keys)
    elif "://" in target or keys:
        raise InputError("give either a URL with its options, or a site file with --source")
    else:
        settings = _from_site(Path(target), source)

    try:
        entries, complete = asyncio.run(list_tags(settings, search))
    except ValueError as error:
        raise InputError(f"{target}: {error}") from None
    except ConnectionError as error:
        print(f"{settings.url}: {error}", file=sys.stderr)
        raise typer.Exit(1) from None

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


def _from_url(url: str, keys: dict[str, Any]) -> "SourceSettings":
    from pydantic import ValidationError

    from connectors import MqttSettings, OpcUaSettings
    from twin.site.problems import explain

    kind = MqttSettings if url.startswith("mqtt") else OpcUaSettings
    if kind is OpcUaSettings and "security" not in keys:
        raise InputError("--security must be spelled out: none, sign or sign_and_encrypt")
    try:
        return kind.model_validate({"url": url, **keys})
    except ValidationError as error:
        lines = [": ".join([*map(str, keys), message]) for keys, message in explain(error, kind)]
        raise InputError("\n".join(lines)) from None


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
