"""Fixtures for every test package."""

import logging
import os
from collections.abc import Callable, Iterator
from urllib.request import getproxies

import pytest
from hypothesis import HealthCheck, settings

from tests.peers import support
from tests.peers.mosquitto import Mosquitto

# The same examples in every run, whatever an earlier run found and however slow the machine.
settings.register_profile(
    "steady",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("steady")


def pytest_configure() -> None:
    """Keep the machine's own token, service manager and proxy out of the tests."""
    for name in ("HYDROTWIN_TOKEN", "NOTIFY_SOCKET"):
        os.environ.pop(name, None)
    direct = ",".join(filter(None, [getproxies().get("no"), "127.0.0.1"]))
    os.environ.update(no_proxy=direct, NO_PROXY=direct)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes() -> None:
    """Compile once. Each process would otherwise do so, within the time of its first test."""
    import solver

    solver.compile_engine()


@pytest.fixture
def free_port() -> Callable[[], int]:
    """Call it for each loopback port that the test needs."""
    return support.free_port


@pytest.fixture
def mosquitto(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Mosquitto]:
    """A running broker with `url` and `port`; it can `kill`, `freeze`, `thaw` and `restart`."""
    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    try:
        broker.start()
        yield broker
    finally:
        broker.kill()


@pytest.fixture(autouse=True)
def _restore_log_levels() -> Iterator[None]:
    """Some commands silence a logger for good, which would hide a later test's messages."""
    levels = {name: logging.getLogger(name).level for name in ("asyncua", "connectors", "twin")}
    yield
    for name, level in levels.items():
        logging.getLogger(name).setLevel(level)
