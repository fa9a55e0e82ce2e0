"""Keeps the ranking of a running twin's pumps and sources up to date, beside the ticks."""

import asyncio
import logging
import time
from typing import TYPE_CHECKING, NamedTuple

from solver import PACK
from twin.forecast import Forecast
from twin.screening.outages import ElementKind, Screening, list_failures
from twin.screening.study import Conditions, Study
from twin.site import Site

if TYPE_CHECKING:
    from twin.daemon.daemon import Daemon

log = logging.getLogger("twin")

KINDS = (ElementKind.PUMP, ElementKind.RESERVOIR, ElementKind.TANK)
PERIOD = 30.0  # Between rounds, on the twin's clock,
MIN_REST = 2.0  # but in real seconds no less than this,
REST_FOR_WORK = 9  # nor than would let the ranking take a tenth of a core.
SECONDS_BETWEEN_LOOKS = 0.25  # For a forecast to start from.


class Ranked(NamedTuple):
    time: float  # Of the state that it began from.
    unknown_tanks: frozenset[str]
    screening: Screening


class OutageWorker:
    def __init__(self, site: Site) -> None:
        self.latest: Ranked | None = None
        self.failure = ""
        self._site = site

    async def run(self, daemon: "Daemon") -> None:
        """Until cancelled. A fault of ours empties the ranking, and never stops the twin."""
        while True:
            if (forecast := daemon.forecast) is None:
                self.latest = None
                await asyncio.sleep(SECONDS_BETWEEN_LOOKS)
                continue
            began = time.monotonic()
            try:
                self.latest, self.failure = await self._rank(forecast), ""
            except Exception as error:
                if not self.failure:
                    log.exception("the outage ranking failed")
                self.latest, self.failure = None, repr(error)
            worked = time.monotonic() - began
            await asyncio.sleep(max(PERIOD / daemon.clock.speed, MIN_REST, REST_FOR_WORK * worked))

    async def _rank(self, forecast: Forecast) -> Ranked:
        model, outages = self._site.model, []
        study = await asyncio.to_thread(Study, model, live_conditions(self._site, forecast))
        simulator = await asyncio.to_thread(study.simulator)
        failures = await asyncio.to_thread(list_failures, model, KINDS)
        # A thread cannot be cancelled, so it is given no more than the engine runs at once.
        for first in range(0, len(failures), PACK):
            block = failures[first : first + PACK]
            outages += await asyncio.to_thread(study.assess, block, simulator)
        return Ranked(forecast.issued, forecast.unknown_tanks, study.sum_up(outages))


def live_conditions(site: Site, forecast: Forecast) -> Conditions:
    """With no pump plan: after a failure, the twin falls back on the model's own controls."""
    outset = forecast.outset
    return Conditions(
        site.service.pressure(site.model),
        outset.horizon,
        outset.state,
        outset.accuracy,
        outset.zones,
        outset.factors[0].tolist(),
        outset.step,
    )
