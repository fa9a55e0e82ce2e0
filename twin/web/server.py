"""Serves an app on the daemon's event loop."""

import asyncio
import errno
import logging
import socket
from contextlib import AbstractContextManager, nullcontext
from typing import Self

import uvicorn
from starlette.types import ASGIApp

from twin.errors import InputError, TemporaryError
from twin.site import parse_listen
from twin.site.http import HttpSettings
from twin.site.outlets import is_loopback
from twin.web.access import check_exposure
from twin.web.gate import MAX_HEAD
from twin.web.tls import tls_context

log = logging.getLogger("twin")

# It is a judgement: enough for a control room's consoles, and too few to use up the open files.
MAX_CONNECTIONS = 100
SHUTDOWN_WAIT = 1  # In seconds. It is a judgement, and short so that no client can hold up a stop.


class _Server(uvicorn.Server):
    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()  # Signals belong to whoever owns the process.


class WebServer:
    """Binds its port when made, so that a busy port stops the daemon before it sends anything."""

    def __init__(self, settings: HttpSettings) -> None:
        listen = settings.listen
        host, port = parse_listen(listen)
        check_exposure(host, settings.users)
        self._tls = tls_context(settings)
        if self._tls is None and not is_loopback(host):
            log.warning(
                "http: tokens cross the network unencrypted; "
                "set http.certificate and http.private_key"
            )
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
            # Connections inherit this. Without it, each answer on a reused one waits 40 ms.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, TypeError, ValueError) as error:
            # At boot, an address may not have come up yet.
            is_temporary = getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EADDRNOTAVAIL)
            raise (TemporaryError if is_temporary else InputError)(
                f"cannot listen on {listen!r} ({error})",
                remedy="choose another address",
                keys=("http", "listen"),
            ) from None
        scheme = "https" if self._tls else "http"
        self.url = f"{scheme}://{listen.rpartition(':')[0]}:{self._socket.getsockname()[1]}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    async def serve(self, app: ASGIApp) -> None:
        """Serve until cancelled."""
        config = uvicorn.Config(
            app,
            http="h11",  # This parser limits the size of a head that never ends.
            h11_max_incomplete_event_size=MAX_HEAD,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=MAX_CONNECTIONS,
            timeout_graceful_shutdown=SHUTDOWN_WAIT,
        )
        config.load()
        config.ssl = self._tls
        server = _Server(config)
        serving = asyncio.create_task(server.serve([self._socket]), name="uvicorn")
        try:
            await asyncio.shield(serving)
        finally:
            server.should_exit = True
            await serving
