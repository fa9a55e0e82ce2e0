"""Ports, processes and patience."""

import asyncio
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable
from typing import NoReturn

import pytest

# Far longer than anything should take, so that a loaded machine fails no test.
PATIENCE = 40.0

_handed_out: set[int] = set()


def free_port() -> int:
    """A free loopback port, different at each call."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = listener.getsockname()[1]
        if port not in _handed_out:
            _handed_out.add(port)
            return port


def missing(reason: str) -> NoReturn:
    """Skip a test whose peer is not installed; in CI, where it must be, fail."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


async def until(condition: Callable[[], object], what: object = "", seconds: float = PATIENCE):
    """Poll until the condition holds, and return its value. `what` may be a function."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up: {what() if callable(what) else what}"
        await asyncio.sleep(0.01)
    return result


class ServerProcess:
    """A child process that listens on a loopback port, and the faults that can befall it."""

    def __init__(self) -> None:
        self.port = free_port()
        self.process: subprocess.Popen | None = None

    def launch(self, command: list, **options) -> None:
        self.process = subprocess.Popen(command, **options)
        deadline = time.monotonic() + PATIENCE
        while True:
            assert self.process.poll() is None, f"{command[0]} exited at its start"
            assert time.monotonic() < deadline, f"{command[0]} did not start listening"
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)

    def kill(self) -> None:
        if self.process:
            with self.process:
                self.process.kill()
            self.process = None

    def freeze(self) -> None:
        """Leave its connections open but silent, as a dead radio link does."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def thaw(self) -> None:
        self.process.send_signal(signal.SIGCONT)
