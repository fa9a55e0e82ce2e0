"""The options with which `browse` and `init` log in to a server, and the listing of its tags."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli.options import errors_at
from twin.errors import ErrorKind, InputError

if TYPE_CHECKING:
    from connectors import SourceSettings
    from connectors.catalogue import Catalogue, Search


def _option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description, rich_help_panel="With a server's URL")


Security = Annotated[
    str | None, _option("MODE", "Set the OPC UA security to none, sign or sign_and_encrypt.")
]
Certificate = Annotated[Path | None, _option("FILE", "Present this certificate to the server.")]
PrivateKey = Annotated[Path | None, _option("FILE", "This file holds the key of --certificate.")]
ServerCertificate = Annotated[
    Path | None, _option("FILE", "Accept only this certificate from the server.")
]
Username = Annotated[str | None, _option("NAME", "Log in as this user.")]
PasswordEnv = Annotated[
    str | None, _option("VARIABLE", "Read the password from this environment variable.")
]


def source_keys(
    *,
    security: str | None,
    certificate: Path | None,
    private_key: Path | None,
    server_certificate: Path | None,
    username: str | None,
    password_env: str | None,
) -> dict[str, Any]:
    """Return the options that were given, as the keys of a source in a site file."""
    keys = {
        "security": security,
        "certificate": certificate,
        "private_key": private_key,
        "server_certificate": server_certificate,
        "username": username,
        "password": password_env and {"env": password_env},
    }
    return {key: value for key, value in keys.items() if value is not None}


def source_from(keys: dict[str, Any]) -> "SourceSettings":
    """Check the settings of a source. `keys` has the `url`, and what `source_keys` returned."""
    from pydantic import ValidationError

    from connectors import MqttSettings, OpcUaSettings
    from twin.site.problems import explain, report

    kind = MqttSettings if keys["url"].startswith("mqtt") else OpcUaSettings
    if kind is OpcUaSettings and "security" not in keys:
        raise InputError(
            "--security must be spelled out",
            remedy="give none, sign or sign_and_encrypt",
            kind=ErrorKind.MISSING,
        )
    if kind is OpcUaSettings and ("username" in keys) != ("password" in keys):
        raise InputError(
            "--username and --password-env need each other",
            remedy="give both, or neither",
            kind=ErrorKind.MISSING,
        )
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise report(explain(error, kind), None) from None


def fetch_tags(source: "SourceSettings", search: "Search", *, place: str) -> "Catalogue":
    """List a source's tags. A mistake in its settings is reported at `place`.

    If the source cannot be reached, the exit code is 1 and not 2, since the input may be right.
    """
    import asyncio

    from connectors.browse import list_tags

    try:
        with errors_at(place):
            return asyncio.run(list_tags(source, search))
    except ConnectionError as error:
        print(f"{source.url}: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
