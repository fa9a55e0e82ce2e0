"""How many bytes a day the data folder grows by, and how many are written to it.

    python -m benchmarks.disk MODEL.inp [--tags 500] [--hours 3] [--noise 1] [--unrated]

The real tick, journal and history run at one tick a second on a simulated clock, with the default
`[history]`. Every reading is fresh noise at each tick, of `--noise` times the tag's accuracy. The
first hour is left out, and the rest is scaled to a day. Written bytes are those given to the
system, the write-ahead logs included (Linux only); a file system adds its own. As the peer, the
same rows are stored in the first format's table.
"""

import argparse
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

import solver
from benchmarks.tick_plant import START, wire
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

ACCURACY = {"level": 0.01, "pressure": 0.15, "flow": 0.2}  # In m, m and L/s.
SOLVE_EVERY = 10  # Seconds between the plant's own solves.


def instrumented(model: solver.Model, folder: str, count: int, is_rated: bool) -> Site:
    site = wire(model, folder)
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
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


def size_of(path: Path) -> int:
    with closing(sqlite3.connect(path)) as database:
        pages, free, size = (
            database.execute(f"PRAGMA {each}").fetchone()[0]
            for each in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size


def run(site: Site, hours: int, noise: float) -> dict[str, float]:
    """Bytes a day."""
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
            values = [plant.readings[name] for name in names] + spreads * random.normal(
                size=len(names)
            )
            samples = {
                name: Sample(value, now) for name, value in zip(names, values.tolist(), strict=True)
            }
            before = written()
            tick = recorder.tick(Inputs(now, samples, forecast=forecast))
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
    """Bytes a day of an hour's rows in the first format, which has them to the last bit."""
    with reading(site.data_dir) as database:
        rows = Rows(database).within(Span(round(site.history.step), 0, LAST_TIME))[:360]
    with closing(sqlite3.connect(path := site.data_dir / "first.sqlite")) as first, first:
        migrations.HISTORY[0](first)
        for slot, row in enumerate(rows):
            points = zip(row.series, row.values.T.tolist(), strict=True)
            first.executemany(
                "INSERT INTO points VALUES (10, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(176_000_000 + slot, series, *values) for series, values in points],
            )
    return path.stat().st_size / len(rows) * DAY / site.history.step


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--tags", type=int, default=500, help="how many are read")
    parser.add_argument("--hours", type=int, default=3)
    parser.add_argument("--noise", type=float, default=1.0)
    parser.add_argument("--unrated", action="store_true", help="state no accuracy in the site file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        site = instrumented(
            solver.read_inp(options.model), folder, options.tags, not options.unrated
        )
        counts = run(site, options.hours, options.noise)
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
