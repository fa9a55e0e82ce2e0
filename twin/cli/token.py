"""`hydrotwin token`: makes a token for a new user, and the lines that add the user to a site."""

import secrets
import sys
from typing import Annotated, Literal

import typer

from twin.cli.options import errors_at

TOKEN_BYTES = 32  # This is 256 bits, as many as the SHA-256 digest that the site file keeps.


def token(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The journal will show the user by this name.")
    ],
    role: Annotated[
        Literal["viewer", "operator"],
        typer.Option(help="Give the user this role. Only an operator may change anything."),
    ],
) -> None:
    """Make a token for a user of the console and the API."""
    from twin.site.http import check_user_name
    from twin.web.tokens import digest

    with errors_at("NAME"):
        check_user_name(name)
    secret = secrets.token_urlsafe(TOKEN_BYTES)
    # The token goes to standard error, so that `>> site.toml` cannot put it in the file.
    print(
        f"The token of {name}, which is not kept and cannot be shown again:\n\n    {secret}\n\n"
        "Add these lines to the end of the site file, and reload the daemon:",
        file=sys.stderr,
    )
    print(f'\n[http.users."{name}"]\nrole = "{role}"\ntoken_sha256 = "{digest(secret)}"')
