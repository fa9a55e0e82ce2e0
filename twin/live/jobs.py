"""The tasks that run beside the ticks. A reload replaces some of them, and leaves the rest."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, NamedTuple


class Job(NamedTuple):
    name: str
    owner: object  # The job goes on running for as long as this same object is wanted.
    run: Callable[[], Coroutine[Any, Any, None]]


class Jobs:
    """Keeps running the jobs that `wanted` returns."""

    def __init__(self, group: asyncio.TaskGroup, wanted: Callable[[], Iterable[Job]]) -> None:
        self._group, self._wanted = group, wanted
        self._running: dict[int, tuple[Job, asyncio.Task[None]]] = {}  # The key is the owner's id.

    def update(self) -> None:
        """Cancel the jobs that are no longer wanted, and start those that are new."""
        wanted = {id(job.owner): job for job in self._wanted()}
        ending = [self._running.pop(key) for key in list(self._running) if key not in wanted]
        for _, task in ending:
            task.cancel()
        for key, job in wanted.items():
            if key not in self._running:
                predecessors = [task for old, task in ending if old.name == job.name]
                task = self._group.create_task(_run_after(predecessors, job), name=job.name)
                self._running[key] = job, task

    def cancel_all(self) -> None:
        for _, task in self._running.values():
            task.cancel()
        self._running = {}


async def _run_after(predecessors: list[asyncio.Task[None]], job: Job) -> None:
    """Run a job once those that it replaces have given up their port or client id."""
    if predecessors:
        await asyncio.wait(predecessors)
    await job.run()
