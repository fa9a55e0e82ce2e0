"""Forwards the history to InfluxDB, and catches up after an outage."""

import asyncio
import sqlite3

from connectors.influxdb.client import Influx, PointsRefused, connect, encode
from connectors.influxdb.settings import InfluxSettings
from twin.errors import InputError
from twin.live.loop import LiveLoop
from twin.site import Site
from twin.site.problems import as_input_error
from twin.storage.history.database import HistoryFileError
from twin.storage.history.outbox import Outbox
from twin.text import printable
from twin.tick.state.messages import HealthIssue

# After a failure the wait doubles from the first of these to the second, in real seconds. They are
# judgements, which trade a quick recovery against load on a server that is down.
MIN_WAIT, MAX_WAIT = 1.0, 30.0
# The real seconds between the batches of a backlog. It is a judgement, which slows catching up a
# little so that it does not crowd the ticks.
BACKLOG_PAUSE = 0.05


class Forwarder:
    """The outlet that sends the history's outbox to InfluxDB."""

    def __init__(self, site: Site, settings: InfluxSettings) -> None:
        self.troubles = [HealthIssue("influxdb_failed", "influxdb", None)]
        self._settings, self._outbox = settings, Outbox(site, settings.site)
        self._has_refused = False
        keys = "influxdb", "token"
        try:
            self._token = settings.token.read() if settings.token else None
        except ValueError as error:
            raise as_input_error(error, keys) from None
        if self._token and not (self._token.isascii() and self._token.isprintable()):
            raise InputError("must be one line of ASCII", remedy="copy it again", keys=keys)

    async def run(self, loop: LiveLoop) -> None:
        wait = MIN_WAIT
        while True:
            try:
                async with connect(self._settings, self._token) as influx:
                    while True:
                        has_more = await self._forward(loop, influx)
                        self.troubles, wait = [], MIN_WAIT
                        await asyncio.sleep(BACKLOG_PAUSE if has_more else MIN_WAIT)
            except (HistoryFileError, sqlite3.Error):
                pass  # The history has an alarm of its own.
            except Exception as error:
                reason = str(error) if isinstance(error, OSError) else type(error).__name__
                message = f"InfluxDB takes no points, which are kept for it: {reason}"
                self.troubles = [HealthIssue("influxdb_failed", "influxdb", message)]
            await asyncio.sleep(wait)
            wait = min(2 * wait, MAX_WAIT)

    async def _forward(self, loop: LiveLoop, influx: Influx) -> bool:
        """Send the oldest batch that is due, and return whether there was one."""
        batch = await asyncio.to_thread(self._outbox.take)
        if batch.is_empty:
            return False
        try:
            if lines := await asyncio.to_thread(encode, batch.records):
                await influx.write(lines)
        except PointsRefused as refusal:
            if not self._has_refused:  # It is said once, since this entry is itself a point.
                message = f"InfluxDB refuses some points for good: {printable(refusal)}"
                loop.note("influxdb_refused", "influxdb", message)
            self._has_refused = True
        await asyncio.to_thread(self._outbox.acknowledge, batch)
        return True
