"""Checks that the twin holds a network's tanks for a simulated week, as EPANET's controls do.

    python -m benchmarks.demo_week MODEL.inp [--days 7] [--mismatch 0.1] [--physics epanet]

It runs `hydrotwin demo` through OPC UA and MQTT as fast as it can. It then runs the same file in
EPANET, and prints the range of each tank and the starts of each pump in both. The exit code is 1
if anything but the twin's commands switched a link, if a PLC fell back to its own logic, or if a
tank came near its bottom or top where EPANET's did not.
"""

import argparse
import asyncio
import logging
import os
import sys
import warnings
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

from epanet import toolkit

from simulators import PlantSettings
from solver import Model, compile_engine, read_inp
from solver.units import DAY
from twin.bench.demo import run_demo
from twin.bench.totals import DemoTotals
from twin.cli.bench.options import MAX_SPEED

# A tank counts as empty or full within this share of its range. This is a judgement.
NEAR = 0.02


def epanet_run(path: Path, model: Model, duration: int) -> tuple[dict[str, list[float]], Counter]:
    """Return each tank's levels in m and each pump's starts, under the model's own controls."""
    warnings.simplefilter("ignore")
    project = toolkit.createproject()
    toolkit.open(project, str(path), os.devnull, "")
    toolkit.settimeparam(project, toolkit.DURATION, duration)
    toolkit.openH(project)
    toolkit.initH(project, toolkit.NOSAVE)
    pumps = {name: toolkit.getlinkindex(project, name) for name in model.pumps}
    was_on = {name: pump.status != "closed" for name, pump in model.pumps.items()}
    levels, starts = {name: [] for name in model.tanks}, Counter()
    while True:
        toolkit.runH(project)
        for name, tank in model.tanks.items():
            head = toolkit.getnodevalue(project, toolkit.getnodeindex(project, name), toolkit.HEAD)
            levels[name].append(head * model.units.length - tank.elevation)
        for name, index in pumps.items():
            # This is the commanded state, so a pump that a full tank holds shut counts as on.
            is_on = toolkit.getlinkvalue(project, index, toolkit.PUMP_STATE) != toolkit.PUMP_CLOSED
            starts[name] += is_on and not was_on[name]
            was_on[name] = is_on
        if toolkit.nextH(project) <= 0:
            toolkit.deleteproject(project)
            return levels, starts


def compare(totals: DemoTotals, levels: dict[str, list[float]], starts: Counter) -> list[str]:
    """Print the two runs side by side, and return what went wrong."""
    faults = [f"{n} switches by {by}" for by, n in totals.other_switches.items()]
    faults += [f"{totals.fallbacks} fallbacks"] if totals.fallbacks else []
    print(f"{'Tank':14}{'Demo, m':>16}{'EPANET, m':>16}{'Top':>8}")
    for name, tank in totals.model.tanks.items():
        ours, theirs = (
            (totals.lowest_levels[name], totals.highest_levels[name]),
            (min(levels[name]), max(levels[name])),
        )
        ranges = "".join(f"{f'{low:.2f} to {high:.2f}':>16}" for low, high in (ours, theirs))
        print(f"{name:14}{ranges}{tank.max_level:8.2f}")
        margin = NEAR * (tank.max_level - tank.min_level)
        if ours[0] < tank.min_level + margin and theirs[0] > tank.min_level + 2 * margin:
            faults.append(f"{name} ran empty")
        if ours[1] > tank.max_level - margin and theirs[1] < tank.max_level - 2 * margin:
            faults.append(f"{name} ran full")
    print(f"\n{'Pump':14}{'Demo, starts':>16}{'EPANET, starts':>16}")
    for name in totals.model.pumps:
        print(f"{name:14}{totals.starts[name]:16}{starts[name]:16}")
    print(
        f"\n{totals.commanded_switches} switches by the twin's commands; "
        f"alarms: {dict(totals.alarms)}; "
        f"{totals.real_seconds:.0f} s, "
        f"{totals.simulated_seconds / totals.real_seconds:,.0f} times real time"
    )
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--mismatch", type=float, default=PlantSettings().mismatch)
    parser.add_argument("--physics", choices=("hydrotwin", "epanet"), default="hydrotwin")
    options = parser.parse_args()
    logging.getLogger("connectors").setLevel(logging.ERROR)
    model, duration = read_inp(options.model), round(options.days * DAY)
    compile_engine()
    demo = run_demo(
        model,
        PlantSettings(mismatch=options.mismatch, physics=options.physics),
        speed=MAX_SPEED,
        duration=duration,
        listen="127.0.0.1:0",
        view=nullcontext(lambda *_: None),
        stopping=asyncio.Event(),
    )
    totals = asyncio.run(demo)
    levels, starts = epanet_run(options.model, model, duration)
    faults = compare(totals, levels, starts)
    print("FAILED: " + "; ".join(faults) if faults else "The twin held every tank.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
