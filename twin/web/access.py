"""Decides who may read from the twin, and who may change it."""

from collections.abc import Mapping

from fastapi import HTTPException, Request

from twin.errors import ErrorKind, InputError
from twin.site.http import Role, User
from twin.site.outlets import is_loopback
from twin.web.gate import host_name
from twin.web.logins import Logins
from twin.web.tokens import TOKEN_VARIABLE, Caller, callers_by_digest

ADD_AN_OPERATOR = f"set {TOKEN_VARIABLE}, or add a user with `hydrotwin token NAME --role operator`"
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


def check_exposure(host: str, users: Mapping[str, User] | None = None) -> None:
    """Raise InputError if other machines could reach `host` while the twin knows no token."""
    if not callers_by_digest(users or {}) and not is_loopback(host):
        add_a_token = f"set {TOKEN_VARIABLE}" if users is None else ADD_AN_OPERATOR
        raise InputError(
            f"{host!r} is open to other machines, which needs a token",
            remedy=f"{add_a_token}, or listen on 127.0.0.1",
            keys=("http", "listen"),
            kind=ErrorKind.CONFLICT,
        )


class Access:
    """The guards of routes. All share the app's `Logins`, so a wrong token counts everywhere."""

    def __init__(self, listen_host: str) -> None:
        self._on_loopback = is_loopback(listen_host)

    async def reader(self, request: Request) -> None:
        """Require a token, unless the request comes from this machine and through no proxy."""
        is_local = (
            self._on_loopback
            and is_loopback(host_name(request.headers))
            and not any(header in request.headers for header in _PROXY_HEADERS)
        )
        if not is_local:
            _caller(request)

    async def operator(self, request: Request) -> str:
        """Require an operator's token, and return the operator's name."""
        if not _logins(request).has_operator:
            raise HTTPException(403, f"the daemon has no operator; {ADD_AN_OPERATOR}")
        name, role = _caller(request)
        if role is not Role.OPERATOR:
            raise HTTPException(403, f"{name} may only read; a change needs an operator's token")
        return name


def _logins(request: Request) -> Logins:
    logins: Logins = request.app.state.logins
    return logins


def _caller(request: Request) -> Caller:
    address = request.client.host if request.client else ""
    return _logins(request).identify(address, request.headers.get("Authorization", ""))
