"""Rehearses several scenarios side by side."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial

from twin.batch import Lost, run_batch
from twin.bench.rehearsal import Rehearsal, rehearse
from twin.bench.scenario import Scenario
from twin.errors import InputError
from twin.text import printable


def rehearse_all(
    scenarios: Sequence[Scenario], protocols: bool, seed: int | None, scheduler: str | None
) -> Iterator[Rehearsal]:
    """In the order given. One that is lost is reported, and left out."""
    if protocols:  # Real connections are best not made to compete for the cores.
        yield from (rehearse(scenario, protocols=True, seed=seed) for scenario in scenarios)
        return
    early: dict[int, Rehearsal | InputError | Lost] = {}
    with closing(run_batch(partial(_attempt, seed), scenarios, scheduler)) as batch:
        for index, scenario in enumerate(scenarios):
            while index not in early:
                early.update([next(batch)])
            result = early.pop(index)
            if isinstance(result, InputError):
                raise result
            if isinstance(result, Lost):
                print(printable(f"{scenario.path}: was not run: {result.reason}"), file=sys.stderr)
            else:
                yield result


def _attempt(seed: int | None, scenario: Scenario) -> Rehearsal | InputError:
    try:
        return rehearse(scenario, seed=seed)
    except InputError as error:
        return error
