"""Show that the first start is compiling the engine, not hanging."""

import threading

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

import solver

MESSAGE = "Compiling the hydraulic engine (once on this machine, under a minute)"
SILENT_SECONDS = 3.0  # Loading the cached engine takes less.


def compile_with_progress(everything: bool = True) -> None:
    """Compile or load the engine, with progress on standard error if that takes a while."""
    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True)
    progress.add_task(MESSAGE, total=None)
    show = progress.start if console.is_terminal else lambda: console.print(MESSAGE)
    timer = threading.Timer(SILENT_SECONDS, show)
    timer.start()
    try:
        solver.compile_engine(everything)
    finally:
        timer.cancel()
        timer.join()
        if progress.live.is_started:
            progress.stop()
