"""Serves SCADA over OPC UA, on a thread of its own so that no client can hold up a tick."""

import asyncio
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

from connectors.opcua.server import Identity, ReadOnlyServer
from twin.errors import ErrorKind, InputError
from twin.live.loop import LiveLoop
from twin.outlets.scada_points import ScadaPoints, utc
from twin.site import Site, parse_listen
from twin.site.outlets import is_loopback
from twin.site.problems import as_input_error
from twin.site.schema import OpcUaServerSettings
from twin.tick.state.messages import HealthIssue

log = logging.getLogger("twin")

# The real seconds between looks at the newest tick. It is half of the default tick, so that none is
# missed at that period.
EVERY = 0.5


class ScadaServer:
    """The outlet that runs a read-only OPC UA server."""

    def __init__(self, site: Site, settings: OpcUaServerSettings) -> None:
        self.troubles = [HealthIssue("opcua_server_failed", "twin", None)]
        self._listen, self._points = settings.listen, ScadaPoints(site, settings)
        self._identity = None
        folder = settings.trusted_certificates
        trusted = {p: p.stat().st_mtime for p in folder.glob("*") if p.is_file()} if folder else {}
        elements = [*site.model.nodes], [*site.model.links]
        self._made_from = settings, trusted, elements, self._points.variables
        self._stopping = threading.Event()
        if settings.certificate and settings.private_key and settings.trusted_certificates:
            try:
                self._identity = Identity(
                    settings.certificate, settings.private_key, settings.trusted_certificates
                )
            except ValueError as error:
                raise as_input_error(error, ("opcua_server",)) from None
        elif not is_loopback(parse_listen(settings.listen)[0]):
            raise InputError(
                f"{settings.listen!r} is open to other machines",
                remedy='set security = "sign_and_encrypt", or listen on 127.0.0.1',
                keys=("opcua_server", "listen"),
                kind=ErrorKind.CONFLICT,
            )

    def adopt(self, successor: object) -> bool:
        """Go on, with SCADA's connections, if the same variables are served in the same way."""
        if not isinstance(successor, ScadaServer) or successor._made_from != self._made_from:
            return False
        if any(issue.message for issue in self.troubles):
            return False
        self._points = successor._points
        return True

    async def run(self, loop: LiveLoop) -> None:
        thread = ThreadPoolExecutor(1, thread_name_prefix="opcua server")
        serving = asyncio.get_running_loop().run_in_executor(thread, self._run, loop)
        thread.shutdown(wait=False)
        try:
            await asyncio.shield(serving)
        finally:
            self._stopping.set()
            await serving

    def _run(self, loop: LiveLoop) -> None:
        try:
            asyncio.run(self._serve(loop))
        except Exception as error:
            if not isinstance(error, OSError):
                log.exception("the OPC UA server failed")
            message = f"SCADA is not served on {self._listen}: {error}"
            self.troubles = [HealthIssue("opcua_server_failed", "twin", message)]

    async def _serve(self, loop: LiveLoop) -> None:
        server, shown = ReadOnlyServer(self._listen, self._identity), None
        await server.start(self._points.variables)
        self.troubles = []
        try:
            while not self._stopping.is_set():
                # Old values must not pass for new ones: with no ticks, every status turns bad.
                tick = loop.latest if loop.tick_health.is_beating and not loop.failure else None
                if tick is None:
                    await server.show({}, None)
                elif tick is not shown:
                    values = self._points.values(tick, loop.forecast)
                    await server.show(values, utc(tick.memory.time))
                shown = tick
                await asyncio.sleep(EVERY)
        finally:
            await server.stop()
