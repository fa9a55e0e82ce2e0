"""Screens any number of failures, by dividing them into the jobs of a batch."""

from collections.abc import Callable, Sequence
from contextlib import closing

from solver import Model
from twin.batch import Lost, run_batch
from twin.screening.outages import Failure, Impact, Outage, Screening
from twin.screening.study import Conditions, OutageStudy

# The solver lays the network out anew for each job. It is a judgement that this pays only for a job
# of at least this many failures.
MIN_FAILURES = 64
# A job's work grows with the links times the failures, and this much is meant to take about a
# second. A small model is then done in one job, before other processes could have started.
LINKS_TIMES_FAILURES = 250_000


def screen_failures(
    model: Model,
    conditions: Conditions,
    failures: Sequence[Failure],
    scheduler: str | None = None,
    on_job: Callable[[int, Lost | None], None] = lambda count, lost: None,
) -> Screening:
    """Screen the failures on this machine's cores, or on the Dask cluster at `scheduler`.

    After each job, `on_job` is called with its number of failures and, if it was lost, the reason.
    """
    # The jobs are the same on any number of workers, so that the round-off is the same too.
    size = max(MIN_FAILURES, LINKS_TIMES_FAILURES // max(len(model.links), 1))
    jobs = [failures[first : first + size] for first in range(0, len(failures), size)]
    study, results = OutageStudy(model, conditions), {}
    with closing(run_batch(study.assess, jobs, scheduler)) as batch:
        for index, result in batch:
            on_job(len(jobs[index]), result if isinstance(result, Lost) else None)
            if isinstance(result, Lost):
                result = [Outage(each.kind, each.id, Impact.NOT_RUN) for each in jobs[index]]
            results[index] = result
    return study.summarise(outage for index in sorted(results) for outage in results[index])
