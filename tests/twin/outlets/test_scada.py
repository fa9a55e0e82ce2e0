"""The OPC UA server, as a SCADA client sees it."""

import asyncio
import json
import shutil
import socket
from contextlib import suppress

import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from tests.peers.certificates import issue
from tests.peers.support import PATIENCE, until
from tests.twin.rig import Rig
from tests.twin.running import running, write_site
from twin.errors import InputError
from twin.outlets import make_outlets

pytestmark = pytest.mark.usefixtures("token_and_engine")

SERVER = """
[alarms.tank_low]
on_delay = "0s"
[opcua_server]
listen = "127.0.0.1:{port}"
nodes = ["Quay"]
"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def client_for(port):
    return Client(f"opc.tcp://127.0.0.1:{port}", timeout=PATIENCE, watchdog_intervall=PATIENCE)


async def node(client, name):
    return client.get_node(ua.NodeId(name, await client.get_namespace_index("urn:hydrotwin")))


async def read(client, name, holds=lambda value: value is not None):
    """The value once it is as wanted. With a bad status it is None."""
    async with asyncio.timeout(PATIENCE):
        while True:
            value = None
            with suppress(ua.uaerrors.BadNoData):
                value = await (await node(client, name)).read_value()
            if holds(value):
                return value
            await asyncio.sleep(0.05)


async def test_scada_reads_virtual_sensors_forecasts_and_alarms_and_changes_nothing(
    tmp_path, mosquitto, device, free_port
):
    port = free_port()
    more = SERVER.format(port=port) + 'security = "none"'
    async with running(write_site(tmp_path, mosquitto.url, "monitor", more=more)) as (daemon, _):
        await until(lambda: is_listening(port))
        async with client_for(port) as client:
            assert await read(client, "nodes/Quay/pressure") == pytest.approx(20, abs=0.01)
            assert await read(client, "links/A/status") == 0
            ahead = await read(client, "nodes/Tower/forecast_p50")
            assert len(ahead) == len(await read(client, "forecast/times")) == 25
            assert ahead[0] == pytest.approx(2.5, abs=0.05)

            device.values["level"] = 0.1
            await read(client, "nodes/Tower/alarm", lambda priority: priority == 3)
            alarms = json.loads(await read(client, "alarms/json"))
            assert "tank_low" in [alarm["kind"] for alarm in alarms]

            level = await node(client, "nodes/Tower/level")
            with pytest.raises(ua.UaStatusCodeError, match=r"Denied|NotWritable"):
                await level.write_value(5.0)
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await level.delete()

            daemon.twin.tick = None
            await read(client, "nodes/Tower/level", lambda value: value is None)
    assert not is_listening(port)


async def test_with_security_only_a_trusted_client_gets_in(tmp_path, mosquitto, free_port):
    port, names = free_port(), ("server", "scada", "stranger")
    server, scada, stranger = (issue(tmp_path, name) for name in names)
    (tmp_path / "clients").mkdir()
    shutil.copy(scada.certificate_file, tmp_path / "clients")
    more = SERVER.format(port=port) + (
        'security = "sign_and_encrypt"\ncertificate = "server.pem"\nprivate_key = "server.key"\n'
        'trusted_certificates = "clients"'
    )

    async def mode_read_by(identity):
        client = client_for(port)
        if identity:
            client.application_uri = f"urn:test:{identity.key_file.stem}"
            files = identity.certificate_file, identity.key_file.rename(tmp_path / "key.pem")
            await client.set_security(
                SecurityPolicyBasic256Sha256, *files, server_certificate=server.certificate_file
            )
        async with client:
            return await read(client, "twin/mode")

    async with running(write_site(tmp_path, mosquitto.url, more=more)):
        await until(lambda: is_listening(port))
        assert await mode_read_by(scada) == "control"
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await mode_read_by(stranger)
        with pytest.raises(ua.UaError):
            await mode_read_by(None)


async def test_a_taken_port_is_an_alarm_and_the_twin_runs_on(tmp_path, mosquitto):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        more = SERVER.format(port=taken.getsockname()[1]) + 'security = "none"'
        async with running(write_site(tmp_path, mosquitto.url, more=more)) as (daemon, api):
            await until(lambda: "opcua_server_failed" in str(daemon.latest.memory.alarms))
            assert (await api.get(f"{daemon.url}/healthz")).status_code == 200


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "security: is missing"),
        ({"security": "sign_and_encrypt"}, "needs certificate"),
        ({"security": "none", "listen": "twin.invalid:4841"}, "is open to other machines"),
    ],
)
def test_an_unprotected_server_is_refused_before_it_is_made(keys, message):
    with pytest.raises(InputError, match=message):
        make_outlets(Rig(opcua_server=keys).twin.site)
