"""One job, as any worker does it."""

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
    try:
        return work(job)
    except Exception as error:
        return Lost(f"{type(error).__name__}: {error}")


def attempt_pickled(work: bytes, job: bytes) -> bytes:
    """As bytes, a job is safe from Dask, which looks for its own keys in lists and records."""
    return pickle.dumps(attempt(_unpickled(work), pickle.loads(job)))


@lru_cache(maxsize=1)  # A large model takes long to unpickle, and the next job wants the same.
def _unpickled(work: bytes) -> Any:
    return pickle.loads(work)
