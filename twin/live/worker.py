"""The worker that does slow work beside the ticks, always on the newest state."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from twin.live.mailbox import Mailbox

log = logging.getLogger("twin")

State = TypeVar("State")
Result = TypeVar("Result")


class Worker(ABC, Generic[State, Result]):
    """Works on the newest state that it was offered, rests, and begins again.

    An offer never waits, and states that come during a round replace one another. An error ends
    only the round. It is logged once, and stays in `failure` until a round succeeds.
    """

    def __init__(self, name: str) -> None:
        self.latest: Result | None = None
        self.failure = ""
        self._name = name  # The log calls the work by this name.
        self._mailbox: Mailbox[State] = Mailbox()

    def offer(self, state: State, /) -> None:
        self._mailbox.put(state)

    def publish(self, result: Result | None) -> None:
        """Make this the latest result, which ends any failure."""
        self.latest, self.failure = result, ""

    async def run(self) -> None:
        """Work until cancelled."""
        while True:
            state = await self._mailbox.get()
            if not self._accepts(state):
                continue
            began = time.monotonic()
            try:
                await self._work(state)
            except Exception as error:
                if not self.failure:
                    log.exception("%s failed", self._name)
                await self._fail(error)
            await asyncio.sleep(self._rest_after(time.monotonic() - began))

    def _accepts(self, state: State, /) -> bool:
        """Say whether a state calls for a round."""
        return True

    @abstractmethod
    async def _work(self, state: State, /) -> None:
        """Do one round, off the event loop, and publish its result."""

    async def _fail(self, error: Exception) -> None:
        """Withdraw the last result, which would otherwise pass for a current one."""
        self.publish(None)
        self.failure = repr(error)

    def _rest_after(self, worked: float) -> float:
        """Return the real seconds to rest after a round that took `worked` seconds."""
        return 0.0
