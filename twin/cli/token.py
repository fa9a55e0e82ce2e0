"""`hydrotwin token`: a new user's token, and the lines that let it in."""

import secrets
import sys
from typing import Annotated, Literal

import typer

from twin.errors import InputError


def token(
    name: Annotated[str, typer.Argument(metavar="NAME", help="As the journal will show it.")],
    role: Annotated[
        Literal["viewer", "operator"], typer.Option(help="Only an operator may change anything.")
    ],
) -> None:
    """Make a token for a user of the console and the API."""
    from twin.site.schema import check_user_name
    from twin.web.tokens import digest

    try:
        check_user_name(name)
    except ValueError as error:
        raise InputError(f"NAME: {error}") from None
    secret = secrets.token_urlsafe(32)
    # Apart from the lines, so that `>> site.toml` cannot put the token itself in the file.
    print(
        f"The token of {name}, which is not kept and cannot be shown again:\n\n    {secret}\n\n"
        "Add these lines to the end of the site file, and reload the daemon:",
        file=sys.stderr,
    )
    print(f'\n[http.users."{name}"]\nrole = "{role}"\ntoken_sha256 = "{digest(secret)}"')
