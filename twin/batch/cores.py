"""A batch on this machine. The standard pool would lose every job when one process dies."""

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
    if len(jobs) == 1:  # Starting a process takes longer than many a job.
        yield 0, attempt(work, jobs[0])
        return
    shared, waiting = pickle.dumps(work), deque(enumerate(jobs))
    workers = [_Worker(shared) for _ in range(min(core_count(), len(jobs)))]
    try:
        for worker in workers:
            worker.begin(*waiting.popleft())
        while workers:
            ready = wait([worker.line for worker in workers])
            worker = next(worker for worker in workers if worker.line in ready)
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
        self.line, theirs = context.Pipe()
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
                self.line.send_bytes(self._work)
                self._has_work = True
            self.line.send_bytes(pickle.dumps(job))

    def finish(self) -> tuple[int, Any]:
        try:
            return self._index, pickle.loads(self.line.recv_bytes())
        except (EOFError, OSError):
            self.stop()
            return self._index, DIED

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.line.close()


def _serve(line: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears it too, and ends us.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        work = line.recv_bytes()
        while True:
            line.send_bytes(attempt_pickled(work, line.recv_bytes()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
