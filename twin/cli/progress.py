"""Show that the first start is compiling the engine, not hanging."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

import solver

MESSAGE = "Compiling the hydraulic engine (once on this machine, under a minute)"
SILENT_SECONDS = 3.0  # Loading the cached engine takes less.


def compile_with_progress(everything: bool = True) -> None:
    with compiling():
        solver.compile_engine(everything)


@contextmanager
def compiling() -> Iterator[None]:
    """Around a first run: shows progress on standard error if it takes a while."""
    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True)
    progress.add_task(MESSAGE, total=None)
    show = progress.start if console.is_terminal else lambda: console.print(MESSAGE)
    timer = threading.Timer(SILENT_SECONDS, show)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        if progress.live.is_started:
            progress.stop()
