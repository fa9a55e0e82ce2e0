"""Times the solver against EPANET, and measures how its time and memory grow with the network.

    python -m benchmarks.solver_speed [MODEL.inp ...]

For each model it prints how many times as fast as EPANET one day is simulated, alone and as an
ensemble of 64 demand factors. The two engines alternate, and the median ratio is taken. With no
model given, it uses generated towns of 100 to 10,000 nodes. It then times generated towns of up to
150,000 nodes, each in a new process so that its peak memory can be read.
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any

import numpy as np
from epanet import toolkit

import solver
from solver import DAY
from tests.solver.epanet_peer import opened

FACTORS = np.linspace(0.9, 1.1, 64)
EPANET_SAMPLE = FACTORS[::8]  # EPANET runs only these, and its time is scaled up.
SIZES = (15_000, 50_000, 150_000)


def generate(size: int, path: Path) -> Path:
    """Write a town on a square grid, with 8% more pipes than nodes so that it has some loops."""
    generator, side = random.Random(size), round(size**0.5)
    rows = ["[OPTIONS]\nUnits LPS\n[PATTERNS]\n1 " + " ".join(["0.5 0.7 1.3 1.5 1.2 0.8"] * 4)]
    for x, y in np.ndindex(side, side):
        name = f"{x}_{y}"
        rows.append(f"[JUNCTIONS]\n{name} {generator.uniform(0, 20):.1f} 0.02\n[PIPES]")
        neighbours = [f"{x - 1}_{y}"] * (x > 0) + [f"{x}_{y - 1}"] * (y > 0)
        count = min(len(neighbours), 1 + (generator.random() < 0.08))
        for other in generator.sample(neighbours, count):
            rows.append(f"{name}-{other} {other} {name} {generator.uniform(30, 150):.0f} 200 110")
        if x % 40 == y % 40 == 0:
            rows.append(f"R{name} R{name} {name} 500 300 110\nT{name} T{name} {name} 500 300 110")
            rows.append(f"[RESERVOIRS]\nR{name} 70\n[TANKS]\nT{name} 65 4 0 8 25 0")
    path.write_text("\n".join(rows))
    solver.write_inp(solver.read_inp(path), path)  # This sorts the sections, as EPANET needs.
    return path


def seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def speed_ratio(theirs: Callable[[], object], ours: Callable[[], object], pairs: int) -> float:
    """Return the median of their time over ours, after one run of each to warm up."""
    theirs(), ours()
    return median(seconds(theirs) / seconds(ours) for _ in range(pairs))


def steps(project: Any) -> Iterator[int]:
    """Run EPANET's hydraulics, and yield the time of each step."""
    toolkit.initH(project, toolkit.NOSAVE)
    yield toolkit.runH(project)
    while toolkit.nextH(project) > 0:
        yield toolkit.runH(project)


def compare(path: Path) -> tuple[float, float]:
    """Return how many times as fast as EPANET a day is, alone and as an ensemble."""
    model = solver.read_inp(path)
    simulator = solver.Simulator(model)
    with opened(path) as project:
        toolkit.settimeparam(project, toolkit.DURATION, DAY)
        toolkit.setoption(project, toolkit.UNBALANCED, 10)
        toolkit.openH(project)
        heads, flows = toolkit.doubleArray(len(model.nodes)), toolkit.doubleArray(len(model.links))

        def alone() -> None:
            toolkit.setoption(project, toolkit.DEMANDMULT, model.options.demand_multiplier)
            for time in steps(project):
                if time % model.times.report_step == 0:
                    toolkit.getnodevalues(project, toolkit.HEAD, heads)
                    toolkit.getlinkvalues(project, toolkit.FLOW, flows)

        def ensemble() -> None:
            for factor in EPANET_SAMPLE * model.options.demand_multiplier:
                toolkit.setoption(project, toolkit.DEMANDMULT, factor)
                list(steps(project))

        scale = len(FACTORS) / len(EPANET_SAMPLE)
        return (
            speed_ratio(alone, lambda: simulator.run(DAY), pairs=9),
            scale * speed_ratio(ensemble, lambda: simulator.run_ensemble(DAY, FACTORS), pairs=3),
        )


def in_this_process(path: str) -> None:
    """Print the nodes, the seconds to a first solution, those for a day, and the peak MB."""
    start = perf_counter()
    simulator = solver.Simulator(solver.read_inp(path))
    simulator.solve()
    ready, day = perf_counter() - start, seconds(lambda: simulator.run(DAY))
    status = Path("/proc/self/status")  # On Linux, getrusage includes the parent's peak.
    if status.exists():
        megabytes = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    else:
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(json.dumps([len(simulator.model.nodes), ready, day, megabytes]))


def growth(path: Path) -> str:
    """Return a line with both engines' times on one model, and our peak memory."""
    command = [sys.executable, "-m", __spec__.name, "--in-this-process", str(path)]
    nodes, ready, day, megabytes = json.loads(subprocess.check_output(command))
    start = perf_counter()
    with opened(path) as project:
        toolkit.settimeparam(project, toolkit.DURATION, DAY)
        toolkit.openH(project)
        their_ready = perf_counter() - start
        their_day = seconds(lambda: list(steps(project)))
    return (
        f"{path.stem:14} {nodes:7,} nodes  ready {ready:5.2f} s (EPANET {their_ready:5.2f})  "
        f"day {day * 1000:4.0f} ms (EPANET {their_day * 1000:5.0f})  {megabytes:4.0f} MB"
    )


def main(arguments: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:

        def towns(*sizes: int) -> list[Path]:
            return [generate(size, Path(folder, f"town{size}.inp")) for size in sizes]

        paths = [Path(argument) for argument in arguments] or towns(100, 1000, 10_000)
        ratios = [compare(path) for path in paths]
        names = [path.stem for path in paths] + ["geometric mean"]
        ratios.append((geometric_mean(r[0] for r in ratios), geometric_mean(r[1] for r in ratios)))
        for name, (alone, ensemble) in zip(names, ratios, strict=True):
            print(f"{name:14} alone {alone:4.1f}x  ensemble {ensemble:4.1f}x", flush=True)
        for path in [max(paths, key=lambda path: path.stat().st_size), *towns(*SIZES)]:
            print(growth(path), flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--in-this-process"]:
        in_this_process(sys.argv[2])
    else:
        main(sys.argv[1:])
