"""The plant's servers, from plain asyncua and paho clients."""

import json
import socket
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import Client, ua
from paho.mqtt import client as paho

from connectors import MqttSettings, OpcUaSettings
from simulators import Fault, FaultKind
from simulators.field import Field, ListenError
from tests.peers.support import PATIENCE, until
from tests.simulators.rig import Rig, point, town_points


async def test_an_opc_ua_client_reads_commands_and_loses_the_plc(free_port):
    url = f"opc.tcp://127.0.0.1:{free_port()}"
    worded = point("state", "status", "Duty", words={"RUN": 1, "STOP": 0})
    plant = Rig(town_points() | dict([worded])).plant
    source = OpcUaSettings(url=url, security="none", heartbeat_address="nsu=urn:test;s=scans")
    async with Field(plant, {"plc": source}) as field:
        async with Client(url, timeout=PATIENCE, watchdog_intervall=PATIENCE) as client:
            index = await client.get_namespace_index("urn:test")
            nodes = {n: client.get_node(ua.NodeId(n, index)) for n in [*plant.points, "scans"]}
            assert await nodes["ridge"].read_value() == 4.23
            assert await nodes["state"].read_value() == "STOP"
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await nodes["ridge"].write_value(1.0)

            await nodes["run"].write_value(True)
            plant.begin(Fault(FaultKind.SENSOR_DEAD, "ridge"))
            plant.advance(10)
            await field.publish()
            assert await nodes["running"].read_value() is True
            assert await nodes["scans"].read_value() == 1
            with pytest.raises(ua.uaerrors.BadSensorFailure):
                await nodes["ridge"].read_value()

            plant.begin(Fault(FaultKind.SELECTOR_HAND, "Booster"))
            await nodes["run"].write_value(False)
            plant.advance(1)
            await field.publish()
            assert await nodes["run"].read_value() is True  # No old command is left to act later.

        plant.begin(loss := Fault(FaultKind.LINK_LOST, "plc"))
        await field.publish()
        with pytest.raises(OSError):
            await Client(url).connect()
        plant.end(loss)
        await field.publish()
        async with Client(url, timeout=PATIENCE, watchdog_intervall=PATIENCE) as client:
            assert await client.get_node(ua.NodeId("running", index)).read_value() is True


@contextmanager
def observer(port):
    heard = {}
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_subscribe = lambda *_: heard.update(subscribed=True)
    client.on_message = lambda _, __, message: heard.update({message.topic: message.payload})
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield client, heard
    finally:
        client.disconnect()
        client.loop_stop()


def command(value, name, lasts=600):
    expires = datetime.now(UTC) + timedelta(seconds=lasts)
    return json.dumps({"value": value, "id": name, "expires": expires.isoformat()})


async def test_devices_obey_an_id_once_and_never_late_or_retained(mosquitto):
    rig = Rig(town_points("radio"))
    with observer(mosquitto.port) as (client, heard):
        client.publish("run", command(1, "old"), retain=True)
        await until(lambda: "run" in heard)
        sources = {"radio": MqttSettings(url=mosquitto.url, timeout="40s")}
        async with Field(rig.plant, sources, [mosquitto.url]):
            await until(rig.refusals)
            for payload in (command(1, "a"), command(0, "a"), command(0, "b", -1), "0", b"\xff"):
                client.publish("run", payload)
            await until(lambda: len(rig.refusals()) == 5, rig.refusals)
    rig.plant.advance(10)
    reasons = ("retained", "already obeyed", "expired", "needs", "UTF-8")
    assert all(word in reason for word, reason in zip(reasons, rig.refusals(), strict=True))
    assert [(e.value, e.detail) for e in rig.events if e.kind == "command"] == [(1, "a")]
    assert rig.plant.readings["running"] == 1


async def test_the_embedded_broker_carries_payloads_shaped_as_the_tags_say(free_port):
    port, shared = free_port(), {"source": "radio", "address": "logger"}
    points = [
        point("a", "level", "Ridge", **shared, value_path="levels[1].mm", scale=0.001),
        point(
            "b", "status", "Duty", **shared, value_path="pump", quality_path="q", words={"OFF": 0}
        ),
        point("bare", "level", "Tower", "radio"),
    ]
    plant, url = Rig(dict(points)).plant, f"mqtt://127.0.0.1:{port}"
    async with Field(plant, {"radio": MqttSettings(url=url, timeout="40s")}) as field:
        with observer(port) as (_, heard):
            await until(lambda: heard and field.devices[url].is_connected)
            await field.publish()
            await until(lambda: "bare" in heard and "logger" in heard)
    assert heard["bare"] == b"3.08"
    assert json.loads(heard["logger"]) == {
        "levels": [None, {"mm": 4230}],
        "pump": "OFF",
        "q": "good",
    }


async def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        url = f"mqtt://127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(ListenError, match=url):
            async with Field(Rig(town_points("radio")).plant, {"radio": MqttSettings(url=url)}):
                pass
