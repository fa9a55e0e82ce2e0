"""Reviews plans in a process of its own, where the search cannot hold up a tick's interpreter.

Requests and answers are pickled, each after its length. It ends when the daemon closes the pipe.
"""

import os
import pickle
import sys
import time
from contextlib import suppress

LENGTH_BYTES = 8
NICENESS = 10  # This is the default of the `nice` command. The ticks then get the processor first.


def framed(message: object) -> bytes:
    """Return a message as it goes through the pipe: its length, and then its pickle."""
    content = pickle.dumps(message)
    return len(content).to_bytes(LENGTH_BYTES) + content


def main() -> None:
    with suppress(AttributeError, OSError):  # Not every system has it, or allows it.
        os.nice(NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # The linear solver prints from C, which must not end up among the answers.

    from solver import compile_engine
    from twin.planning.descent import Budget
    from twin.planning.review import review

    compile_engine()
    while length := int.from_bytes(sys.stdin.buffer.read(LENGTH_BYTES)):
        request, last, seconds = pickle.loads(sys.stdin.buffer.read(length))
        answers.write(framed(review(request, last, Budget(time.monotonic() + seconds))))
        answers.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        main()
