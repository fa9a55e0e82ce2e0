"""Joins the twin's tick directly to the plant, so that a rehearsal is fast and repeats exactly."""

import math
from typing import Self

from connectors import LinkHealth, Outcome, WriteResult
from simulators import Plant
from twin.bench.plant_builder import is_connected, model_start_time
from twin.bench.stepped_planner import SteppedPlanner
from twin.forecast import Forecast
from twin.site import Site
from twin.site.readings import Sample
from twin.tick import Tick, Twin
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs, Receipt

# In simulated seconds. This is a judgement: a forecast takes as long as many ticks, and its alarms
# look hours ahead, so one that is a quarter of an hour old loses little.
_FORECAST_INTERVAL = 900.0

_DOWN = "the connection is down"


class InProcessLoop:
    """Gives the twin the readings that its connectors would give it, but uses no sockets.

    It has the same methods as `ProtocolLoop`, so that a rehearsal can run on either.
    """

    def __init__(self, site: Site, plant: Plant) -> None:
        self._site, self._plant, self._twin = site, plant, Twin(site)
        self._start = model_start_time(site)
        self._memory = Memory()
        self._read_tags = {
            name: tag for name, tag in site.tags.items() if not tag.quantity.is_written
        }
        # Plain MQTT has no quality flag. When a sensor fails, its last value only grows old.
        self._mqtt_sources = {
            name for name, each in site.sources.items() if each.protocol == "mqtt"
        }
        self._reset()

    def _reset(self) -> None:
        """Forget everything that a daemon does not keep across a restart."""
        self._forecast: Forecast | None = None
        self._planner = SteppedPlanner(self._twin)
        self._samples: dict[str, Sample] = {}
        self._receipts: list[Receipt] = []
        self._heartbeats: dict[str, str | None] = dict.fromkeys(self._twin.tag_map.heartbeats)
        self._health = dict.fromkeys(self._site.sources, LinkHealth(connected=False, reason=_DOWN))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        pass

    async def stop_twin(self) -> None:
        """Stop the twin. The next tick starts it again, from its memory."""
        self._memory = self._memory.restarted()
        self._reset()

    async def tick(self) -> Tick:
        """Tick once at the plant's present time, and give the plant the tick's writes."""
        now = self._start + self._plant.time
        self._read_plant(now)
        inputs = Inputs(
            now=now,
            readings=self._samples,
            forecast=self._forecast,
            sources=self._health,
            receipts=self._receipts,
            plan=self._planner.latest,
            heartbeats=self._heartbeats,
        )
        tick = self._twin.tick(self._memory, inputs)
        self._memory, self._receipts = tick.memory, []
        self._send(tick)
        if now - (self._forecast.issued if self._forecast else -math.inf) >= _FORECAST_INTERVAL:
            self._forecast = self._twin.forecast(tick)
        self._planner.offer(tick)
        return tick

    def _read_plant(self, now: float) -> None:
        plant = self._plant
        for name, health in self._health.items():
            if (up := is_connected(self._site, plant, name)) != health.connected:
                self._health[name] = LinkHealth(
                    connected=up, reason="" if up else _DOWN, connections=health.connections + up
                )
        lost = {name for name in self._health if not plant.is_reachable(name)}
        for name, tag in self._read_tags.items():
            value = plant.readings[name]
            if not self._is_up(tag.source):
                self._samples[name] = Sample(value=None, time=None, reason=_DOWN)
            elif value is not None and tag.source not in lost:
                self._samples[name] = Sample(value, now)
            elif tag.source not in self._mqtt_sources:
                self._samples[name] = Sample(value=None, time=now, reason="BadSensorFailure")

    def _send(self, tick: Tick) -> None:
        self._heartbeats = dict.fromkeys(self._heartbeats)
        for write in tick.writes:
            is_up = self._is_up(self._site.tags[write.tag].source)
            if write.tag in self._heartbeats:
                self._heartbeats[write.tag] = "" if is_up else _DOWN
            if is_up:
                self._plant.write(write.tag, write.value, write.id or "")
            else:
                self._receipts.append(Receipt(write, WriteResult(Outcome.REFUSED, _DOWN)))

    def _is_up(self, source: str | None) -> bool:
        return source is None or self._health[source].connected
