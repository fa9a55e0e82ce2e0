"""Rehearses several scenarios in parallel, on this machine's cores or on a cluster."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial

from twin.batch import Lost, run_batch
from twin.bench.rehearsal import Rehearsal, rehearse
from twin.bench.scenario import Scenario
from twin.errors import InputError


def rehearse_all(
    scenarios: Sequence[Scenario], *, protocols: bool, seed: int | None, scheduler: str | None
) -> Iterator[Rehearsal | Lost]:
    """Yield each scenario's rehearsal in the order given, or `Lost` if its job gave no result."""
    if protocols:
        # These run one at a time, since real connections could time out on a busy machine.
        yield from (rehearse(scenario, protocols=True, seed=seed) for scenario in scenarios)
        return
    finished: dict[int, Rehearsal | InputError | Lost] = {}
    with closing(run_batch(partial(_rehearse_job, seed=seed), scenarios, scheduler)) as batch:
        for index in range(len(scenarios)):
            while index not in finished:
                finished.update([next(batch)])
            result = finished.pop(index)
            if isinstance(result, InputError):
                raise result
            yield result


def _rehearse_job(scenario: Scenario, *, seed: int | None) -> Rehearsal | InputError:
    """Return an InputError as a result, because a batch turns any exception into `Lost`."""
    try:
        return rehearse(scenario, seed=seed)
    except InputError as error:
        return error
