"""Many independent jobs, on this machine's cores or on a Dask cluster, with the same results."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from twin.batch.jobs import Lost
from twin.moved import find_moved

__all__ = ["Lost", "run_batch"]

Job = TypeVar("Job")
Result = TypeVar("Result")


def __getattr__(name: str) -> Any:
    return find_moved(__name__, name)


def run_batch(
    work: Callable[[Job], Result], jobs: Sequence[Job], scheduler: str | None = None
) -> Generator[tuple[int, Result | Lost], None, None]:
    """Each job's index with `work(job)`, as they finish. Closing it abandons the rest.

    A worker may be on another machine, so `work`, jobs and results are pickled and must name no
    file. Put what the jobs share in `work`, which is sent only once, and which threads may call
    at the same time. Raises InputError if the cluster cannot be used.
    """
    if scheduler is None:
        from twin.batch.cores import run_on_cores

        return run_on_cores(work, jobs)
    from twin.batch.cluster import run_on_cluster

    return run_on_cluster(work, jobs, scheduler)
