"""Refuses, ahead of every route, a request that is too large or comes by way of another site."""

import re
from contextlib import suppress
from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twin.site import parse_listen
from twin.site.http import HttpSettings

MAX_HEAD = 32 * 1024  # In bytes. It has room for the 400 elements that a forecast's URL may name.
MAX_BODY = 4 * 1024  # In bytes. It is a judgement, with room for the edits of a what-if.

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


def host_name(headers: Headers) -> str:
    """Return the name in the Host header, without its port, or nothing if it is malformed."""
    match = _HOST.fullmatch(headers.get("Host", "").lower())
    return (match[1] or match[2]) if match else ""


class Gate:
    """The middleware that checks a request's size, Host and Origin."""

    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._app = app
        names = ("localhost", parse_listen(settings.listen)[0], *settings.hosts)
        self._names = {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            self._check_head(scope)
            unread = [await _whole_body(receive)]
        except HTTPException as refusal:
            # The connection is closed, or the server would read what is left of the request.
            reply = JSONResponse(
                {"detail": refusal.detail}, refusal.status_code, {"Connection": "close"}
            )
            await reply(scope, receive, send)
            return
        if unread[0]["type"] == "http.disconnect":
            return

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send)

    def _check_head(self, scope: Scope) -> None:
        size = len(scope["path"]) + len(scope["query_string"])
        if size + sum(len(key) + len(value) for key, value in scope["headers"]) > MAX_HEAD:
            raise HTTPException(431, f"the URL and headers are over {MAX_HEAD} bytes")
        headers = Headers(scope=scope)
        if not self._is_ours(host_name(headers)):
            raise HTTPException(421, "the twin is not known by this name; add it to http.hosts")
        # A proxy may handle TLS for us, so https is our origin even where we serve plain HTTP.
        own = {f"{scheme}://{headers['Host']}".lower() for scheme in (scope["scheme"], "https")}
        if any(origin.lower() not in own for origin in headers.getlist("Origin")):
            raise HTTPException(403, "a page from another origin may not call the twin")

    def _is_ours(self, name: str) -> bool:
        # In DNS rebinding a page points its own name at us, but its requests carry that name.
        with suppress(ValueError):
            ip_address(name)
            return True
        return name in self._names


async def _whole_body(receive: Receive) -> Message:
    """Read the body and count it as it comes, since a chunked body declares no length."""
    body = b""
    while (message := await receive())["type"] == "http.request":
        body += message.get("body", b"")
        if len(body) > MAX_BODY:
            raise HTTPException(413, f"the body is over {MAX_BODY} bytes; shorten it")
        if not message.get("more_body"):
            return {"type": "http.request", "body": body}
    return message
