"""Runs one job of a batch, in the same way on every kind of worker."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any


@dataclass(frozen=True, slots=True)
class Lost:
    """Stands in for the result of a job that gave none."""

    reason: str


def attempt(work: Callable[[Any], Any], job: Any) -> Any:
    """Return the job's result, or `Lost` if it raises an exception."""
    try:
        return work(job)
    except Exception as error:
        return Lost(f"{type(error).__name__}: {error}")


def attempt_pickled(work: bytes, job: bytes) -> bytes:
    """Attempt a pickled job, and return its result pickled.

    Jobs travel as bytes because Dask would otherwise search their lists and records for its keys.
    """
    return pickle.dumps(attempt(_unpickled(work), pickle.loads(job)))


@lru_cache(maxsize=1)  # A large model takes long to unpickle, and the next job needs it too.
def _unpickled(work: bytes) -> Any:
    return pickle.loads(work)
