"""The demo: a plant, its PLCs and broker, and the daemon that controls them, in one process."""

import asyncio
import gc
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

from simulators import Plant, PlantSettings
from solver import Model
from twin.bench.auto_site import auto_site, with_planning
from twin.bench.inject import FaultInjector
from twin.bench.over_protocols import ProtocolLoop
from twin.bench.plant_builder import make_plant
from twin.bench.real_time import timed_steps
from twin.bench.totals import DemoTotals
from twin.daemon import Daemon

# In each real second. This is a judgement: the picture moves smoothly, and one core keeps up.
_TICKS_PER_SECOND = 10
# In simulated seconds. This is a judgement: the longer the tick, the further a level overshoots
# its set-point before a pump is switched.
_LONGEST_TICK = 60

# A function that shows the state of the demo. It is called after every tick.
Show = Callable[[Daemon, Plant, DemoTotals], None]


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
) -> DemoTotals:
    """Have the twin control a simulated plant until `duration` is over or `stopping` is set.

    `on_listening` is given the console's URL as soon as the daemon serves it.
    """
    site = auto_site(model, tick=max(round(min(speed / _TICKS_PER_SECOND, _LONGEST_TICK)), 1))
    site = with_planning(site, follows=follows_plan)
    totals = DemoTotals(model)
    plant = make_plant(site, replace(settings, watchdog=site.watchdog), totals.add_event)
    async with ProtocolLoop(site, plant, listen) as loop:
        loop.waits_for_plans = False
        loop.routers.append(FaultInjector(site, plant).router())
        totals.add_tick(plant, await loop.tick(), real_seconds=0.0)
        assert loop.daemon is not None
        gc.freeze()  # Otherwise each full collection walks the OPC UA server's standard nodes.
        if on_listening:
            on_listening(loop.daemon.url)
        began = time.monotonic()
        steps = timed_steps(site.tick, speed=speed, duration=duration, stopping=stopping)
        with view as show:
            show(loop.daemon, plant, totals)
            async for step in steps:
                plant.advance(step)
                totals.add_tick(plant, await loop.tick(), real_seconds=time.monotonic() - began)
                show(loop.daemon, plant, totals)
    return totals
