from contextlib import closing

import pytest

import solver
from tests.peers.support import PATIENCE
from tests.twin.running import TOKEN, Device


@pytest.fixture
def token_and_engine(monkeypatch):
    """For tests of a running daemon, which must not wait for the engine to compile."""
    monkeypatch.setenv("HYDROTWIN_TOKEN", TOKEN)
    solver.compile_engine()


@pytest.fixture
def device(mosquitto):
    with closing(Device(mosquitto.port)) as device:
        assert device.subscribed.wait(PATIENCE)
        yield device
