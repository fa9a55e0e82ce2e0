"""Sparkplug B through mosquitto, with payloads made and read by Eclipse's JavaScript codec."""

import asyncio
import json
import time

import pytest

from connectors import Outcome, Quality
from tests.peers.support import until

NCMD, DCMD = "spBv1.0/Water/NCMD/Hill", "spBv1.0/Water/DCMD/Hill/Pump"
TAGS = {"level": "Water/Hill:Tank/Level", "run": "Water/Hill/Pump:Run"}
LEVEL = {"name": "Tank/Level", "alias": 0, "type": "Double", "value": 2.5}
RUN = {"name": "Run", "alias": 1, "type": "Boolean", "value": False}


def level(value, **keys):
    return {"alias": 0, "type": "Double", "value": value, **keys}


def quality(code):
    return {"Quality": {"type": "Int32", "value": code}}


@pytest.fixture
def start(mosquitto, connect, edge):
    async def started(inputs=TAGS, outputs=None, **keys):
        source = {"protocol": "sparkplug", "url": mosquitto.url, "timeout": "2s", **keys}
        field = connect(source, inputs, outputs)
        await until(edge.rebirth_requests)
        return field

    return started


@pytest.fixture
def born(start, edge):
    async def started(**keys):
        field = await start(outputs=TAGS, **keys)
        edge.birth(LEVEL, number=7)
        edge.send("DBIRTH", RUN, device="Pump")
        await field.reads("run", 0)
        return field

    return started


async def test_births_are_asked_for_and_data_follows_by_alias(born, edge):
    field = await born()
    assert edge.commands(NCMD)[0] == ("Node Control/Rebirth", "Boolean", True)
    await field.reads("level", 2.5)
    edge.send("NDATA", level(0.0, timestamp=1_700_000_000_123))
    edge.send("DDATA", {"alias": 1, "type": "Boolean", "value": True}, device="Pump")
    await field.reads("run", 1)
    reading = await field.reads("level", 0)
    assert reading.source_time.timestamp() == 1_700_000_000.123
    later = time.monotonic()
    await until(lambda: field.current_at("level") > later)


async def test_with_no_rebirth_requests_it_only_listens(mosquitto, connect, edge):
    source = {"protocol": "sparkplug", "url": mosquitto.url, "request_rebirths": False}
    field = connect(source, TAGS)
    await field.is_up()
    edge.send("NDATA", level(9))
    await field.is_bad("level", "data came before a birth")
    connected = time.monotonic()
    await until(
        lambda: field.connector._connection.complete_at > connected
    )  # It has had a turn to ask.
    edge.birth(LEVEL)
    await field.reads("level", 2.5)
    await field.publish(NCMD, "mark")
    assert await until(lambda: edge.device.payloads(NCMD)) == [b'"mark"']


async def test_every_scalar_type_is_read_and_commanded(start, edge):
    values = {"Int8": -87, "Int16": -87, "Int32": -87, "Int64": 2**40, "UInt8": 255}
    values |= {"UInt16": 65_535, "UInt32": 2**31 - 1, "UInt64": 2**50, "Float": 0.5}
    values |= {"Double": -0.1, "Boolean": True, "String": "12", "Text": "13"}
    tags = {kind: f"Water/Hill:{kind}" for kind in values}
    field = await start(tags, tags, timeout="20s")
    edge.birth(*({"name": kind, "type": kind, "value": value} for kind, value in values.items()))
    for kind, value in values.items():
        await field.reads(kind, float(value))
        assert (await field.write(kind, float(value))).outcome is Outcome.ACCEPTED
    await until(lambda: len(edge.device.payloads(NCMD)) > len(values))
    assert edge.commands(NCMD)[1:] == [(kind, kind, value) for kind, value in values.items()]


async def test_null_bad_stale_and_historical_values(born, edge):
    field = await born()
    edge.send("NDATA", level(None))
    await field.is_bad("level", "null")
    edge.send("NDATA", level(1, properties=quality(0)))
    await field.is_bad("level", "quality 0")
    edge.send("NDATA", level(2, properties=quality(500)))
    await field.reads("level", 2, Quality.UNCERTAIN)
    edge.send("NDATA", level(3, properties=quality(192)), level(99, isHistorical=True))
    await field.reads("level", 3)


async def test_the_sequence_wraps_and_reordered_messages_are_put_in_order(start, edge):
    field = await start(reorder_timeout="30s")
    edge.birth(LEVEL, seq=254)
    for seq, value in [(0, 4), (255, 3), (1, 5)]:
        edge.send("NDATA", level(value), seq=seq)
    await field.reads("level", 5)
    assert [reading.value for _, reading in field.readings] == [2.5, 3, 4, 5]


async def test_during_a_gap_nothing_is_vouched_for_or_commanded(born, edge):
    field = await born(reorder_timeout="30s")
    before = time.monotonic()
    edge.send("NDATA", level(9), seq=3)
    await field.publish("round/trip", None)
    assert field.current_at("level") < before
    assert (await field.write("run", 1)).outcome is Outcome.REFUSED


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda edge: edge.send("NDATA", level(9), seq=5), "a message was lost"),
        (lambda edge: edge.send("NDATA", level(9), seq=1), "repeated"),
        (lambda edge: edge.send("NDATA", level(9) | {"alias": 44}), "no birth declared"),
        (lambda edge: edge.send("DDATA", level(9), device="Pump"), "no birth declared"),
        (lambda edge: edge.send("DBIRTH", LEVEL, device="Valve"), "alias 0 to two metrics"),
        (lambda edge: edge.device.publish("spBv1.0/Water/NDATA/Hill", b"\xff"), "not Sparkplug"),
    ],
)
async def test_losing_track_spoils_the_node_until_its_rebirth(fault, reason, born, edge):
    field = await born(reorder_timeout="0.1s")
    fault(edge)
    await field.is_bad("run", reason)
    await field.is_bad("level", reason)
    assert 9 not in [reading.value for _, reading in field.readings]
    edge.birth(LEVEL)
    await field.reads("level", 2.5)


async def test_rebirth_is_asked_again_but_not_for_each_message(born, edge):
    began = time.monotonic()
    field = await born()
    asked = edge.rebirth_requests()
    for _ in range(25):
        edge.send("NDATA", level(9) | {"alias": 44})
        await asyncio.sleep(0.04)
    await field.is_bad("level", "data came before a birth")
    await until(lambda: edge.rebirth_requests() > asked)
    assert edge.rebirth_requests() <= 1 + (time.monotonic() - began) / 2


async def test_a_new_birth_replaces_aliases_for_data_and_commands(born, edge):
    field = await born()
    await field.write("run", 1)
    edge.birth(LEVEL | {"alias": 1, "value": 3}, number=7)
    await field.reads("level", 3)
    await field.is_bad("run", "birth has not come")
    assert (await field.write("run", 1)).outcome is Outcome.REFUSED
    edge.send("DBIRTH", RUN | {"alias": 0}, device="Pump")
    await field.reads("run", 0)
    await field.write("run", 0)
    await until(lambda: len(edge.device.payloads(DCMD)) == 2)
    assert edge.commands(DCMD) == [(1, "Boolean", True), (0, "Boolean", False)]
    assert {message.qos for message in edge.device.heard} == {0}


async def test_deaths(born, edge, new_device):
    field = await born()
    edge.device.publish(*edge.death(6))  # This is the will of an earlier connection.
    edge.send("DDEATH", device="Pump")
    await field.is_bad("run", "the device is offline")
    assert (await field.write("run", 1)).outcome is Outcome.REFUSED
    assert field.reading("level").value == 2.5
    new_device(will=edge.death(7)).die()
    await field.is_bad("level", "the edge node is offline")
    assert field.current_at("level") is None


async def test_a_retained_birth_is_not_believed(start, edge):
    payload = edge.encode({"seq": 0, "metrics": [LEVEL]})
    edge.device.publish("spBv1.0/Water/NBIRTH/Hill", payload, retain=True)
    field = await start()
    await field.is_bad("level", "birth has not come")


async def test_births_are_asked_for_again_after_a_broker_restart(born, mosquitto, new_device):
    field = await born()
    mosquitto.restart()
    device = new_device()
    device.listen(NCMD)
    await until(lambda: device.heard)
    await field.is_bad("level", "birth has not come")


async def test_the_hosts_state_is_announced_defended_and_withdrawn(start, new_device):
    topic, watcher = "spBv1.0/STATE/twin", new_device()
    watcher.listen(topic)
    field = await start(host_id="twin", timeout="20s")
    watcher.publish(topic, '{"online": false, "timestamp": 1}', retain=True)
    await until(lambda: len(watcher.heard) == 3)
    await field.stop()
    await until(lambda: len(watcher.heard) == 4)
    birth, _, again, death = (json.loads(payload) for payload in watcher.payloads(topic))
    assert birth == again == {"online": True, "timestamp": birth["timestamp"]}
    assert death == birth | {"online": False}
    latecomer = new_device()
    latecomer.listen(topic)
    await until(lambda: latecomer.heard)
    assert (json.loads(latecomer.heard[0].payload), latecomer.heard[0].qos) == (death, 1)
