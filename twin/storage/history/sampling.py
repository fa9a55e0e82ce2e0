"""Takes from a tick the few numbers that the history keeps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver import Floats, Pump
from twin.forecast import Forecast
from twin.planning.tariff import price_at
from twin.site import Quantity, Site, Tag
from twin.tick import Tick
from twin.tick.estimate import Estimate

JOULES_PER_KWH = 3.6e6
# A pump's energy is counted across a pause of at most this many seconds, or this many ticks if that
# is longer. Both are judgements of how long a pump can be assumed to have run unchanged.
MAX_GAP, MAX_GAP_TICKS = 60.0, 10


class SeriesKey(NamedTuple):
    """Names a series by what it measures, so that it outlives a new tag name or unit."""

    element: str
    quantity: str


class Sampled(NamedTuple):
    """What the history keeps of one tick."""

    time: float
    values: Floats  # [(measured, estimated), series], NaN where there is none.
    used: Floats  # [pump, (kWh, cost, seconds running, starts)] since the tick before.


def series_of(tag: Tag) -> SeriesKey:
    return SeriesKey(tag.element or "", tag.quantity.value)


def recorded_series(site: Site) -> dict[SeriesKey, str | None]:
    """Return each recorded series with its tag. Tanks and pumps are recorded even without one."""
    model = site.model
    series: dict[SeriesKey, str | None] = {SeriesKey(tank, "level"): None for tank in model.tanks}
    for quantity in ("flow", "power", "status"):
        series |= {SeriesKey(pump, quantity): None for pump in model.pumps}
    series |= {
        SeriesKey(node, "pressure"): None for node in (*site.forecast.nodes, *site.pressure_limits)
    }
    series |= {SeriesKey(link, "flow"): None for link in site.forecast.links}
    return series | {
        series_of(tag): name for name, tag in site.tags.items() if not tag.quantity.is_written
    }


class Sampler:
    """Samples a site's ticks in turn. `after` is the sampler that a reload replaces."""

    def __init__(self, site: Site, after: "Sampler | None" = None) -> None:
        self.series = recorded_series(site)
        self._site = site
        self._meanings = [
            Tag.model_construct(element=element, quantity=Quantity(quantity))
            for element, quantity in self.series
        ]
        self._last: tuple[float, Floats] | None = None
        if after and list(after._site.model.pumps) == list(site.model.pumps):
            self._last = after._last  # A reload then leaves no gap in the pumps' energy.

    def sample(self, tick: Tick) -> Sampled:
        # A reading that was found wrong is still what was measured, and a replay must see it.
        read, estimate = {**tick.readings.values, **tick.readings.suspects}, tick.estimate
        values = np.full((2, len(self.series)), np.nan)
        values[0] = [read.get(tag or "", math.nan) for tag in self.series.values()]
        if estimate:
            values[1] = [estimate.value_of(meaning) for meaning in self._meanings]
        return Sampled(tick.memory.time, values, self._used(tick))

    def _used(self, tick: Tick) -> Floats:
        """Return what each pump has used since the last tick, at the rates that held then."""
        now, pumps, estimate = tick.memory.time, self._site.model.pumps, tick.estimate
        used = np.zeros((len(pumps), 4))
        if self._last and 0 < now - self._last[0] <= max(MAX_GAP, MAX_GAP_TICKS * self._site.tick):
            used[:, :3] = self._last[1] * (now - self._last[0])
        started = {e.subject for e in tick.events if e.kind == "link_switched" and e.details["on"]}
        used[:, 3] = [pump in started for pump in pumps]
        self._last = None
        if estimate:
            rates = [self._rates(tick, estimate, pump) for pump in pumps.values()]
            self._last = now, np.nan_to_num(np.reshape(rates, (-1, 3)))
        return used

    def _rates(self, tick: Tick, estimate: Estimate, pump: Pump) -> tuple[float, float, float]:
        """Return a pump's kWh, cost and seconds of running, each for one second."""
        power = tick.readings.values.get(self.series[SeriesKey(pump.id, "power")] or "")
        kwh = (estimate.snapshot.power(pump.id) if power is None else power) / JOULES_PER_KWH
        is_running = estimate.snapshot.setting(pump.id) > 0  # It may have no flow.
        return kwh, kwh * price_at(self._site.model, pump, estimate.state.time), is_running


def forecast_bands(forecast: Forecast) -> Iterator[tuple[SeriesKey, Floats]]:
    """Yield each series that has a band, as rows of seconds ahead, p10, p50 and p90."""
    ahead = np.array(forecast.times) - forecast.issued
    tables = {"level": forecast.levels, "pressure": forecast.pressures, "flow": forecast.flows}
    for quantity, bands in tables.items():
        for element, band in bands.items():
            yield SeriesKey(element, quantity), np.array([ahead, *band])
