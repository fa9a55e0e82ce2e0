"""Ranks the outages of a running twin's pumps, reservoirs and tanks, beside the ticks."""

import asyncio
from typing import NamedTuple

from solver import PACK
from twin.forecast import Forecast
from twin.live.clock import Clock
from twin.live.worker import Worker
from twin.screening.outages import ElementKind, Screening, list_failures
from twin.screening.study import Conditions, OutageStudy
from twin.site import Site

KINDS = (ElementKind.PUMP, ElementKind.RESERVOIR, ElementKind.TANK)
# The rest between rounds is the longest of these three. They are judgements, which trade the age
# of the ranking against processor time.
PERIOD = 30.0  # In seconds on the twin's clock. Tank levels change little in that time.
MIN_REST = 2.0  # In real seconds, for a simulated clock that runs fast.
REST_FOR_WORK = 9  # Resting nine times as long as it worked holds the ranking to a tenth of a core.


class Ranked(NamedTuple):
    time: float  # This is the time of the state that the ranking began from.
    unknown_tanks: frozenset[str]
    screening: Screening


class OutageWorker(Worker[Forecast | None, Ranked]):
    """Ranks from the newest forecast. While there is no forecast, there is no ranking."""

    def __init__(self, site: Site, clock: Clock) -> None:
        super().__init__("the outage ranking")
        self._site, self._clock = site, clock

    def _accepts(self, forecast: Forecast | None) -> bool:
        if forecast is None:
            self.latest = None
        return forecast is not None

    async def _work(self, forecast: Forecast | None) -> None:
        assert forecast is not None
        model, outages = self._site.model, []
        study = await asyncio.to_thread(OutageStudy, model, live_conditions(self._site, forecast))
        simulator = await asyncio.to_thread(study.simulator)
        failures = await asyncio.to_thread(list_failures, model, KINDS)
        # A thread cannot be cancelled, so it is given no more than the engine runs at once.
        for first in range(0, len(failures), PACK):
            block = failures[first : first + PACK]
            outages += await asyncio.to_thread(study.assess, block, simulator)
        self.publish(Ranked(forecast.issued, forecast.unknown_tanks, study.summarise(outages)))

    def _rest_after(self, worked: float) -> float:
        return max(PERIOD / self._clock.speed, MIN_REST, REST_FOR_WORK * worked)


def live_conditions(site: Site, forecast: Forecast) -> Conditions:
    """Return the state and the demands that a forecast began from, for a screening.

    They leave out the pump plan, because after an outage the twin falls back on the controls.
    """
    initial = forecast.outset
    return Conditions(
        pressure=site.service.pressure(site.model),
        horizon=initial.horizon,
        start=initial.state,
        accuracy=initial.accuracy,
        zones=initial.zones,
        factors=initial.factors[0].tolist(),
        factor_step=initial.step,
    )
