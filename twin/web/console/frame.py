"""Builds the frame, which is all that the pages need of one tick, in SI units and seconds."""

import math
from collections import Counter
from typing import Any

import numpy as np

from twin.forecast import Forecast
from twin.live.loop import LiveLoop
from twin.text import Document
from twin.tick import Tick
from twin.web import documents
from twin.web.console.equipment import pump_document, tank_document

# Data is late once it is older than this many ticks plus this many real seconds. They are
# judgements, which trade a prompt warning against false ones on a busy machine.
LATE_TICKS, LATE_SECONDS = 3, 5.0
MAX_SWITCHES = 200  # It is a judgement, which keeps a frame small on a site with many pumps.


class Framer:
    """Builds frames from the loop's latest results, for the site that it had at first."""

    def __init__(self, loop: LiveLoop) -> None:
        self._loop, self._site, self._tag_map = loop, loop.site, loop.twin.tag_map
        self._node_ids = list(self._site.model.nodes)
        self._serves = np.array([name in self._site.model.customers for name in self._node_ids])
        self._sources = {
            name: tag.source for name, tag in self._site.tags.items() if not tag.quantity.is_written
        }

    def frame(self) -> Document:
        loop, site = self._loop, self._site
        tick, forecast = loop.latest, loop.forecast
        if tick is None:
            return {"time": None, "trouble": "failed" if loop.failure else "starting"}
        model, memory = site.model, tick.memory
        frame = {
            "time": memory.time,
            "trouble": self._why_not_current(tick),
            "journal": loop.recent_events[-1].time,  # It changes when there is more to read.
            "alarms": [documents.alarm(site, alarm) for alarm in memory.alarms],
            "commands": documents.commands(site, memory),
            "commanded": documents.links(self._tag_map, memory),
            "sources": self._source_documents(tick),
            "tanks": [tank_document(tank, tick, forecast) for tank in model.tanks.values()],
            "pumps": [pump_document(self._tag_map, pump, tick) for pump in model.pumps.values()],
            "network": self._network(tick),
            "outlook": forecast and _forecast_summary(forecast),
        }
        return {key: with_nulls(value) for key, value in frame.items()}

    def _why_not_current(self, tick: Tick) -> str | None:
        """Return why the frame must not be taken for the present state, or None if it may be."""
        loop = self._loop
        if loop.failure:
            return "failed"
        max_age = LATE_TICKS * self._site.tick + LATE_SECONDS * loop.clock.speed
        if loop.clock.now() - tick.memory.time > max_age:
            return "late"
        if not tick.readings.values:
            return "blind"
        return None if tick.estimate else "unsolved"

    def _source_documents(self, tick: Tick) -> list[Document]:
        tags = Counter(self._sources.values())
        good = Counter(self._sources[name] for name in tick.readings.values)
        return [
            {
                "name": name,
                "protocol": self._site.sources[name].protocol,
                "connected": health.connected,
                "reason": health.reason,
                "tags": tags[name],
                "good": good[name],
            }
            for name, health in self._loop.sources.items()
            if name in self._site.sources  # A reload connects a new source a moment early.
        ]

    def _network(self, tick: Tick) -> Document | None:
        if tick.estimate is None:
            return None
        pressures, zones = tick.estimate.snapshot.pressures, tick.estimate.fit.zones.values()
        supplied = self._serves & np.isfinite(pressures)
        lowest = int(np.where(supplied, pressures, np.inf).argmin())
        return {
            "demand": sum(zone.flow for zone in zones),
            "expected": sum(zone.expected for zone in zones),
            "cut_off": int((self._serves & ~supplied).sum()),
            "lowest": {"node": self._node_ids[lowest], "pressure": float(pressures[lowest])}
            if supplied.any()
            else None,
        }


def _forecast_summary(forecast: Forecast) -> Document:
    times = forecast.times
    return {
        "issued": forecast.issued,
        "steps": len(times) - 1,
        "until": times[-1],
        "risks": [risk._asdict() for risk in sorted(forecast.risks, key=lambda r: r.time.p50)],
        "switches": [
            {"time": time, "link": link, "status": state.status, "setting": state.setting}
            for time, link, state in forecast.switches[:MAX_SWITCHES]
        ],
        "kwh": forecast.kwh,
        "cost": forecast.cost,
        "pumps": {
            name: {"kwh": used.kwh, "cost": used.cost}
            for name, used in forecast.results.energy.items()
        },
    }


def with_nulls(value: Any) -> Any:
    """Return the same document with None for each number that JSON cannot hold."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: with_nulls(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [with_nulls(each) for each in value]
    return value
