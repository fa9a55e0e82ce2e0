"""The daemon's background tasks, of which a reload replaces some."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, NamedTuple


class Job(NamedTuple):
    name: str
    owner: object
    run: Callable[[], Coroutine[Any, Any, None]]


class Jobs:
    def __init__(self, group: asyncio.TaskGroup) -> None:
        self._group = group
        self._running: list[tuple[Job, asyncio.Task[None]]] = []

    def keep(self, wanted: Iterable[Job]) -> None:
        """Run the jobs of these owners, and cancel the others."""
        jobs = {id(job.owner): job for job in wanted}
        ending = [(job, task) for job, task in self._running if id(job.owner) not in jobs]
        self._running = [
            (job, task) for job, task in self._running if jobs.pop(id(job.owner), None)
        ]
        for _, task in ending:
            task.cancel()
        for job in jobs.values():
            before = [task for old, task in ending if old.name == job.name]
            task = self._group.create_task(_after(before, job), name=job.name)
            self._running.append((job, task))


async def _after(predecessors: list[asyncio.Task[None]], job: Job) -> None:
    """A job waits for those whose port or client id it takes."""
    if predecessors:
        await asyncio.wait(predecessors)
    await job.run()
