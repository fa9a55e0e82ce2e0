"""A model's outage screening beside EPANET doing the same, and how far the two agree.

    python -m benchmarks.screening_speed [MODEL.inp] [--sample 200]

With no model given, it screens the demo town.
"""

import argparse
import os
import random
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import numpy as np
from scipy.stats import spearmanr

import solver
from simulators import TOWN
from tests.twin.screening.epanet_screening import Found, screen_with_epanet
from twin.batch import Lost, run_batch
from twin.screening.outages import ElementKind, Failure, Impact, Outage, list_failures
from twin.screening.study import Conditions
from twin.screening.whole import LINKS_TIMES_FAILURES, screen_failures
from twin.site.service_pressure import service_pressure

DAY = 86_400
TOP = 100
MAX_LISTED = 40
Result = TypeVar("Result")


def timed(name: str, work: Callable[[], Result]) -> tuple[Result, float, float]:
    """With its seconds on the clock, and on the processor, those of child processes included."""
    began, used = perf_counter(), sum(os.times()[:4])
    result = work()
    wall, processor = perf_counter() - began, sum(os.times()[:4]) - used
    print(f"{name:10} {wall:8.1f} s on the clock {processor:8.1f} s of processor", flush=True)
    return result, wall, max(processor, 0.01)


def epanet_job(path: Path, model: solver.Model, failures: list[Failure]) -> list[Found]:
    links = [failure.closes for failure in failures]
    return list(screen_with_epanet(path, model, links, service_pressure(model), DAY))


def epanet_on_all_cores(path: Path, model: solver.Model, failures: list[Failure]) -> list[Found]:
    size = max(128, LINKS_TIMES_FAILURES // len(model.links))
    jobs = [failures[first : first + size] for first in range(0, len(failures), size)]
    results = {}
    for index, result in run_batch(partial(epanet_job, path, model), jobs):
        if isinstance(result, Lost):
            sys.exit(f"EPANET failed: {result.reason}")
        results[index] = result
        print(f"EPANET has done {len(results)} of {len(jobs)} jobs", file=sys.stderr)
    return [found for index in sorted(results) for found in results[index]]


def agreement(pairs: list[tuple[Outage, Found]]) -> None:
    both = [(a, b) for a, b in pairs if a.seconds is not None and b.seconds is not None]
    same = sum((a.seconds is None) == (b.seconds is None) for a, b in pairs)
    ours = sum(a.verdict is Impact.NOT_CONVERGED for a, _ in pairs)
    print(f"Not converged: {ours} of ours, {sum(not b.converged for _, b in pairs)} of EPANET's")
    print(
        f"The same verdict: {same:,} of {len(pairs):,}; affecting customers in both: {len(both):,}"
    )
    if len(both) > 1:
        apart = np.array([abs(a.seconds - b.seconds) for a, b in both])
        counts = sum(a.junctions == b.junctions for a, b in both)
        print(f"Of those, within a minute: {(apart <= 60).sum():,}; the same count: {counts:,}")
        places = [ranks([pair[side] for pair in both]) for side in (0, 1)]
        print(f"Rank correlation of those: {spearmanr(*places).statistic:.4f}")
        tops = [ranks([pair[side] for pair in pairs]) < min(TOP, len(both)) for side in (0, 1)]
        print(f"Of the first {tops[0].sum()}, in both rankings: {(tops[0] & tops[1]).sum()}")
    differing = [
        (a, b)
        for a, b in pairs
        if a.junctions != b.junctions or abs((a.seconds or 0) - (b.seconds or 0)) > 60
    ]
    for a, b in differing[:MAX_LISTED]:
        print(
            f"  {a.kind} {a.id}: {a.junctions} from {a.seconds} s ({a.verdict}); "
            f"EPANET {b.junctions} from {b.seconds} s{'' if b.converged else ' (not converged)'}"
        )


def ranks(found: list[Outage] | list[Found]) -> np.ndarray:
    seconds = [np.inf if each.seconds is None else each.seconds for each in found]
    demands = [-round(each.demand or 0.0, 9) for each in found]
    return np.argsort(np.lexsort((demands, seconds)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", type=Path, default=TOWN)
    parser.add_argument("--sample", type=int, help="Only so many failures, chosen at random.")
    options = parser.parse_args()
    model = solver.read_inp(options.model)
    failures, pressure = list_failures(model, ElementKind), service_pressure(model)
    if options.sample and options.sample < len(failures):
        failures = random.Random(0).sample(failures, options.sample)
    print(f"{options.model.stem}: {len(failures):,} failures, 24 h each, below {pressure:g} m")
    solver.compile_engine()

    screening, wall, processor = timed(
        "hydrotwin", lambda: screen_failures(model, Conditions(pressure, DAY), failures)
    )
    theirs, their_wall, their_processor = timed(
        "EPANET", lambda: epanet_on_all_cores(options.model, model, failures)
    )
    sooner, cheaper = their_wall / wall, their_processor / processor
    print(f"Faster by {sooner:.1f} on the clock, and by {cheaper:.1f} in processor time")
    ours = {(outage.kind, outage.id): outage for outage in screening.outages}
    agreement([(ours[f.kind, f.id], found) for f, found in zip(failures, theirs, strict=True)])


if __name__ == "__main__":
    main()
