from contextlib import closing

import pytest

import solver
from tests.peers.support import PATIENCE
from tests.twin.live import TOKEN, Device


@pytest.fixture(autouse=True)
def _token_and_engine(monkeypatch):
    monkeypatch.setenv("HYDROTWIN_TOKEN", TOKEN)
    solver.compile_engine()


@pytest.fixture
def device(mosquitto):
    with closing(Device(mosquitto.port)) as device:
        assert device.subscribed.wait(PATIENCE)
        yield device
