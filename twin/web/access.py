"""Who may read, and who may change."""

import hmac
import os
from contextlib import suppress
from ipaddress import ip_address

from fastapi import HTTPException, Request

from twin.errors import InputError

TOKEN_VARIABLE = "HYDROTWIN_TOKEN"
SHORTEST_TOKEN = 16  # Too long to guess at any rate that the server answers.


def operator_token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE)
    if token and (len(token) < SHORTEST_TOKEN or not token.isascii() or token != token.strip()):
        raise InputError(
            f"{TOKEN_VARIABLE} must be {SHORTEST_TOKEN} or more ASCII characters with no space "
            "around them; make one with `openssl rand -hex 24`"
        )
    return token or None


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"


def check_exposure(host: str) -> None:
    if operator_token() is None and not is_loopback(host):
        raise InputError(
            f"http.listen: {host!r} is open to other machines, which needs a token; "
            f"set {TOKEN_VARIABLE}, or listen on 127.0.0.1"
        )


class Access:
    def __init__(self, listen_host: str) -> None:
        self._token = operator_token()
        self._on_loopback = is_loopback(listen_host)

    async def reader(self, request: Request) -> None:
        # A web page can point its own name at 127.0.0.1, but its requests still carry that name.
        if not (self._on_loopback and is_loopback(request.url.hostname or "")):
            await self.operator(request)

    async def by_method(self, request: Request) -> None:
        await (self.reader if request.method in ("GET", "HEAD") else self.operator)(request)

    async def operator(self, request: Request) -> None:
        if self._token is None:
            raise HTTPException(403, f"the daemon was started without {TOKEN_VARIABLE}")
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not hmac.compare_digest(
            given.encode(), self._token.encode()
        ):
            raise HTTPException(401, "a valid token is needed", {"WWW-Authenticate": "Bearer"})
