"""Measures by how much the data folder grows in a day, and how many bytes are written to it.

    python -m benchmarks.disk MODEL.inp [--tags 500] [--hours 3] [--noise 1] [--unrated]

The real tick, journal and history run once a second on a simulated clock, with the default
`[history]`. Every reading gets new noise at each tick, of `--noise` times the tag's accuracy. The
first hour is a warm-up, and the rest is scaled to a day. Written bytes are those that the process
gives to Linux, including the write-ahead logs, and a file system adds its own. For comparison, the
same rows are then stored without packing, as the history's first format stored them.
"""

import argparse
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

import solver
from benchmarks.tick_plant import START, tagged_site
from simulators import PlantSettings
from solver.units import DAY, HOUR
from twin.bench.plant_builder import make_plant
from twin.live.recorder import Recorder
from twin.site import Site, build_site
from twin.site.readings import Sample
from twin.storage import migrations
from twin.storage.history.database import FILE, reading
from twin.storage.history.rows import LAST_TIME, Rows, Span
from twin.storage.history.sampling import recorded_series
from twin.storage.history.writer import HistoryWriter
from twin.storage.journal import open_journal
from twin.tick import Twin
from twin.tick.state.messages import Inputs

# In m, m and L/s. These are a judgement of what ordinary instruments achieve.
ACCURACY = {"level": 0.01, "pressure": 0.15, "flow": 0.2}
SOLVE_EVERY = 10  # In seconds. The plant is solved less often than the twin ticks, to save time.
UNPACKED_ROWS = 360  # These are an hour's rows, at the history's default step of 10 s.
FIRST_SLOT = 176_000_000  # This is 2025 in steps of 10 s, so that keys have a real size.


def instrumented(model: solver.Model, folder: str, *, count: int, is_rated: bool) -> Site:
    """Return a site with pressure gauges and flow meters added, until `count` tags are read.

    If `is_rated` is set, the tags state their accuracy.
    """
    site = tagged_site(model, folder)
    keys = ("source", "address", "element", "quantity", "unit")
    tags = {name: {key: getattr(tag, key) for key in keys} for name, tag in site.tags.items()}
    read = sum(not tag.quantity.is_written for tag in site.tags.values())
    gauges = ((node, "pressure", "m") for node in model.junctions)
    meters = ((link, "flow", "L/s") for link in model.pipes)
    for element, quantity, unit in (
        each for pair in zip(gauges, meters, strict=False) for each in pair
    ):
        if read < count and (name := f"{element}/{quantity}") not in tags:
            tags[name] = dict(zip(keys, ("plant", name, element, quantity, unit), strict=True))
            read += 1
    for tag in tags.values():
        if is_rated and tag["quantity"] in ACCURACY:
            tag["accuracy"] = ACCURACY[tag["quantity"]]
    given = {"model": model, "mode": "control", "model_start": site.model_start, "tags": tags}
    return build_site(
        given | {"sources": {"plant": {"protocol": "mqtt", "url": "mqtt://127.0.0.1"}}}, folder
    )


def written() -> int:
    """Return the bytes that this process has written so far."""
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


def size_of(path: Path) -> int:
    """Return the bytes of a database's pages that are in use."""
    with closing(sqlite3.connect(path)) as database:
        pages, free, size = (
            database.execute(f"PRAGMA {each}").fetchone()[0]
            for each in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size


def run(site: Site, *, hours: int, noise: float) -> dict[str, float]:
    """Return the bytes a day by which the journal and the history grow, and those written."""
    plant = make_plant(site, PlantSettings(noise=0), lambda event: None)
    names = [name for name, tag in site.tags.items() if not tag.quantity.is_written]
    spreads = noise * np.array([ACCURACY.get(site.tags[name].quantity, 0) for name in names])
    random, twin, forecast = np.random.default_rng(0), Twin(site), None
    history, counts = HistoryWriter(site), dict.fromkeys(("journal written", "history written"), 0)
    with open_journal(site.data_dir) as (journal, memory):
        recorder, folder = Recorder(twin, journal, memory), site.data_dir
        for second in range(hours * HOUR + 1):
            now = START.timestamp() + second
            if second % SOLVE_EVERY == 0:
                plant.advance(SOLVE_EVERY)
            errors = spreads * random.normal(size=len(names))
            values = [plant.readings[name] for name in names] + errors
            samples = {
                name: Sample(value, now) for name, value in zip(names, values.tolist(), strict=True)
            }
            before = written()
            tick = recorder.tick(Inputs(now=now, readings=samples, forecast=forecast))
            between = written()
            history.offer(tick, forecast)
            history.flush()
            if second > HOUR:
                counts["journal written"] += between - before
                counts["history written"] += written() - between
            elif second == HOUR:
                counts["history grown"] = -size_of(folder / FILE)
                counts["journal grown"] = -size_of(folder / "journal.sqlite")
            for write in tick.writes:
                plant.write(write.tag, write.value)
            forecast = twin.forecast(tick) if second % HOUR == 1 else forecast
        counts["history grown"] += size_of(folder / FILE)
        counts["journal grown"] += size_of(folder / "journal.sqlite")
    return {key: count * DAY / ((hours - 1) * HOUR) for key, count in counts.items()}


def unpacked(site: Site) -> float:
    """Return the bytes a day that the history would take in its first format, unpacked."""
    with reading(site.data_dir) as database:
        rows = Rows(database).within(Span(round(site.history.step), 0, LAST_TIME))[:UNPACKED_ROWS]
    with closing(sqlite3.connect(path := site.data_dir / "first.sqlite")) as first, first:
        migrations.HISTORY[0](first)
        for slot, row in enumerate(rows):
            points = zip(row.series, row.values.T.tolist(), strict=True)
            first.executemany(
                "INSERT INTO points VALUES (10, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(FIRST_SLOT + slot, series, *values) for series, values in points],
            )
    return path.stat().st_size / len(rows) * DAY / site.history.step


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--tags", type=int, default=500, help="Read this many tags.")
    parser.add_argument("--hours", type=int, default=3, help="Simulate this many hours.")
    parser.add_argument("--noise", type=float, default=1.0)
    parser.add_argument("--unrated", action="store_true", help="Give the tags no accuracy.")
    options = parser.parse_args()
    if options.hours < 2:
        parser.error("--hours: the first hour is a warm-up and is not counted; give 2 or more")
    with tempfile.TemporaryDirectory() as folder:
        site = instrumented(
            solver.read_inp(options.model), folder, count=options.tags, is_rated=not options.unrated
        )
        counts = run(site, hours=options.hours, noise=options.noise)
        peer = unpacked(site)
    read = sum(not tag.quantity.is_written for tag in site.tags.values())
    print(f"{read} tags are read, and {len(recorded_series(site))} series kept. In MB a day:")
    for key, count in sorted(counts.items()):
        print(f"  {key:<18}{count / 1e6:8.1f}")
    print(
        f"  {'all written':<18}{(counts['journal written'] + counts['history written']) / 1e6:8.1f}"
    )
    ratio = peer / counts["history grown"]
    print(f"Unpacked, the detail takes {peer / 1e6:.0f}: {ratio:.0f} times as much.")


if __name__ == "__main__":
    main()
