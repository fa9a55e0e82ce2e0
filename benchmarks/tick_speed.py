"""Measures how long a whole tick takes, including the journal.

    python -m benchmarks.tick_speed MODEL.inp... [--ticks 2000] [--overlap]

Ticks are a second apart on the twin's clock, as they are by default. One in 300 therefore includes
a filter update and the diagnosis, and those ticks are also shown separately. For comparison,
EPANET then solves the state of each tick.

Forecasts are made between ticks, as the daemon begins one when a tick ends. With --overlap, a
thread forecasts during the ticks, as happens when a forecast takes longer than a tick.
"""

import argparse
import gc
import tempfile
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from epanet import toolkit

import solver
from benchmarks.tick_plant import START, SimplePlant, tagged_site
from twin.live.recorder import Recorder
from twin.site.readings import Sample
from twin.storage.journal import open_journal
from twin.tick import Twin
from twin.tick.state.messages import Inputs

PERIOD = 1  # In seconds. This is a site's default tick.
TICKS_PER_UPDATE = 300  # The filter is updated every five minutes.
TICKS_PER_FORECAST = 100  # This is a judgement: enough forecasts to time, without a long run.
INSIDE_TANK = 1e-4  # In m. EPANET refuses a level that rounding has put outside the tank.


@contextmanager
def epanet(
    path: Path, model: solver.Model, folder: str
) -> Iterator[Callable[[solver.State], None]]:
    """Give a function that solves a state in EPANET, starting from the previous flows."""
    project = toolkit.createproject()
    toolkit.open(project, str(path), f"{folder}/report.txt", "")
    for index in range(toolkit.getcount(project, toolkit.CONTROLCOUNT), 0, -1):
        toolkit.deletecontrol(project, index)
    toolkit.openH(project)

    def solve(state: solver.State) -> None:
        toolkit.settimeparam(project, toolkit.PATTERNSTART, model.times.pattern_start + state.time)
        for name, level in state.tank_levels.items():
            tank = model.tanks[name]
            level = min(max(level, tank.min_level + INSIDE_TANK), tank.max_level - INSIDE_TANK)
            index = toolkit.getnodeindex(project, name)
            toolkit.setnodevalue(project, index, toolkit.TANKLEVEL, level / model.units.length)
        toolkit.initH(project, toolkit.NOSAVE)
        for name, link in state.links.items():
            if link.status != "active":
                index = toolkit.getlinkindex(project, name)
                toolkit.setlinkvalue(project, index, toolkit.STATUS, link.status == "open")
        toolkit.runH(project)

    try:
        yield solve
    finally:
        toolkit.deleteproject(project)


def measure(path: Path, *, count: int, overlap: bool, folder: str) -> None:
    site = tagged_site(solver.read_inp(path), folder)
    twin, plant, done = Twin(site), SimplePlant(site), threading.Event()
    ticks, forecasts, peers, kinds = [], [], [], Counter()
    tick = forecast = None

    def keep_forecasting() -> None:
        nonlocal forecast
        while not done.wait(1):
            forecast = twin.forecast(tick) if tick and overlap else forecast

    forecaster = threading.Thread(target=keep_forecasting)
    gc.freeze()  # `hydrotwin run` does the same.
    with open_journal(site.data_dir) as (journal, memory), epanet(path, site.model, folder) as peer:
        recorder, states = Recorder(twin, journal, memory), []
        forecaster.start()
        try:
            for number in range(count):
                now = START.timestamp() + number * PERIOD
                readings = {name: Sample(value, now) for name, value in plant.values.items()}
                began = time.perf_counter()
                tick = recorder.tick(Inputs(now=now, readings=readings, forecast=forecast))
                ticks.append(time.perf_counter() - began)
                if not overlap and number % TICKS_PER_FORECAST == 0:
                    began = time.perf_counter()
                    forecast = twin.forecast(tick)
                    forecasts.append(time.perf_counter() - began)
                kinds.update(event.kind for event in tick.events)
                states += [tick.estimate.state] if tick.estimate else []
                plant.follow(tick)
                for write in tick.writes:
                    plant.obey(write.tag, write.value)
        finally:
            done.set()
            forecaster.join()
        # EPANET is timed afterwards, since it holds the GIL and would slow the forecaster.
        for state in states:
            began = time.perf_counter()
            peer(state)
            peers.append(time.perf_counter() - began)

    print(
        f"{path.stem}: {len(site.model.nodes)} nodes, {len(site.tags)} tags, {count} ticks, "
        f"{kinds['command_sent']} commands, {count - len(states)} failed solves"
    )
    for label, seconds in (
        ("whole tick", ticks),
        ("with filter update", ticks[TICKS_PER_UPDATE::TICKS_PER_UPDATE] or ticks),
        *([("forecast", forecasts)] if forecasts else []),
        ("EPANET solve alone", peers),
    ):
        p50, p99, worst = np.percentile(seconds, [50, 99, 100]) * 1000
        print(f"  {label:<20} p50 {p50:7.2f} ms   p99 {p99:7.2f} ms   max {worst:7.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--ticks", type=int, default=2000)
    parser.add_argument("--overlap", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # EPANET warns of negative pressures, for example.
    solver.compile_engine()
    for path in options.models:
        with tempfile.TemporaryDirectory() as folder:
            measure(path, count=options.ticks, overlap=options.overlap, folder=folder)


if __name__ == "__main__":
    main()
