"""Times what-ifs against EPANET, and measures how much they slow the ticks of a running twin.

    python -m benchmarks.what_if_speed MODEL.inp [--ticks 30]

A what-if simulates a day with its edits and a day without, and EPANET runs the same two days. The
comparison is of processor time. Ours includes preparing the edited network, the summary and the
JSON, while EPANET's is only that of solving, with the file already open.

With --ticks, a daemon that ticks once a second is then asked what-ifs over HTTP, one after
another. Its ticks and its answers are measured in elapsed time.
"""

import argparse
import asyncio
import gc
import itertools
import json
import os
import tempfile
import time
from pathlib import Path
from statistics import median

import httpx
import numpy as np
from epanet import toolkit
from paho.mqtt import publish

import solver
from benchmarks.tick_plant import SimplePlant, tagged_site
from benchmarks.timing import print_times, watch_tick_times
from solver.units import DAY, HOUR
from tests.peers.mosquitto import Mosquitto
from tests.peers.support import until
from tests.solver.epanet_peer import opened
from tests.twin.what_if.peer import STEP, Epanet
from twin.daemon import Daemon
from twin.site import build_site
from twin.site.service_pressure import service_pressure
from twin.what_if.edits import read_edits
from twin.what_if.study import WhatIfStudy, initial_conditions

# These are judgements: enough repeats for a median, and a fire that a few hydrants would fight.
REPEATS = 5
FIRE_FLOW = 0.03  # In m³/s.


def cases(model: solver.Model, repeat: int) -> dict[str, list[dict]]:
    """Return the edits of each case. Each repeat closes other pipes, so nothing is cached."""
    now = solver.Simulator(model).solve()
    inner = [
        name
        for name, pipe in model.pipes.items()
        if pipe.start in model.junctions and pipe.end in model.junctions and not pipe.check_valve
    ]
    pipes = sorted(inner, key=lambda name: -abs(now.flow(name)))[repeat::REPEATS]
    nodes = sorted(model.junctions, key=lambda name: -now.demand(name))
    pumps = sorted(model.pumps, key=lambda name: -now.flow(name))
    closures = [{"action": "close", "element": name} for name in pipes[:7]]
    fires = [{"action": "fire", "element": name, "value": FIRE_FLOW} for name in nodes[:6]]

    def staggered(edits: list[dict]) -> list[dict]:
        """Give each edit its own start and end between two reports, which costs the most."""
        return [
            edit | {"after": 60 + 6000 * index, "duration": HOUR + 120}
            for index, edit in enumerate(edits)
        ]

    found = {
        "stop a pump": [{"action": "stop", "element": name} for name in pumps[:1]],
        "close a pipe": closures[:1],
        "a fire": fires[:1],
        "four edits": staggered(closures[1:3] + fires[:2]),
        "twelve edits": staggered(closures[1:] + fires),
    }
    return {name: edits for name, edits in found.items() if edits}


def epanet(path: Path, model: solver.Model, edits: list[dict]) -> tuple[float, list[float]]:
    """Return the processor seconds that EPANET takes for a day, and the tanks' last levels."""
    units, accuracy = model.units, min(model.options.accuracy, 1e-4)
    with opened(path) as project:
        peer, due = Epanet(project), []
        for edit in edits:
            start, name = edit.get("after", 0), edit["element"]
            for when, is_on in ((start, True), (start + edit.get("duration", 2 * DAY), False)):
                if edit["action"] == "fire":
                    flow = is_on * FIRE_FLOW / units.flow / model.options.demand_multiplier
                    due.append((when, peer.set_fire, name, flow))
                else:
                    due.append((when, peer.set_link, name, toolkit.STATUS, not is_on, not is_on))
        if "steady" not in model.patterns:
            toolkit.addpattern(project, "steady")
        pressure = service_pressure(model) / units.pressure
        toolkit.setdemandmodel(project, toolkit.PDA, 0, pressure, 0.5)
        toolkit.setoption(project, toolkit.ACCURACY, accuracy)
        toolkit.setoption(project, toolkit.TRIALS, 200)
        toolkit.setoption(project, toolkit.UNBALANCED, 10)
        toolkit.settimeparam(project, toolkit.DURATION, DAY)
        toolkit.settimeparam(project, toolkit.REPORTSTEP, STEP)
        began, now, step = time.process_time(), 0, 1
        toolkit.openH(project)
        toolkit.initH(project, toolkit.NOSAVE)
        while step:
            for when, method, *arguments in due:
                if when == now:
                    method(*arguments)
            toolkit.runH(project)
            waits = [when - now for when, *_ in due if when > now]
            toolkit.settimeparam(
                project, toolkit.HYDSTEP, min(model.times.hydraulic_step, *waits, STEP)
            )
            now += (step := toolkit.nextH(project))
        seconds, heads = time.process_time() - began, peer.read(toolkit.HEAD)
        return seconds, [
            heads[n] * units.length - tank.elevation for n, tank in model.tanks.items()
        ]


def compare(path: Path, model: solver.Model) -> None:
    site = build_site({"model": model, "tags": {}})
    initial, began = initial_conditions(site), time.process_time()
    study = WhatIfStudy(site, (), initial)
    print(f"{path.stem}: {len(model.nodes)} nodes, set up in {time.process_time() - began:.2f} s")
    gc.freeze()  # `hydrotwin run` does the same.
    rows: dict[str, list[tuple[float, float, float]]] = {}
    for repeat in range(REPEATS):
        untouched, _ = epanet(path, model, [])
        for name, edits in cases(model, repeat).items():
            began = time.process_time()
            answer = study.answer(read_edits(json.dumps({"edits": edits})), initial)
            json.dumps(answer)
            ours = time.process_time() - began
            edited, levels = epanet(path, model, edits)
            last = [tank["level"][-1] for tank in answer["what_if"]["tanks"].values()]
            apart = np.abs(np.subtract(last, levels)).max(initial=0)
            rows.setdefault(name, []).append((ours, untouched + edited, apart))
    for name, found in rows.items():
        ours, theirs, apart = np.transpose(found)
        print(
            f"{name:<13} {median(ours):5.2f} s (worst {max(ours):.2f}), "
            f"EPANET {median(theirs):5.2f} s: {median(theirs / ours):4.1f} times as fast; "
            f"last levels within {max(apart):.3f} m"
        )


async def watch_ticks(model: solver.Model, broker: Mosquitto, folder: str, count: int) -> None:
    """Print the times of a daemon's ticks with and without what-ifs, and of the answers."""
    site = tagged_site(model, folder, broker.url, mode="monitor")
    daemon, ticks, answers = Daemon(site), [], {}
    watch_tick_times(daemon, lambda seconds: ticks.append(1000 * seconds))
    questions = [case for repeat in range(REPEATS) for case in cases(model, repeat).items()]
    readings = [(f"in/{tag}", value) for tag, value in SimplePlant(site).values.items()]

    async def next_ticks(many: int) -> list[float]:
        first = len(ticks)
        await until(lambda: len(ticks) >= first + many, seconds=60 + 2 * many)
        return ticks[first:]

    async def keep_asking(client: httpx.AsyncClient) -> None:
        for name, edits in itertools.cycle(questions):
            reply = await client.post(f"{daemon.url}/api/v1/what-if", json={"edits": edits})
            seconds = reply.raise_for_status().elapsed.total_seconds()
            answers.setdefault(name, []).append(1000 * seconds)

    running = asyncio.create_task(daemon.run())
    try:
        await until(lambda: daemon.sources["plant"].connected)
        await next_ticks(2)
        await asyncio.to_thread(publish.multiple, readings, "127.0.0.1", broker.port)
        await until(lambda: daemon.forecast)
        gc.freeze()  # `hydrotwin run` does the same.
        await next_ticks(3)
        alone = await next_ticks(count // 2)
        async with httpx.AsyncClient(trust_env=False, timeout=60) as client:
            asking = asyncio.create_task(keep_asking(client))
            busy = await next_ticks(count)
            if not asking.cancel():
                asking.result()
        await next_ticks(2)
        print_times("a tick, no what-if", alone + await next_ticks(count // 2))
    finally:
        daemon.stop()
        await running
    print_times("a tick, what-ifs back to back", busy)
    for name, milliseconds in answers.items():
        print_times(f"over HTTP, {name}", milliseconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--ticks", type=int, default=0)
    options = parser.parse_args()
    model = solver.read_inp(options.model)
    solver.compile_engine()
    compare(options.model, model)
    if options.ticks:
        with tempfile.TemporaryDirectory() as folder:
            broker = Mosquitto(Path(folder))
            try:
                broker.start()
                asyncio.run(watch_ticks(model, broker, folder, options.ticks))
            finally:
                broker.kill()
    print(f"at a load average of {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
