"""Gives tests free ports, server processes, and a way to wait for a condition."""

import asyncio
import atexit
import os
import random
import signal
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NoReturn

import pytest

# Tests wait this many seconds. It is far longer than anything should take, so that a loaded machine
# fails no test.
PATIENCE = 40.0
# An OPC UA server takes half of PATIENCE to start on a loaded machine.
_START_TIMEOUT = 3 * PATIENCE

# These lie below the ephemeral ports, so that no client takes one while its server is down.
_PORTS = range(20_000, 32_000)
_claims = ExitStack()
atexit.register(_claims.close)


def free_port() -> int:
    """Return a free TCP port on loopback, which no other test process will be given.

    This process claims it by holding the UDP port of the same number until it ends.
    """
    for port in random.SystemRandom().sample(_PORTS, 1000):
        with suppress(OSError), ExitStack() as claim:
            claim.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
            with socket.socket() as trial:
                trial.bind(("127.0.0.1", port))
            _claims.push(claim.pop_all())
            return port
    raise AssertionError("no port is free")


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
    """A child process that listens on a loopback port, and that a test can kill or freeze."""

    def __init__(self) -> None:
        self.port = free_port()
        self.process: subprocess.Popen | None = None

    def launch(self, command: list, **options) -> None:
        self.process = subprocess.Popen(command, **options)
        deadline = time.monotonic() + _START_TIMEOUT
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
