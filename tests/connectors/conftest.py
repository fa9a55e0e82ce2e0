import subprocess
from types import SimpleNamespace

import pytest

from tests.connectors.harness import Running
from tests.peers.certificates import issue
from tests.peers.device import Device
from tests.peers.edge_node import EdgeNode
from tests.peers.scripts import PIPES, OpcUaServer, ask, node_command


@pytest.fixture
async def connect():
    """Start a connector that runs until the test ends."""
    started = []

    def start(source, inputs=None, outputs=None):
        started.append(Running(source, inputs or {}, outputs or {}))
        return started[-1]

    yield start
    for running in started:
        await running.stop()


@pytest.fixture
def new_device(mosquitto):
    made = []

    def make(**options):
        made.append(Device(mosquitto.port, **options))
        return made[-1]

    yield make
    for device in made:
        device.close()


@pytest.fixture
def device(new_device):
    return new_device()


@pytest.fixture(scope="session")
def eclipse_codec():
    with subprocess.Popen(node_command("sparkplug_codec.js"), **PIPES) as process:
        ask(process, {"encode": {}})  # Its start would otherwise stall a running connector.
        yield process


@pytest.fixture
def edge(device, eclipse_codec):
    return EdgeNode(device, eclipse_codec)


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """OPC UA servers are slow to start, so tests that ask for the same options share one."""
    started = {}

    def server(library, **options):
        key = library, *options.items()
        if key not in started:
            started[key] = OpcUaServer(library, tmp_path_factory.mktemp(library))
        if started[key].process is None:
            started[key].start(**options)
        return started[key]

    yield server
    for each in started.values():
        each.kill()


@pytest.fixture(params=["asyncua", "node-opcua"])
def plc(request, servers):
    return servers(request.param)


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    authority = issue(folder, "authority", authority=True)
    return SimpleNamespace(
        authority=authority,
        plc=issue(folder, "plc", authority),
        twin=issue(folder, "twin"),
        signed_twin=issue(folder, "signed", authority, password=b"locked"),
        user=issue(folder, "user"),
        stranger=issue(folder, "stranger", authority=True),
    )
