"""Refuses, ahead of every route, a request that is too large or comes by way of another site."""

import re
from contextlib import suppress
from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twin.site import parse_listen
from twin.site.schema import HttpSettings

LARGEST_HEAD = 32 * 1024  # A forecast may name 400 elements in its URL.
LARGEST_BODY = 4 * 1024

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


def host_name(headers: Headers) -> str:
    """Of the Host header, without its port. Empty if it is missing or malformed."""
    match = _HOST.fullmatch(headers.get("Host", "").lower())
    return (match[1] or match[2]) if match else ""


class Gate:
    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._app = app
        names = ("localhost", parse_listen(settings.listen)[0], *settings.hosts)
        self._names = {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            self._check_head(scope)
            unread = [await _whole_body(receive)]
        except HTTPException as refusal:
            # Closed, or the server would go on reading what is left of the request.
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
        if size + sum(len(key) + len(value) for key, value in scope["headers"]) > LARGEST_HEAD:
            raise HTTPException(431, f"the URL and headers are over {LARGEST_HEAD} bytes")
        headers = Headers(scope=scope)
        if not self._is_ours(host_name(headers)):
            raise HTTPException(421, "the twin is not known by this name; add it to http.hosts")
        # A proxy may have taken the TLS off, so https is ours also where we serve plain HTTP.
        own = {f"{scheme}://{headers['Host']}".lower() for scheme in (scope["scheme"], "https")}
        if any(origin.lower() not in own for origin in headers.getlist("Origin")):
            raise HTTPException(403, "a page from another origin may not call the twin")

    def _is_ours(self, name: str) -> bool:
        # A web page can point its own name at us, but its requests still carry that name.
        with suppress(ValueError):
            ip_address(name)
            return True
        return name in self._names


async def _whole_body(receive: Receive) -> Message:
    """Counted as it comes, since a chunked body declares no length."""
    body = b""
    while (message := await receive())["type"] == "http.request":
        body += message.get("body", b"")
        if len(body) > LARGEST_BODY:
            raise HTTPException(413, f"the body is over {LARGEST_BODY} bytes; shorten it")
        if not message.get("more_body"):
            return {"type": "http.request", "body": body}
    return message
