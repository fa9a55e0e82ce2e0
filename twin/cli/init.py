"""`hydrotwin init`: writes a first site file for a model."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli import login
from twin.cli.options import Force, ModelFile, output_option
from twin.cli.outputs import EXCEL_ENCODING, allow_any_letter, beside, drafts, print_notes
from twin.errors import ErrorKind, InputError
from twin.text import printable

if TYPE_CHECKING:
    from twin.onboarding.field_tags import FieldTag

_SCHEMA_HEAD = 500  # In bytes. The title is the second key of a schema that we wrote.


def init(
    model_file: ModelFile,
    output: Annotated[
        Path, output_option("SITE.toml", "Write the site file under this name.")
    ] = Path("site.toml"),
    tags: Annotated[
        Path | None,
        typer.Option(metavar="LIST", help="Match the model to the tags in this CSV or xlsx file."),
    ] = None,
    server: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Match the model to the tags of this OPC UA server."),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Put the tags in this table, not in the site file."),
    ] = None,
    force: Force = False,
    security: login.Security = None,
    certificate: login.Certificate = None,
    private_key: login.PrivateKey = None,
    server_certificate: login.ServerCertificate = None,
    username: login.Username = None,
    password_env: login.PasswordEnv = None,
) -> None:
    """Write a first site file for a model, in monitor mode."""
    keys = login.source_keys(
        security=security,
        certificate=certificate,
        private_key=private_key,
        server_certificate=server_certificate,
        username=username,
        password_env=password_env,
    )
    if tags and server:
        raise InputError("give --tags or --server, not both", kind=ErrorKind.CONFLICT)
    if keys and not server:
        raise InputError(
            "the options for security and logins need --server",
            remedy="add it",
            kind=ErrorKind.MISSING,
        )
    allow_any_letter()
    source = {"url": server, **keys} if server else None
    _write_first_site(model_file, output, tag_list=tags, server=source, table=table, force=force)


def _write_first_site(
    model_file: Path,
    output: Path,
    *,
    tag_list: Path | None,
    server: dict[str, Any] | None,
    table: Path | None,
    force: bool,
) -> None:
    from solver import read_inp
    from twin.onboarding.first_site import FirstSite
    from twin.onboarding.json_schema import schema_text

    for path, suffix in ((output, ".toml"), (table, ".csv")):
        if path and path.suffix.lower() != suffix:
            raise InputError(
                "its ending is wrong", remedy=f"end its name with {suffix}", place=path
            )
    schema_file = beside(output, ".schema.json")
    if not force and not _is_free_or_ours(schema_file):
        raise InputError(
            "it exists",
            remedy="move it, or replace it with --force",
            place=schema_file,
            kind=ErrorKind.CONFLICT,
        )
    inputs = [model_file, tag_list]
    with (
        drafts([output, *filter(None, [table])], inputs, force=force) as (site_draft, *table_draft),
        drafts([schema_file], inputs, force=True) as (schema_draft,),
    ):
        model = read_inp(model_file)
        field_tags = _read_list(tag_list) if tag_list else _browse(server) if server else None
        site = FirstSite(model, field_tags)
        text = site.text(
            folder=output.parent,
            model_file=model_file,
            schema_file=schema_file,
            table=table,
            server=server,
        )
        site_draft.write_text(text, encoding="utf-8")
        schema_draft.write_text(schema_text(), encoding="utf-8")
        if table:
            table_draft[0].write_text(site.table_text(), encoding=EXCEL_ENCODING, newline="")
    for line in site.summary():
        print(f"  {printable(line)}")
    print(printable(f"{output}: {site.totals()}. Next: hydrotwin check {output}"))


def _is_free_or_ours(schema_file: Path) -> bool:
    """Return whether the file is absent, or is a schema that `init` wrote and may renew."""
    from twin.onboarding.json_schema import SCHEMA_TITLE

    with suppress(OSError), schema_file.open("rb") as file:
        return SCHEMA_TITLE.encode() in file.read(_SCHEMA_HEAD)
    return not schema_file.exists()


def _read_list(path: Path) -> "list[FieldTag]":
    from twin.onboarding.field_tags import read_tag_list

    field_tags, notes = read_tag_list(path)
    print_notes(path, notes)
    return field_tags


def _browse(keys: dict[str, Any]) -> "list[FieldTag]":
    from twin.onboarding.field_tags import EVERY_TAG, from_catalogue

    if not keys["url"].startswith("opc.tcp:"):
        raise InputError(
            "it is not an OPC UA server",
            remedy="give one like opc.tcp://127.0.0.1:4840",
            place="--server",
        )
    entries, is_complete = login.fetch_tags(login.source_from(keys), EVERY_TAG, place="--server")
    if not is_complete:
        print(f"Only the first {len(entries):,} of the server's tags are matched.", file=sys.stderr)
    return from_catalogue(entries)
