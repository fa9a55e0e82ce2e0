"""Takes a running loop over to a site whose files have been read again.

The changeover has two steps, one on each side of a tick. Before the tick, only the connections and
the tick itself go over to the new site. After it, everything that readers see goes over at once,
so that no reader meets parts of two sites.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from connectors import Connector
from twin.errors import ErrorKind, InputError
from twin.forecast import Forecast
from twin.live.field import FieldConnections, wait_until_connected
from twin.live.jobs import Jobs
from twin.live.recorder import Recorder
from twin.live.requests import STOPPING
from twin.planning.plan import Plan
from twin.text import listed
from twin.tick import Twin

# The message of a reload names this many changes, and its journal entry keeps this many. Both are
# judgements, which keep the message to a line or two and bound the entry's size.
MAX_CHANGES_SHOWN, MAX_CHANGES_JOURNALLED = 5, 1000
# Ticks pause for these shares of the PLCs' watchdog time, first for the last writes and then for
# the new connections. They add up to a half, so that no watchdog runs out.
WAIT_FOR_WRITES, WAIT_FOR_CONNECTIONS = 1 / 6, 1 / 3


@dataclass(frozen=True)
class Reload:
    """A new site that is ready to run, and how it differs from the one that is running."""

    operator: str
    twin: Twin
    connectors: dict[str, Connector]
    hashes: dict[str, str]
    changes: list[str]
    needs_restart: list[str]
    keeps_forecast: bool
    keeps_plan: bool

    @property
    def message(self) -> str:
        changes = listed(self.changes, most=MAX_CHANGES_SHOWN, between="; ")
        message = f"{self.operator} reloads: {changes or 'nothing changes'}"
        if self.needs_restart:
            message += f"; a restart is needed for {listed(self.needs_restart)}"
        return message

    @property
    def details(self) -> dict[str, object]:
        return {
            "operator": self.operator,
            "files": self.hashes,
            "changes": self.changes[:MAX_CHANGES_JOURNALLED],
            "needs_restart": self.needs_restart,
        }

    def still_valid(
        self, forecast: Forecast | None, plan: Plan | None
    ) -> tuple[Forecast | None, Plan | None]:
        """Return the old site's forecast and plan, with None for one that no longer holds."""
        return forecast if self.keeps_forecast else None, plan if self.keeps_plan else None


class Changeover:
    """A reload on its way into the loop.

    `on_begun` is called before the new site's first tick. `on_finished` is called after it, in the
    same instant as the loop itself goes over.
    """

    def __init__(
        self, reload: Reload, *, on_begun: Callable[[], None], on_finished: Callable[[], None]
    ) -> None:
        self.reload = reload
        self.has_begun = False
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._on_begun, self._on_finished = on_begun, on_finished

    async def begin(
        self, field: FieldConnections, jobs: Jobs, recorder: Recorder, watchdog: float
    ) -> None:
        """Switch the connections and the tick to the new site. `watchdog` is in real seconds."""
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.shield(field.finish()), WAIT_FOR_WRITES * watchdog)
        reconnecting = field.follow(self.reload.twin.site, self.reload.connectors)
        jobs.update()
        # A tick that found these sources down would hand their links back. A short pause does not.
        await wait_until_connected(reconnecting, WAIT_FOR_CONNECTIONS * watchdog)
        recorder.twin, self.has_begun = self.reload.twin, True
        self._on_begun()

    def finish(self) -> None:
        self._on_finished()
        self.done.set_result(None)

    def abandon(self) -> None:
        self.done.set_exception(InputError(STOPPING, kind=ErrorKind.UNAVAILABLE))
