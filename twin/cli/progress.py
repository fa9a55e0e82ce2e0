"""Shows that the first start is compiling the engine, so that it does not seem to hang."""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

import solver

MESSAGE = "Compiling the hydraulic engine (once on this machine, under a minute)"


def compile_with_progress(everything: bool = True) -> None:
    """Compile the engine with a notice, or load it from the cache without one."""
    with compiling():
        solver.compile_engine(everything)


@contextmanager
def compiling() -> Iterator[None]:
    """Show a notice on standard error whenever Numba compiles within the block."""
    notice = _CompileNotice(Console(stderr=True))
    try:
        with event.install_listener("numba:compile", notice):
            yield
    finally:
        notice.hide()


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Shows a spinner on a terminal for as long as Numba compiles, and one line anywhere else.

    Numba sends these events only for code that is not in its cache. It holds its compiler's lock
    meanwhile, so they never come from two threads at once.
    """

    def __init__(self, console: Console) -> None:
        self._console = console
        self._spinner = Progress(
            SpinnerColumn(),
            TextColumn(MESSAGE),
            TimeElapsedColumn(),
            console=console,
            transient=True,
        )
        self._has_begun = False
        self._depth = 0  # Compiling a function compiles those that it calls, so events nest.

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            if not self._has_begun:
                self._spinner.add_task(MESSAGE, total=None)
            if self._depth == 1:
                self._spinner.start()
        elif not self._has_begun:
            self._console.print(MESSAGE, soft_wrap=True)
        self._has_begun = True

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.hide()

    def hide(self) -> None:
        if self._spinner.live.is_started:
            self._spinner.stop()
