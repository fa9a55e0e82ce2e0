"""Screens any number of failures, as a batch."""

from collections.abc import Callable, Sequence
from contextlib import closing

from solver import Model
from twin.batch import Lost, run_batch
from twin.screening.outages import Failure, Impact, Outage, Screening
from twin.screening.study import Conditions, Study

# A job's pipes share one layout of the network, which is worth making for no fewer than these.
MIN_FAILURES = 64
# A job of about a second: a small model is done before other processes could have started.
LINKS_TIMES_FAILURES = 250_000


def screen_failures(
    model: Model,
    conditions: Conditions,
    failures: Sequence[Failure],
    scheduler: str | None = None,
    on_job: Callable[[int, Lost | None], None] = lambda count, lost: None,
) -> Screening:
    """`on_job` hears how many failures each finished job held, and whether they were lost."""
    # The jobs do not depend on who does them, or round-off could make the results do so.
    size = max(MIN_FAILURES, LINKS_TIMES_FAILURES // max(len(model.links), 1))
    jobs = [failures[first : first + size] for first in range(0, len(failures), size)]
    study, results = Study(model, conditions), {}
    with closing(run_batch(study.assess, jobs, scheduler)) as batch:
        for index, result in batch:
            on_job(len(jobs[index]), result if isinstance(result, Lost) else None)
            if isinstance(result, Lost):
                result = [Outage(each.kind, each.id, Impact.NOT_RUN) for each in jobs[index]]
            results[index] = result
    return study.sum_up(outage for index in sorted(results) for outage in results[index])
