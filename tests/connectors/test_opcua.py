"""Reading and writing, against two servers that share no code with each other."""

import math
import time

import pytest

from connectors import Outcome, Quality
from tests.connectors.harness import node
from tests.peers.support import until


def source(plc, **keys):
    return {"protocol": "opcua", "url": plc.url, "security": "none", "timeout": "20s", **keys}


async def test_changes_arrive_in_the_tags_own_unit(plc, connect):
    for name, value in {"Count": -87, "Run": True, "Word": "RUN"}.items():
        plc.set(name, value)
    inputs = {
        "count": {"address": node("Count"), "scale": 0.5, "offset": 100},
        "run": node("Run"),
        "word": {"address": node("Word"), "words": {"run": 1, "stop": 0}},
    }
    field = connect(source(plc), inputs)
    await field.reads("count", 56.5)
    await field.reads("run", 1)
    await field.reads("word", 1)
    plc.set("Run", False)
    plc.set("Word", "FAULT")
    await field.reads("run", 0)
    await field.is_bad("word", "'FAULT' is not among")


async def test_a_constant_stays_current_while_the_connection_is_alive(plc, connect):
    field = connect(source(plc), {"constant": node("Constant")})
    reading = await field.reads("constant", 7)
    later = time.monotonic() + 0.3
    await until(lambda: field.current_at("constant") > later)
    assert field.reading("constant") is reading
    assert reading.source_time.utcoffset().total_seconds() == 0


async def test_status_codes_decide_the_quality(plc, connect):
    field = connect(source(plc), {"pressure": node("Pressure")})
    plc.set("Pressure", 41.0, "UncertainLastUsableValue")
    doubtful = await field.reads("pressure", 41, Quality.UNCERTAIN)
    assert doubtful.reason == "UncertainLastUsableValue"
    plc.set("Pressure", 42.0, "BadSensorFailure")
    await field.is_bad("pressure", "BadSensorFailure")
    plc.set("Pressure", 43.0)
    await field.reads("pressure", 43)


async def test_a_wrong_address_spoils_only_its_own_tag(plc, connect):
    inputs = {"typo": node("Levle"), "elsewhere": "nsu=urn:other;s=Level", "ok": node("Constant")}
    field = connect(source(plc), inputs, inputs)
    await field.reads("ok", 7)
    await field.is_bad("typo", "BadNodeIdUnknown")
    await field.is_bad("elsewhere", "no namespace 'urn:other'")
    for tag in ("typo", "elsewhere"):
        assert (await field.write(tag, 1)).outcome is Outcome.REFUSED


async def test_more_tags_than_one_call_or_queue_can_hold_all_arrive(plc, connect):
    field = connect(source(plc), {str(number): node(f"Bulk{number}") for number in range(1500)})
    await until(lambda: len(field.readings) >= 1500, field.health)
    assert all(reading.value == int(tag) for tag, (reading, _) in field.latest().items())


async def test_writes_take_the_nodes_own_type(plc, connect):
    # The asyncua server also refuses any write that has a timestamp.
    outputs = {name: node(name) for name in ("Run", "Speed", "Pressure")}
    outputs["Count"] = {"address": node("Count"), "scale": 0.01}
    outputs["Word"] = {"address": node("Word"), "words": {"RUN": 1, "STOP": 0}}
    field = connect(source(plc), {}, outputs)
    await field.is_up()
    for name, value, held in [
        ("Run", 1, True),
        ("Run", 0, False),
        ("Speed", 0.1, pytest.approx(0.1)),
        ("Pressure", 12, 12),
        ("Count", -0.85, -85),
        ("Word", 0, "STOP"),
    ]:
        assert (await field.write(name, value)).outcome is Outcome.ACCEPTED
        assert plc.get(name) == held


async def test_a_write_that_would_be_wrong_is_refused(plc, connect):
    names = ("Count", "Run", "Speed", "Constant")
    field = connect(source(plc), {"Level": node("Level")}, {name: node(name) for name in names})
    await field.is_up()
    before = [plc.get(name) for name in (*names, "Level")]
    for name, value, reason in [
        ("Count", 70_000, "does not fit"),
        ("Count", 0.6, "give a scale"),
        ("Run", 0.5, "does not fit"),
        ("Speed", math.nan, "not a finite number"),
        ("Speed", 1e39, "does not fit"),
        ("Constant", 1, "Bad"),
        ("Level", 1, "not an output"),
    ]:
        result = await field.write(name, value)
        assert result.outcome is Outcome.REFUSED
        assert reason in result.reason
    assert [plc.get(name) for name in (*names, "Level")] == before
    assert (await field.publish("warnings", {})).outcome is Outcome.REFUSED


async def test_stopping_frees_the_servers_session(servers, connect):
    plc = servers("node-opcua")
    field = connect(source(plc), {"constant": node("Constant")})
    await field.reads("constant", 7)
    sessions = plc.do("sessions")
    await field.stop()
    await until(lambda: plc.do("sessions") < sessions, seconds=15)
    await field.is_bad("constant", "stopped")
