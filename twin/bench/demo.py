"""The demo: a plant, its PLCs and broker, and the daemon controlling them, in one process."""

import asyncio
import gc
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

from simulators import Plant, PlantSettings
from solver import Model
from twin.bench.auto_site import auto_site, with_planning
from twin.bench.inject import Saboteur
from twin.bench.over_protocols import ProtocolLoop
from twin.bench.pace import steps
from twin.bench.plant_builder import make_plant
from twin.bench.totals import Tally
from twin.daemon import Daemon

_TICKS_PER_SECOND = 10
_LONGEST_TICK = 60  # Simulated seconds. Levels would overshoot their marks in longer ones.

Show = Callable[[Daemon, Plant, Tally], None]


async def run_demo(
    model: Model,
    settings: PlantSettings,
    *,
    speed: float,
    duration: float,
    listen: str,
    follows_plan: bool = False,
    view: AbstractContextManager[Show],
    stopping: asyncio.Event,
    on_listening: Callable[[str], None] | None = None,
) -> Tally:
    site = auto_site(model, tick=max(round(min(speed / _TICKS_PER_SECOND, _LONGEST_TICK)), 1))
    site = with_planning(site, follows_plan)
    tally = Tally(model)
    plant = make_plant(site, replace(settings, watchdog=site.watchdog), tally.note)
    async with ProtocolLoop(site, plant, listen) as loop:
        loop.waits_for_plans = False
        loop.routers.append(Saboteur(site, plant).router())
        tally.add(plant, await loop.tick(), 0.0)
        assert loop.daemon is not None
        gc.freeze()  # Or each full collection would walk the OPC UA server's standard nodes.
        if on_listening:
            on_listening(loop.daemon.url)
        began = time.monotonic()
        with view as show:
            show(loop.daemon, plant, tally)
            async for step in steps(site.tick, speed, duration, stopping):
                plant.advance(step)
                tally.add(plant, await loop.tick(), time.monotonic() - began)
                show(loop.daemon, plant, tally)
    return tally
