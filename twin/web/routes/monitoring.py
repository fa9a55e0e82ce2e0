"""The routes `/healthz`, for a supervisor, and `/metrics`, for Prometheus."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from typing import TypeVar

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.process_collector import ProcessCollector
from prometheus_client.registry import Collector

from twin.live.loop import LiveLoop
from twin.site import Site
from twin.site.alarm_kinds import Priority
from twin.tick import Tick
from twin.tick.state.alarms import NEXT_STATES, AlarmState

Labels = TypeVar("Labels", bound=tuple[str, ...])

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


def health_router(loop: LiveLoop) -> APIRouter:
    router = APIRouter()

    @router.get("/healthz")
    async def health() -> JSONResponse:
        """Answer 200 while the twin is ticking, and otherwise 503. It reveals no plant data."""
        if loop.failure:
            status = "failing"
        elif loop.latest is None:
            status = "starting"
        else:
            status = "ok" if loop.tick_health.is_beating else "stalled"
        return JSONResponse({"status": status}, 200 if status == "ok" else 503)

    return router


def metrics_router(loop: LiveLoop) -> APIRouter:
    router, collector = APIRouter(), _Collector(loop)

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:  # It runs on the event loop, so nothing changes under it.
        """Return the twin's health in Prometheus's text format."""
        return Response(generate_latest(collector), media_type=_TEXT_FORMAT)

    return router


class _Collector(Collector):
    def __init__(self, loop: LiveLoop) -> None:
        self._loop, self._version = loop, version("hydrotwin")
        self._process = ProcessCollector(registry=None)

    def collect(self) -> Iterable[Metric]:
        loop = self._loop
        yield from self._process.collect()
        yield from loop.tick_health.durations.collect()
        build = {(self._version, loop.site.mode.value): 1}
        yield _gauge("info", "The version and the mode.", build, "version", "mode")
        up = {(name,): health.connected for name, health in loop.sources.items()}
        yield _gauge("source_connected", "1 while the source is connected.", up, "source")
        events = CounterMetricFamily(
            "hydrotwin_events", "Journal entries that ticks made.", labels=["kind"]
        )
        for kind, count in loop.tick_health.events.items():
            events.add_metric([kind], count)
        yield events
        yield CounterMetricFamily(
            "hydrotwin_history_dropped_ticks",
            "Ticks that were not stored because the queue was full.",
            loop.history.dropped,
        )
        if forecast := loop.forecast:
            yield _gauge(
                "forecast_timestamp_seconds",
                "When the newest forecast was issued.",
                {(): forecast.issued},
            )
        if tick := loop.latest:
            yield from _of_tick(loop.site, tick)


def _of_tick(site: Site, tick: Tick) -> Iterator[Metric]:
    yield _gauge(
        "tick_timestamp_seconds", "The time of the last completed tick.", {(): tick.memory.time}
    )
    yield _gauge("solved", "1 if the last tick solved the network.", {(): bool(tick.estimate)})
    tags = {("good",): len(tick.readings.values), ("bad",): len(tick.readings.faults)}
    yield _gauge("tags", "Tags that are read.", tags, "quality")
    listed = Counter((alarm.priority, alarm.state) for alarm in tick.memory.alarms)
    alarms = {
        (priority.value, state.value): listed[priority, state]
        for priority in Priority
        for state in NEXT_STATES
        if state is not AlarmState.NORMAL
    }
    yield _gauge("alarms", "Alarms on the list.", alarms, "priority", "state")
    yield _gauge("open_commands", "Commands that are still open.", {(): len(tick.memory.commands)})
    if estimate := tick.estimate:
        levels = {
            (tank,): estimate.snapshot.level(tank)
            for tank in site.model.tanks
            if not estimate.fit.is_lost(tank)
        }
        yield _gauge(
            "tank_level_meters", "The measured level, or else the estimate.", levels, "tank"
        )


def _gauge(name: str, about: str, values: Mapping[Labels, float], *labels: str) -> Metric:
    gauge = GaugeMetricFamily(f"hydrotwin_{name}", about, labels=labels)
    for key, value in values.items():
        gauge.add_metric(key, float(value))
    return gauge
