"""Listing the tags of a server that the command line names, for `browse` and `init`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.errors import InputError

if TYPE_CHECKING:
    from connectors import SourceSettings
    from connectors.catalogue import Catalogue, Search


def _option(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="With a server's URL")


Security = Annotated[str | None, _option("none, sign or sign_and_encrypt.")]
Certificate = Annotated[Path | None, _option("Our certificate.")]
PrivateKey = Annotated[Path | None, _option("Its key.")]
ServerCertificate = Annotated[Path | None, _option("The server's, to pin.")]
Username = Annotated[str | None, _option("Who logs in.")]
PasswordEnv = Annotated[str | None, _option("The variable with the password.")]


def source_keys(
    security: str | None,
    certificate: Path | None,
    private_key: Path | None,
    server_certificate: Path | None,
    username: str | None,
    password_env: str | None,
) -> dict[str, Any]:
    """The options that were given, as a site file's source would have them."""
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
    """`keys` are those of `source_keys`, and the URL."""
    from pydantic import ValidationError

    from connectors import MqttSettings, OpcUaSettings
    from twin.site.problems import explain

    kind = MqttSettings if keys["url"].startswith("mqtt") else OpcUaSettings
    if kind is OpcUaSettings and "security" not in keys:
        raise InputError("--security must be spelled out: none, sign or sign_and_encrypt")
    if kind is OpcUaSettings and ("username" in keys) != ("password" in keys):
        raise InputError("--username and --password-env need each other; give both, or neither")
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        lines = [": ".join([*map(str, place), message]) for place, message in explain(error, kind)]
        raise InputError("\n".join(lines)) from None


def fetch_tags(source: "SourceSettings", search: "Search", place: str) -> "Catalogue":
    """A source that cannot be reached ends the command with 1, for the input may be right."""
    import asyncio

    from connectors.browse import list_tags

    try:
        return asyncio.run(list_tags(source, search))
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    except ConnectionError as error:
        print(f"{source.url}: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
