"""Sets up the terminal and the process for a command of the test bench."""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from twin.cli.outputs import allow_any_letter

# The allocations between two garbage collections, where Python's default is 700. This is a
# judgement: starting makes many objects but little garbage, so looking for it only wastes time.
_COLLECTION_THRESHOLD = 200_000


@contextmanager
def starting() -> Iterator[None]:
    """Surround a command's imports and its reading of input, and then compile the engine.

    The engine comes last, so that a mistake in the input is reported without a wait.
    """
    logging.getLogger("connectors").setLevel(logging.ERROR)  # A lost connection shows as an alarm.
    allow_any_letter("replace")
    gc.set_threshold(_COLLECTION_THRESHOLD)
    yield
    from twin.cli.progress import compile_with_progress

    compile_with_progress()
    gc.freeze()
