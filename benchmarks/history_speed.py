"""Measures how long the history's HTTP routes take to answer.

    python -m benchmarks.history_speed MODEL.inp [--days 31] [--tags 500]

It first stores random values for every series, at steps of five minutes for the whole period and
in detail for the last day. It then times requests as a client sees them, including the JSON. The
database is in the system's cache by then, so the speed of the disk is not measured.
"""

import argparse
import asyncio
import tempfile
import time
from contextlib import closing
from pathlib import Path

import httpx
import numpy as np
from fastapi import FastAPI

import solver
from benchmarks.disk import instrumented
from benchmarks.tick_plant import START
from solver.units import DAY, HOUR
from twin.daemon import Clock
from twin.site import Site
from twin.site.outlets import COARSE_STEP
from twin.site.wall_clock import iso_time
from twin.storage.history.batch import Batch
from twin.storage.history.database import open_for_writing
from twin.storage.history.sampling import Sampled, recorded_series
from twin.storage.history.store import Store
from twin.web.routes.history import history_router


def fill(site: Site, end: float, days: int) -> None:
    series, random = recorded_series(site), np.random.default_rng(0)
    used = np.ones((len(site.model.pumps), 4))
    with closing(open_for_writing(site.data_dir)) as database:
        store = Store(database, site, series)
        for step, length in ((COARSE_STEP, days * DAY), (round(site.history.step), DAY)):
            batch = Batch([step])
            for hour in np.arange(end - length, end, HOUR).tolist():
                for offset in range(0, HOUR, step):
                    batch.add(Sampled(hour + offset, random.random((2, len(series))), used))
                store.write(batch)
    print(f"{len(series)} series")


async def measure(site: Site, end: float, days: int) -> None:
    app = FastAPI()
    app.include_router(history_router(site, Clock(start=end)))
    tag = f"{next(iter(site.model.tanks))}/level"
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://app") as web:
        for label, path, length, repeats in (
            ("one tag, an hour", "series", HOUR, 9),
            ("one tag, a day", "series", DAY, 9),
            (f"one tag, {days} days", "series", days * DAY, 9),
            ("export of a day", "export", DAY, 1),
        ):
            query, seconds = {"tag": tag, "start": iso_time(site, end - length)}, []
            for _ in range(repeats):
                began = time.perf_counter()
                (await web.get(f"/history/{path}", params=query)).raise_for_status()
                seconds.append(time.perf_counter() - began)
            median, worst = np.percentile(seconds, [50, 100]) * 1000
            print(f"  {label:<20} median {median:7.1f} ms   slowest {worst:7.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument("--tags", type=int, default=500)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        site = instrumented(
            solver.read_inp(options.model), folder, count=options.tags, is_rated=True
        )
        site.data_dir.mkdir()
        end = START.timestamp() + options.days * DAY
        fill(site, end, options.days)
        asyncio.run(measure(site, end, options.days))


if __name__ == "__main__":
    main()
