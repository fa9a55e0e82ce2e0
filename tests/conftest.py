"""Fixtures for every test package."""

from collections.abc import Callable, Iterator

import pytest

from tests.peers import support
from tests.peers.mosquitto import Mosquitto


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
