"""Joins the daemon to the plant by OPC UA and MQTT, with both on one simulated clock.

They alternate. The plant steps, the twin ticks once every reading has reached it, and the plant
steps again once every command has arrived. A slow machine therefore slows the clock, but changes
no result.
"""

import asyncio
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from fastapi import APIRouter

from connectors import Connector, MqttSettings
from simulators import Plant
from simulators.field import Field
from twin.bench.plant_builder import LOOPBACK, is_connected, model_start_time, on_loopback
from twin.bench.stepped_planner import SteppedPlanner
from twin.daemon import Clock, Daemon
from twin.live.recorder import Recorder
from twin.site import Site
from twin.tick import Tick

# These three are in real seconds, and are judgements. Polling must add little to a tick. Readings
# are published again because those sent before the twin had subscribed are lost. The timeout only
# ends a run that hangs, so it is long enough for a very busy machine.
_POLL_INTERVAL = 0.001
_REPUBLISH_INTERVAL = 0.5
_DELIVERY_TIMEOUT = 180.0

# The clock keeps its past steps, to give each reading the time at which it arrived. This many is a
# judgement: it bounds the memory, and an older reading has long been stale.
_STEPS_REMEMBERED = 10_000


class SteppedClock(Clock):
    """A clock that stands still until it is set."""

    def __init__(self, start: float) -> None:
        super().__init__(start=start)
        self._steps = deque([(time.monotonic(), start)], maxlen=_STEPS_REMEMBERED)

    def set(self, now: float) -> None:
        self._steps.append((time.monotonic(), now))

    def at(self, monotonic: float) -> float:
        if monotonic >= self._steps[-1][0]:
            return self._steps[-1][1]
        index = bisect_right(self._steps, monotonic, key=lambda step: step[0])
        return self._steps[max(index - 1, 0)][1]


class SteppedDaemon(Daemon):
    """A daemon without its timer. It ticks only when `step` is called."""

    _tick_arguments: tuple[Recorder, ThreadPoolExecutor] | None = None

    @property
    def is_ready(self) -> bool:
        return self._tick_arguments is not None

    @property
    def connectors(self) -> Mapping[str, Connector]:
        return self._field.connectors

    async def step(self) -> Tick:
        assert self._tick_arguments is not None
        recorder, thread = self._tick_arguments
        await self._tick(recorder, thread)
        await self._field.finish()
        if self.failure or self.latest is None:
            raise RuntimeError(f"the twin's tick failed: {self.failure}")
        return self.latest

    async def _keep_ticking(self, recorder: Recorder, thread: ThreadPoolExecutor) -> None:
        """Keep what a tick needs for `step`, and then only wait to be stopped."""
        self._tick_arguments = recorder, thread
        while not self._stopping:
            self._wake.clear()
            await self._wake.wait()


class ProtocolLoop:
    """Runs the daemon against the plant's own servers, on free ports of the loopback address.

    The site's addresses and its data folder are never used. `listen` is the address for HTTP.
    `broker` is the URL of a running broker, to use in place of the embedded one.
    """

    def __init__(
        self, site: Site, plant: Plant, listen: str = f"{LOOPBACK}:0", broker: str | None = None
    ) -> None:
        sources = on_loopback(site)
        for name, source in sources.items():
            if broker and isinstance(source, MqttSettings):
                sources[name] = source.model_copy(update={"url": broker})
        http = site.http.model_copy(
            update={"listen": listen, "certificate": None, "private_key": None}
        )
        self.site = site.model_copy(update={"sources": sources, "http": http})
        self.daemon: SteppedDaemon | None = None
        self.routers: list[APIRouter] = []  # These are added to each daemon that it starts.
        # If this is off, the planner works in the background, as it does on a real site.
        self.waits_for_plans = True
        self._plant, self._start = plant, model_start_time(site)
        self._field = Field(plant, sources, [broker] if broker else [])
        self._clock = SteppedClock(self._start + plant.time)
        self._running: asyncio.Task[None] | None = None
        self._resources = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as resources:
            folder = resources.enter_context(TemporaryDirectory(prefix="hydrotwin-"))
            self.site = self.site.model_copy(update={"data_dir": Path(folder)})
            await resources.enter_async_context(self._field)
            resources.push_async_callback(self.stop_twin)
            self._resources = resources.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._resources.aclose()

    async def stop_twin(self) -> None:
        """Stop the daemon. The next tick starts it again, from its journal."""
        daemon, running, self.daemon, self._running = self.daemon, self._running, None, None
        if daemon and running and not running.done():
            daemon.stop()
            await running

    async def tick(self) -> Tick:
        """Tick once at the plant's present time, and wait until the writes have reached it."""
        self._clock.set(self._start + self._plant.time)
        if (daemon := self.daemon) is None:
            daemon = self.daemon = SteppedDaemon(self.site, self._clock)
            daemon.routers += self.routers
            if self.waits_for_plans:
                daemon.planner = SteppedPlanner(daemon.twin)
            self._running = asyncio.create_task(daemon.run(), name="daemon")
        published_at = time.monotonic()
        await self._publish_until(lambda: self._unseen(daemon, published_at))
        tick = await daemon.step()
        await self._field.settle()
        return tick

    async def _publish_until(self, unseen: Callable[[], str | None]) -> None:
        """Keep publishing the plant's readings until `unseen` finds nothing missing."""
        began = due = time.monotonic()
        while True:
            if time.monotonic() >= due:
                await self._field.publish()
                due = time.monotonic() + _REPUBLISH_INTERVAL
            await asyncio.sleep(_POLL_INTERVAL)
            if self._running and self._running.done():
                self._running.result()
            if (missing := unseen()) is None:
                return
            if time.monotonic() - began > _DELIVERY_TIMEOUT:
                raise TimeoutError(f"the twin has not seen {missing} in {_DELIVERY_TIMEOUT:g} s")

    def _unseen(self, daemon: SteppedDaemon, published_at: float) -> str | None:
        """Name a part of the plant's present state that has not reached the twin, if any."""
        if not daemon.is_ready:
            return "its own start"
        for name, connector in daemon.connectors.items():
            if connector.health().connected != is_connected(self.site, self._plant, name):
                return f"the state of the connection to {name}"
            if not self._plant.is_reachable(name):
                continue
            devices = self._field.devices.get(self.site.sources[name].url)
            if devices and not devices.is_connected:
                return f"the devices of {name} ({devices.failure})"
            for tag, latest in connector.latest().items():
                if not self._field.has_arrived(tag, latest, published_at):
                    return tag
        return None
