"""Keeps the forecast up to date, beside the ticks."""

import asyncio
from collections.abc import Callable

from twin.forecast import Forecast
from twin.live.worker import Worker
from twin.tick import Tick, Twin


class ForecastWorker(Worker[Tick, Forecast]):
    """`on_forecast` is given each new forecast, and None whenever there is none."""

    def __init__(self, twin: Twin, on_forecast: Callable[[Forecast | None], None]) -> None:
        super().__init__("the forecast")
        self._twin, self._on_forecast = twin, on_forecast

    def publish(self, result: Forecast | None) -> None:
        super().publish(result)
        self._on_forecast(result)

    async def _work(self, tick: Tick) -> None:
        self.publish(await asyncio.to_thread(self._twin.forecast, tick))

    def _rest_after(self, worked: float) -> float:
        # Resting as long as it worked leaves a small machine time for everything else.
        return worked
