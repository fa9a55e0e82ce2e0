"""Asks a running twin a question over HTTP.

No proxy is used and no redirect is followed, so the token goes only to the address given.
"""

import json
import ssl
from http import HTTPStatus
from http.client import HTTP_PORT, HTTPS_PORT, HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from twin.errors import ErrorKind, InputError
from twin.site import load_site, parse_listen
from twin.site.loading import is_model_file
from twin.text import printable
from twin.web.tokens import TOKEN_VARIABLE, operator_token

# In seconds. It is a judgement: enough for a full queue of what-ifs on a very large model.
TIMEOUT = 120
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class UnavailableError(Exception):
    """The question is valid, but the twin cannot answer it now."""


def ask(twin: str, route: str, key: str, body: str | None = None) -> Any:
    """Return the twin's answer at a route under /api/v1. With a `body`, the request is a POST.

    `twin` is a URL or a site file. An answer that lacks `key` is not taken for a twin's.
    """
    # A model is read as a site file too, so that the error says how to make one.
    is_file = twin.lower().endswith(".toml") or is_model_file(Path(twin))
    url, certificate = _address_in(Path(twin)) if is_file else (twin, None)
    if "@" in url:  # It is not echoed, since it may hold a password.
        raise InputError(
            "a URL must not hold credentials", remedy=f"put the token in {TOKEN_VARIABLE}"
        )
    url = url.partition("#")[0].rstrip("/")  # The console's address may be pasted, token and all.
    url = url.removesuffix(f"/{route}").removesuffix("/api/v1")
    status, content = _request(url, route=route, body=body, certificate=certificate)
    return _read(url, key=key, status=status, content=content)


def _address_in(site_file: Path) -> tuple[str, Path | None]:
    """Return the URL at which a site's twin listens, and its certificate if it has one."""
    settings = load_site(site_file).http
    host, port = parse_listen(settings.listen)
    if not port:
        raise InputError(
            "it names no fixed port",
            remedy="give the twin's URL",
            place=site_file,
            keys=("http", "listen"),
        )
    host = _ANY_ADDRESS.get(host, host)
    if settings.certificate:  # A certificate is usually issued for a name, not for an address.
        host = next(iter(settings.hosts), host)
    scheme = "https" if settings.certificate else "http"
    host = f"[{host}]" if ":" in host else host
    return f"{scheme}://{host}:{port}", settings.certificate


def _request(
    url: str, *, route: str, body: str | None, certificate: Path | None
) -> tuple[int, bytes]:
    method, content = ("GET", None) if body is None else ("POST", body.encode())
    headers = {"Content-Type": "application/json"}
    if token := operator_token():
        if not token.isprintable():
            raise InputError(f"{TOKEN_VARIABLE} holds a control character", remedy="paste it again")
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
        raise InputError(
            f"TLS failed ({error.reason})",
            remedy="check the scheme, or name the authority that signed it in SSL_CERT_FILE",
            place=url,
            kind=ErrorKind.UNAVAILABLE,
        ) from None
    except (OSError, HTTPException) as error:
        why = getattr(error, "strerror", None) or type(error).__name__
        raise InputError(
            f"no twin answers ({why})",
            remedy="start it, or correct the address",
            place=url,
            kind=ErrorKind.UNAVAILABLE,
        ) from None
    except ValueError:
        raise InputError(
            f"{url!r} is not a URL", remedy="write it like http://127.0.0.1:8080"
        ) from None


def _connect(url: str, certificate: Path | None) -> tuple[HTTPConnection, str]:
    """Return a connection to the URL's host, and the path under which the twin is served."""
    parts = urlsplit(url)
    if not parts.hostname or parts.scheme not in ("http", "https"):
        raise ValueError(url)
    prefix = parts.path
    if parts.scheme == "http":
        return HTTPConnection(parts.hostname, parts.port or HTTP_PORT, timeout=TIMEOUT), prefix
    context = ssl.create_default_context()
    if certificate:
        context.load_verify_locations(certificate)
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    port = parts.port or HTTPS_PORT
    return HTTPSConnection(parts.hostname, port, timeout=TIMEOUT, context=context), prefix


def _read(url: str, *, key: str, status: int, content: bytes) -> Any:
    """Return the document in a reply, or raise the error that the reply stands for."""
    try:
        document = json.loads(content)
        if status == HTTPStatus.OK and document[key]:
            return document
        detail = printable(document["detail"])
    except (ValueError, KeyError, TypeError):
        status, detail = HTTPStatus.NOT_FOUND, ""
    match status:
        case HTTPStatus.NOT_FOUND | HTTPStatus.METHOD_NOT_ALLOWED:
            raise InputError(
                "what answers there is no twin of this version",
                remedy="check the address",
                place=url,
            )
        case HTTPStatus.SERVICE_UNAVAILABLE:
            raise UnavailableError(f"{url}: {detail}")
        case HTTPStatus.UNAUTHORIZED:
            raise InputError(
                "the twin asks for a valid token",
                remedy=f"put one in {TOKEN_VARIABLE}",
                place=url,
                kind=ErrorKind.MISSING,
            )
        case HTTPStatus.UNPROCESSABLE_ENTITY:  # The mistake is in the question, not at the URL.
            raise InputError(detail)
    raise InputError(detail, place=url)
