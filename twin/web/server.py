"""Serves an app on the daemon's event loop."""

import asyncio
import socket
from contextlib import AbstractContextManager, nullcontext
from typing import Self

import uvicorn
from fastapi import FastAPI

from twin.errors import InputError
from twin.site import parse_listen
from twin.web.access import check_exposure

MOST_CONNECTIONS = 100


class _Server(uvicorn.Server):
    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()  # Signals belong to whoever owns the process.


class WebServer:
    """Takes its port at once, so that a taken one stops the daemon before it touches a plant."""

    def __init__(self, listen: str) -> None:
        host, port = parse_listen(listen)
        check_exposure(host)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"http.listen: cannot listen on {listen!r} ({error}); choose another address"
            ) from None
        self.url = f"http://{listen.rpartition(':')[0]}:{self._socket.getsockname()[1]}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    async def serve(self, app: FastAPI) -> None:
        """Serve until cancelled."""
        config = uvicorn.Config(
            app,
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=MOST_CONNECTIONS,
            timeout_graceful_shutdown=1,
        )
        server = _Server(config)
        serving = asyncio.create_task(server.serve([self._socket]), name="uvicorn")
        try:
            await asyncio.shield(serving)
        finally:
            server.should_exit = True
            await serving
