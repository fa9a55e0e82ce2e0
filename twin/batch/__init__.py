"""Runs many independent jobs on this machine's cores or a Dask cluster, with the same results."""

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
    """Yield each job's index and `work(job)`, in the order in which the jobs finish.

    A job that raises an exception, or whose process dies, gives `Lost`. Closing the generator
    abandons the jobs that are left. `scheduler` is the address of a Dask cluster, and InputError
    is raised if that cannot be used.

    A worker may be on another machine, so `work`, the jobs and the results are pickled, and must
    not refer to files. Put what the jobs share in `work`, which is sent only once. Several threads
    may call it at the same time.
    """
    if scheduler is None:
        from twin.batch.cores import run_on_cores

        return run_on_cores(work, jobs)
    from twin.batch.cluster import run_on_cluster

    return run_on_cluster(work, jobs, scheduler)
