"""Runs a batch on this machine's cores.

The standard library's process pool is not used, since it loses every job when one process dies.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from solver import core_count
from twin.batch.jobs import Lost, attempt, attempt_pickled

DIED = Lost("its process died, perhaps for lack of memory")


def run_on_cores(
    work: Callable[[Any], Any], jobs: Sequence[Any]
) -> Generator[tuple[int, Any], None, None]:
    """Run the jobs with one process for each core, and yield each index with its result."""
    if len(jobs) == 1:  # Starting a process often takes longer than the job itself.
        yield 0, attempt(work, jobs[0])
        return
    shared, waiting = pickle.dumps(work), deque(enumerate(jobs))
    workers = [_Worker(shared) for _ in range(min(core_count(), len(jobs)))]
    try:
        for worker in workers:
            worker.begin(*waiting.popleft())
        while workers:
            ready = wait([worker.pipe for worker in workers])
            worker = next(worker for worker in workers if worker.pipe in ready)
            finished = worker.finish()
            if waiting:
                worker.begin(*waiting.popleft())
            else:
                worker.stop()
                workers.remove(worker)
            yield finished
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A process that does one job at a time, and is replaced if it dies."""

    def __init__(self, work: bytes) -> None:
        self._work = work
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # A fork would copy other threads' locks.
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        self._has_work = False
        theirs.close()

    def begin(self, index: int, job: Any) -> None:
        self._index = index
        if not self._process.is_alive():
            self.stop()
            self._start()
        with suppress(OSError):  # If it dies now, `finish` will say so.
            if not self._has_work:
                self.pipe.send_bytes(self._work)
                self._has_work = True
            self.pipe.send_bytes(pickle.dumps(job))

    def finish(self) -> tuple[int, Any]:
        """Wait for the job in hand, and return its index and its result."""
        try:
            return self._index, pickle.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            self.stop()
            return self._index, DIED

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    """Run in a worker process: receive the work once, and then answer one job after another."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent gets Ctrl-C too, and ends this one.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        work = pipe.recv_bytes()
        while True:
            pipe.send_bytes(attempt_pickled(work, pipe.recv_bytes()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
