"""Measures how much open consoles slow the tick, and how quickly the console draws.

    python -m benchmarks.console_load [MODEL.inp] [--consoles 20] [--ticks 40]

The daemon runs in a process of its own, with a month of history, and ticks once a second against
the simulated plant. The consoles are tabs in Chromium, spread over all of the console's pages.
Ticks without consoles are timed both before and after, so that a drift in the machine's load
cancels out. Drawing is timed in the browser, from an action to the frame that shows its result.
"""

import argparse
import asyncio
import gc
import itertools
import multiprocessing
import os
import statistics
import time
from contextlib import closing
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from playwright.async_api import Browser, Page

from benchmarks.timing import print_times, watch_tick_times
from simulators import TOWN, PlantSettings
from solver import read_inp
from solver.units import DAY
from tests.twin.web.console.browser import chromium
from twin.bench.auto_site import auto_site
from twin.bench.over_protocols import ProtocolLoop
from twin.bench.plant_builder import make_plant, model_start_time
from twin.bench.real_time import stop_on_signals, timed_steps
from twin.site import Site
from twin.site.outlets import COARSE_STEP
from twin.storage.history.batch import Batch
from twin.storage.history.database import open_for_writing
from twin.storage.history.sampling import Sampled, recorded_series
from twin.storage.history.store import Store

PAGES = ("overview", "map", "trends", "pumps", "alarms", "journal", "accuracy")

# These are judgements, and the times are in seconds. The first two only end a run that hangs.
LONGEST_RUN = 3600
PAGE_TIMEOUT = 120
SETTLING_TIME = 3  # Ticks are not timed for this long after tabs are opened or closed.
REPEATS = 5

# These scripts run in the page. Each returns milliseconds, up to the end of the frame that shows
# the result.
_UNTIL = """
const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
const timed = async (act, isDone) => {
    const began = performance.now();
    act();
    while (!isDone() && performance.now() - began < 60000) await frame();
    await frame();
    return performance.now() - began;
};
"""
DRAW_A_MONTH = f"""() => {{ {_UNTIL}
    const points = () => document.querySelector(".plot .measured")?.getAttribute("d").split(" ");
    return timed(() => (location.hash = "#/trends?range=Month"), () => points()?.length > 500);
}}"""
SLIDE = f"""(step) => {{ {_UNTIL}
    const [slider, label] = [".slider input", ".slider b"].map((s) => document.querySelector(s));
    const before = label.textContent;
    slider.value = step;
    return timed(() => slider.dispatchEvent(new Event("input")), () => label.textContent != before);
}}"""
ZOOM = """async () => {
    const times = [];
    for (let step = 0; step < 120; step++) {
        const wheel = { deltaY: step < 60 ? -10 : 10, clientX: 700, clientY: 400 };
        document.querySelector("canvas").dispatchEvent(new WheelEvent("wheel", wheel));
        times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, step) => time - times[step]);
}"""


def record_a_month(site: Site) -> None:
    """Fill the history with a month of noisy daily waves, for the trends to draw."""
    series, random = recorded_series(site), np.random.default_rng(0)
    batch, unused = Batch((COARSE_STEP,)), np.zeros((len(site.model.pumps), 4))
    for moment in np.arange(-30 * DAY, 0, COARSE_STEP) + model_start_time(site):
        values = 3 + np.sin(2 * np.pi * moment / DAY) + random.normal(0, 0.05, (2, len(series)))
        batch.add(Sampled(float(moment), values, unused))
    with closing(open_for_writing(site.data_dir)) as database:
        Store(database, site, series).write(batch)


async def serve(model: Path, reports: Connection) -> None:
    """Run the daemon. Send its URL, and then the seconds that each tick takes."""
    site = auto_site(read_inp(model), tick=1)
    plant, stopping = make_plant(site, PlantSettings(), lambda event: None), stop_on_signals()
    async with ProtocolLoop(site, plant) as loop:
        record_a_month(loop.site)
        await loop.tick()
        gc.freeze()
        reports.send(loop.daemon.url)
        watch_tick_times(loop.daemon, reports.send)
        async for step in timed_steps(site.tick, speed=1, duration=LONGEST_RUN, stopping=stopping):
            plant.advance(step)
            await loop.tick()


def run_daemon(model: Path, reports: Connection) -> None:
    asyncio.run(serve(model, reports))


async def tick_times(reports: Connection, count: int) -> list[float]:
    """Return the milliseconds of each of the next `count` ticks."""
    await asyncio.sleep(SETTLING_TIME)
    while reports.poll():
        reports.recv()
    return [1000 * await asyncio.to_thread(reports.recv) for _ in range(count)]


async def open_console(browser: Browser, url: str, name: str) -> Page:
    page = await browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(1000 * PAGE_TIMEOUT)
    await page.goto(f"{url}/#/{name}")
    await page.wait_for_selector("main canvas" if name == "map" else "main section")
    return page


async def measure_drawing(browser: Browser, url: str) -> None:
    months = []
    for _ in range(REPEATS):
        page = await open_console(browser, url, "overview")
        months.append(await page.evaluate(DRAW_A_MONTH))
        await page.close()
    print_times("a month of one tag, click to drawn", months)
    page = await open_console(browser, url, "map")
    await page.wait_for_selector(".slider input:enabled")
    print_times(
        "the map, slider to drawn", [await page.evaluate(SLIDE, s) for s in range(4, 84, 4)]
    )
    print_times("the map, a frame while zooming", await page.evaluate(ZOOM))
    await page.close()


async def measure(reports: Connection, options: argparse.Namespace) -> None:
    url = await asyncio.to_thread(reports.recv)
    async with chromium() as browser:
        await measure_drawing(browser, url)
    os.nice(10)  # Real consoles have processors of their own.
    alone = await tick_times(reports, options.ticks // 2)
    async with chromium() as browser:
        names = itertools.islice(itertools.cycle(PAGES), options.consoles)
        pages = [await open_console(browser, url, name) for name in names]
        watched = await tick_times(reports, options.ticks)
        if (shown := {await page.inner_text(".liveness") for page in pages}) != {"Live"}:
            raise SystemExit(f"the consoles show {shown}, so the figures would mean nothing")
    alone += await tick_times(reports, options.ticks // 2)
    print_times("a tick, no console", alone)
    print_times(f"a tick, {options.consoles} consoles", watched)
    print(f"the median changes by {statistics.median(watched) / statistics.median(alone) - 1:+.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?", type=Path, default=TOWN)
    for name, default in {"--consoles": 20, "--ticks": 40}.items():
        parser.add_argument(name, type=int, default=default)
    options = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    reports, sender = context.Pipe(duplex=False)
    daemon = context.Process(target=run_daemon, args=(options.model, sender))
    daemon.start()
    sender.close()  # Reading then ends if the daemon dies.
    began = time.monotonic()
    try:
        asyncio.run(measure(reports, options))
    finally:
        daemon.terminate()
        daemon.join()
    print(f"{time.monotonic() - began:.0f} s, at a load average of {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
