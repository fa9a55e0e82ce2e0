"""Serves the console's own files: the page, its modules and its style sheets."""

import hashlib
from pathlib import Path

from fastapi import APIRouter, Request, Response

FOLDER = Path(__file__).parent / "static"
# The system's table of types is not used, because some systems call a module plain text.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def add_files(router: APIRouter) -> None:
    """Serve the files without a token. They say nothing of the site, and signing in needs them."""
    files = {
        path.relative_to(FOLDER).as_posix(): (path.read_bytes(), _TYPES[path.suffix])
        for path in FOLDER.rglob("*")
        if path.suffix in _TYPES
    }

    async def serve(request: Request) -> Response:
        if (name := request.path_params.get("name", "index.html")) not in files:
            return Response(status_code=404)
        content, media_type = files[name]
        headers = _HEADERS | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:16]}"'}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        return Response(content, media_type=media_type, headers=headers)

    # Plain routes, unlike API routes, do not take on the dependencies that guard a router.
    for path in ("/", "/console/static/{name:path}"):
        router.add_route(path, serve, methods=["GET"], include_in_schema=False)
