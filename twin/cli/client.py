"""Asks a running twin. No proxy is used and no redirect followed, so the token goes only there."""

import json
import ssl
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from twin.errors import InputError
from twin.site import load_site, parse_listen
from twin.text import printable
from twin.web.tokens import TOKEN_VARIABLE, operator_token

PATIENCE = 120  # Seconds: a full line of what-ifs on a very large model.
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class UnavailableError(Exception):
    """The question is sound, but the twin cannot answer it now."""


def ask(twin: str, route: str, key: str, body: str | None = None) -> Any:
    """The answer at a route under /api/v1; it must have `key`. `twin` is a URL or a site file."""
    url, certificate = _address_in(Path(twin)) if twin.lower().endswith(".toml") else (twin, None)
    if "@" in url:  # It is not echoed, since it may hold a password.
        raise InputError(f"a URL must not hold credentials; put the token in {TOKEN_VARIABLE}")
    url = url.partition("#")[0].rstrip("/")  # The console's address may be pasted, token and all.
    url = url.removesuffix(f"/{route}").removesuffix("/api/v1")
    return _read(url, key, *_request(url, route, body, certificate))


def _address_in(site_file: Path) -> tuple[str, Path | None]:
    settings = load_site(site_file).http
    host, port = parse_listen(settings.listen)
    if not port:
        raise InputError(f"{site_file}: http.listen names no fixed port; give the twin's URL")
    host = _ANY_ADDRESS.get(host, host)
    if settings.certificate:  # It is made out to a name, and seldom to an address.
        host = next(iter(settings.hosts), host)
    scheme, host = "https" if settings.certificate else "http", f"[{host}]" if ":" in host else host
    return f"{scheme}://{host}:{port}", settings.certificate


def _request(url: str, route: str, body: str | None, certificate: Path | None) -> tuple[int, bytes]:
    method, content = ("GET", None) if body is None else ("POST", body.encode())
    headers = {"Content-Type": "application/json"}
    if token := operator_token():
        if not token.isprintable():
            raise InputError(f"{TOKEN_VARIABLE} holds a control character; paste it again")
        headers["Authorization"] = f"Bearer {token}"
    try:
        connection, prefix = _connect(url, certificate)
        try:
            connection.request(method, f"{prefix}/api/v1/{route}", content, headers)
            reply = connection.getresponse()
            return reply.status, reply.read()
        finally:
            connection.close()
    except ssl.SSLError as error:
        remedy = "check the scheme, or name the authority that signed it in SSL_CERT_FILE"
        raise InputError(f"{url}: TLS failed ({error.reason}); {remedy}") from None
    except (OSError, HTTPException) as error:
        why = getattr(error, "strerror", None) or type(error).__name__
        message = f"{url}: no twin answers ({why}); start it, or correct the address"
        raise InputError(printable(message)) from None
    except ValueError:
        raise InputError(f"{url!r} is not a URL; write it like http://127.0.0.1:8080") from None


def _connect(url: str, certificate: Path | None) -> tuple[HTTPConnection, str]:
    parts = urlsplit(url)
    if not parts.hostname or parts.scheme not in ("http", "https"):
        raise ValueError(url)
    prefix = parts.path
    if parts.scheme == "http":
        return HTTPConnection(parts.hostname, parts.port or 80, PATIENCE), prefix
    context = ssl.create_default_context()
    if certificate:
        context.load_verify_locations(certificate)
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    port = parts.port or 443
    return HTTPSConnection(parts.hostname, port, timeout=PATIENCE, context=context), prefix


def _read(url: str, key: str, status: int, content: bytes) -> Any:
    try:
        document = json.loads(content)
        if status == 200 and document[key]:
            return document
        detail = printable(document["detail"])
    except (ValueError, KeyError, TypeError):
        status, detail = 404, ""
    if status in (404, 405):
        raise InputError(f"{url}: what answers there is no twin of this version; check the address")
    if status == 503:
        raise UnavailableError(f"{url}: {detail}")
    if status == 401:
        detail = f"the twin asks for a valid token; put one in {TOKEN_VARIABLE}"
    raise InputError(detail if status == 422 else f"{url}: {detail}")
