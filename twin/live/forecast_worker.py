"""Forecasts beside the ticks. The newest state wins, and a tick never waits."""

import asyncio
import logging
import time

from twin.forecast import Forecast
from twin.tick import Tick, Twin

log = logging.getLogger("twin")


class ForecastWorker:
    def __init__(self, twin: Twin) -> None:
        self.latest: Forecast | None = None
        self.failure = ""
        self._twin = twin
        self._waiting: asyncio.Queue[Tick] = asyncio.Queue(maxsize=1)

    def offer(self, tick: Tick) -> None:
        if self._waiting.full():
            self._waiting.get_nowait()
        self._waiting.put_nowait(tick)

    async def run(self) -> None:
        while True:
            tick = await self._waiting.get()
            began = time.monotonic()
            try:
                self.latest = await asyncio.to_thread(self._twin.forecast, tick)
                self.failure = ""
            except Exception as error:
                if not self.failure:
                    log.exception("the forecast failed")
                self.latest, self.failure = None, repr(error)
            # Resting as long as it worked leaves a small machine time for everything else.
            await asyncio.sleep(time.monotonic() - began)
