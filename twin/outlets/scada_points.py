"""What SCADA is shown: the virtual sensors, the forecasts and the alarms, in SI units."""

import json
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from connectors.opcua.server import Names, VariableType
from twin.forecast import Band, Forecast
from twin.site import Site
from twin.site.schema import OpcUaServerSettings
from twin.tick import Tick
from twin.tick.alarms.documents import alarm_document
from twin.tick.estimate import Estimate
from twin.tick.state.alarms import Alarm, AlarmState

Values = Iterator[tuple[Names, object]]

_NUMBER, _COUNT, _TIME = VariableType(float), VariableType(int), VariableType(datetime)
_BAND = {f"forecast_{key}": VariableType(float, is_array=True) for key in Band._fields}
_OF_TWIN = {
    ("twin", "time"): _TIME,
    ("twin", "mode"): VariableType(str),
    ("twin", "solved"): VariableType(bool),
    ("forecast", "issued"): _TIME,
    ("forecast", "times"): VariableType(datetime, is_array=True),
    ("alarms", "active"): _COUNT,
    ("alarms", "unacknowledged"): _COUNT,
    ("alarms", "priority"): _COUNT,
    ("alarms", "messages"): VariableType(str, is_array=True),
    ("alarms", "json"): VariableType(str),
}
_OF_NODE = {"head": _NUMBER, "pressure": _NUMBER, "spread": _NUMBER, "alarm": _COUNT} | _BAND
_OF_TANK = {"level": _NUMBER, "empties": _TIME, "overflows": _TIME}
_OF_LINK = {"flow": _NUMBER, "spread": _NUMBER, "status": _COUNT, "alarm": _COUNT} | _BAND


class ScadaPoints:
    """The variables that a site serves, and their values at a tick."""

    def __init__(self, site: Site, settings: OpcUaServerSettings) -> None:
        self._site, model = site, site.model
        nodes = {*model.tanks, *settings.nodes, *site.forecast.nodes, *site.pressure_limits}
        links = {*model.pumps, *settings.links, *site.forecast.links}
        self._nodes = {name: index for index, name in enumerate(model.nodes) if name in nodes}
        self._links = {name: index for index, name in enumerate(model.links) if name in links}
        self.variables: dict[Names, VariableType] = dict(_OF_TWIN.items())
        for folder, names, keys in (
            ("nodes", self._nodes, _OF_NODE),
            ("nodes", model.tanks, _OF_TANK),
            ("links", self._links, _OF_LINK),
            ("links", model.pumps, {"power": _NUMBER}),
        ):
            self.variables |= {(folder, name, key): keys[key] for name in names for key in keys}

    def values(self, tick: Tick, forecast: Forecast | None) -> dict[Names, object]:
        values = dict(self._alarms(tick.memory.alarms))
        values["twin", "time"] = utc(tick.memory.time)
        values["twin", "mode"] = self._site.mode.value
        values["twin", "solved"] = tick.estimate is not None
        values |= self._estimates(tick.estimate) if tick.estimate else ()
        values |= self._forecasts(forecast) if forecast else ()
        return values

    def _alarms(self, alarms: Iterable[Alarm]) -> Values:
        listed = sorted(alarms, key=lambda alarm: (-alarm.priority.rank, alarm.id))
        shown = [alarm for alarm in listed if alarm.active and alarm.shelved_until is None]
        unseen = (AlarmState.UNACKNOWLEDGED, AlarmState.RETURNED)
        yield ("alarms", "active"), len(shown)
        yield ("alarms", "unacknowledged"), sum(alarm.state in unseen for alarm in listed)
        yield ("alarms", "priority"), shown[0].priority.rank if shown else 0
        yield ("alarms", "messages"), [alarm.message for alarm in shown]
        yield ("alarms", "json"), json.dumps([alarm_document(self._site, a) for a in listed])
        at_nodes = {alarm.node: alarm.priority.rank for alarm in reversed(shown)}
        at_links = {alarm.link: alarm.priority.rank for alarm in reversed(shown)}
        yield from ((("nodes", name, "alarm"), at_nodes.get(name, 0)) for name in self._nodes)
        yield from ((("links", name, "alarm"), at_links.get(name, 0)) for name in self._links)

    def _estimates(self, estimate: Estimate) -> Values:
        snapshot, fit, model = estimate.snapshot, estimate.fit, self._site.model
        for name, index in self._nodes.items():
            if estimate.is_lost(name):
                continue
            yield ("nodes", name, "head"), _number(snapshot.head(name))
            yield ("nodes", name, "pressure"), _number(snapshot.pressure(name))
            yield ("nodes", name, "spread"), _number(fit.head_spreads[index])
            if name in model.tanks:
                yield ("nodes", name, "level"), _number(snapshot.level(name))
        statuses = snapshot.statuses
        for name, index in self._links.items():
            yield ("links", name, "flow"), _number(snapshot.flow(name))
            yield ("links", name, "spread"), _number(fit.flow_spreads[index])
            yield ("links", name, "status"), int(statuses[index])
            if name in model.pumps:
                yield ("links", name, "power"), _number(snapshot.power(name))

    def _forecasts(self, forecast: Forecast) -> Values:
        yield ("forecast", "issued"), utc(forecast.issued)
        yield ("forecast", "times"), [utc(time) for time in forecast.times]
        for key, times in (("empties", forecast.empties), ("overflows", forecast.overflows)):
            yield from ((("nodes", tank, key), utc(time)) for tank, time in times.items())
        for folder, names, bands in (
            ("nodes", self._nodes, {**forecast.levels, **forecast.pressures}),
            ("links", self._links, forecast.flows),
        ):
            for name in names.keys() & bands.keys():
                for key, series in zip(_BAND, bands[name], strict=True):
                    yield (folder, name, key), series.tolist()


def utc(time: float) -> datetime:
    return datetime.fromtimestamp(time, UTC)


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
