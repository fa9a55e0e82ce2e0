"""Times the outage screening against EPANET doing the same work, and compares their results.

    python -m benchmarks.screening_speed [MODEL.inp] [--sample 200]

Both simulate each failure for 24 hours, on all cores. The results are compared by which failures
affect customers, how soon, how many junctions, and in what order they rank. With no model given,
it screens the demo town.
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
from solver import DAY
from tests.twin.screening.epanet_screening import Found, screen_with_epanet
from twin.batch import Lost, run_batch
from twin.screening.jobs import LINKS_TIMES_FAILURES, screen_failures
from twin.screening.outages import ElementKind, Failure, Impact, Outage, list_failures
from twin.screening.study import Conditions
from twin.site.service_pressure import service_pressure

# These are judgements.
TOP = 100  # The two rankings are compared on this many of their worst failures.
MAX_LISTED = 40  # At most this many disagreements are printed.
SAME_TIME = 60  # In seconds. Two times of first impact agree if they are this close.
MIN_JOB_SIZE = 128  # Each of EPANET's jobs has at least this many failures.

Result = TypeVar("Result")


def timed(name: str, work: Callable[[], Result]) -> tuple[Result, float, float]:
    """Return the work's result, its elapsed seconds, and its processor seconds with children."""
    began, used = perf_counter(), sum(os.times()[:4])
    result = work()
    wall, processor = perf_counter() - began, sum(os.times()[:4]) - used
    print(f"{name:10} {wall:8.1f} s on the clock {processor:8.1f} s of processor", flush=True)
    return result, wall, max(processor, 0.01)


def epanet_job(path: Path, model: solver.Model, failures: list[Failure]) -> list[Found]:
    links = [failure.closes for failure in failures]
    return list(screen_with_epanet(path, model, links, service_pressure(model), DAY))


def epanet_on_all_cores(path: Path, model: solver.Model, failures: list[Failure]) -> list[Found]:
    size = max(MIN_JOB_SIZE, LINKS_TIMES_FAILURES // len(model.links))
    jobs = [failures[first : first + size] for first in range(0, len(failures), size)]
    results = {}
    for index, result in run_batch(partial(epanet_job, path, model), jobs):
        if isinstance(result, Lost):
            sys.exit(f"EPANET failed: {result.reason}")
        results[index] = result
        print(f"EPANET has done {len(results)} of {len(jobs)} jobs", file=sys.stderr)
    return [found for index in sorted(results) for found in results[index]]


def print_agreement(pairs: list[tuple[Outage, Found]]) -> None:
    both = [(a, b) for a, b in pairs if a.seconds is not None and b.seconds is not None]
    same = sum((a.seconds is None) == (b.seconds is None) for a, b in pairs)
    ours = sum(a.verdict is Impact.NOT_CONVERGED for a, _ in pairs)
    print(f"Not converged: {ours} of ours, {sum(not b.converged for _, b in pairs)} of EPANET's")
    print(
        f"The same result: {same:,} of {len(pairs):,}; affecting customers in both: {len(both):,}"
    )
    if len(both) > 1:
        apart = np.array([abs(a.seconds - b.seconds) for a, b in both])
        counts = sum(a.junctions == b.junctions for a, b in both)
        close = (apart <= SAME_TIME).sum()
        print(f"Of those, within a minute: {close:,}; the same count: {counts:,}")
        places = [ranks([pair[side] for pair in both]) for side in (0, 1)]
        print(f"Rank correlation of those: {spearmanr(*places).statistic:.4f}")
        tops = [ranks([pair[side] for pair in pairs]) < min(TOP, len(both)) for side in (0, 1)]
        print(f"Of the first {tops[0].sum()}, in both rankings: {(tops[0] & tops[1]).sum()}")
    differing = [
        (a, b)
        for a, b in pairs
        if a.junctions != b.junctions or abs((a.seconds or 0) - (b.seconds or 0)) > SAME_TIME
    ]
    for a, b in differing[:MAX_LISTED]:
        print(
            f"  {a.kind} {a.id}: {a.junctions} from {a.seconds} s ({a.verdict}); "
            f"EPANET {b.junctions} from {b.seconds} s{'' if b.converged else ' (not converged)'}"
        )


def ranks(found: list[Outage] | list[Found]) -> np.ndarray:
    """Return each failure's rank: the soonest impact first, and then the largest demand."""
    seconds = [np.inf if each.seconds is None else each.seconds for each in found]
    demands = [-round(each.demand or 0.0, 9) for each in found]
    return np.argsort(np.lexsort((demands, seconds)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", type=Path, default=TOWN)
    parser.add_argument("--sample", type=int, help="Screen only this many failures, at random.")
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
    print_agreement(
        [(ours[f.kind, f.id], found) for f, found in zip(failures, theirs, strict=True)]
    )


if __name__ == "__main__":
    main()
