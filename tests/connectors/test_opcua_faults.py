"""What the OPC UA connector does when the server freezes, restarts or misleads."""

import asyncio
import time

import pytest

from connectors import Outcome, Quality
from tests.connectors.harness import node, stall
from tests.peers.support import until

LEVEL = {"level": node("Level")}


def source(plc, **keys):
    return {"protocol": "opcua", "url": plc.url, "security": "none", "timeout": "2s", **keys}


@pytest.fixture
def wayward(servers):
    """Return the server that can be told to misbehave."""
    plc = servers("asyncua")
    plc.set("Level", 2.5)
    return plc


async def test_a_frozen_server_is_noticed_and_values_resume_after_it(plc, connect):
    plc.set("Level", 2.5)
    field = connect(source(plc), LEVEL, {"pressure": node("Pressure")})
    await field.reads("level", 2.5)
    assert (await field.write("pressure", 1)).outcome is Outcome.ACCEPTED
    plc.freeze()
    try:
        assert (await field.write("pressure", 2)).outcome is Outcome.UNKNOWN
        await field.is_bad("level", "the connection is down")
        assert field.current_at("level") is None
        assert (await field.write("pressure", 3)).outcome is Outcome.REFUSED
    finally:
        plc.thaw()
    await field.reads("level", 2.5)
    plc.set("Level", 2.75)
    await field.reads("level", 2.75)
    assert plc.get("Pressure") in (1, 2)


async def test_a_restart_that_shifts_namespaces_brings_back_the_same_tags(plc, connect):
    inputs = LEVEL | {str(number): node(f"Bulk{number}") for number in range(250)}
    field = connect(source(plc, timeout="10s"), inputs, LEVEL)
    await field.reads("249", 249)
    plc.kill()
    await field.is_bad("level", "the connection is down")
    await asyncio.to_thread(plc.start, shifted=True)
    await until(
        lambda: all(each.reading.quality is Quality.GOOD for each in field.latest().values())
    )
    assert field.reading("level").value == 2.5
    assert (await field.write("level", 3)).outcome is Outcome.ACCEPTED
    assert plc.get("Level") == 3


async def test_a_server_that_answers_but_stops_publishing_gets_a_new_session(wayward, connect):
    field = connect(source(wayward), LEVEL)
    await field.reads("level", 2.5)
    wayward.do("stall")
    wayward.set("Level", 3.5)
    await field.is_down("silent")
    await field.reads("level", 3.5)


async def test_what_waited_while_we_were_stalled_does_not_pass_for_new(wayward, connect):
    field = connect(source(wayward, publish_interval="0.5s"), LEVEL)
    await field.reads("level", 2.5)
    wayward.set("Level", 3.0)
    stall(3)
    wayward.set("Level", 4.0)
    await field.reads("level", 4)
    assert 3 not in [reading.value for _, reading in field.readings]


async def test_it_can_be_stopped_at_any_step_of_connecting(wayward, connect):
    for turns in range(12):
        field = connect(source(wayward), LEVEL)
        for _ in range(turns):
            await asyncio.sleep(0)
        await field.stop()
        assert not field.health().connected


async def test_a_lost_notification_has_every_value_fetched_anew(wayward, connect):
    field = connect(source(wayward), LEVEL)
    await field.reads("level", 2.5)
    wayward.do("lose_notification")
    await field.is_down("a notification was lost")
    await field.reads("level", 2.5)


async def test_a_server_that_is_not_running_gives_no_values(wayward, connect):
    field = connect(source(wayward), LEVEL)
    await field.reads("level", 2.5)
    wayward.do("state", name="Suspended")
    try:
        await field.is_bad("level", "state is Suspended")
    finally:
        wayward.do("state", name="Running")
    await field.reads("level", 2.5)


async def test_namespaces_are_resolved_again_when_they_change(wayward, connect):
    field = connect(source(wayward), LEVEL | {"late": "nsu=urn:test:late;s=Level"})
    await field.is_bad("late", "no namespace")
    wayward.do("add_namespace", uri="urn:test:late")
    await field.is_bad("late", "BadNodeIdUnknown")


async def test_a_tag_that_appears_later_is_picked_up(wayward, connect):
    field = connect(source(wayward), {"late": node("Late")})
    await field.is_bad("late", "BadNodeIdUnknown")
    wayward.do("add", name="Late", kind="Double", value=1.5)
    await field.reads("late", 1.5)


async def test_a_gateways_timeout_leaves_the_outcome_unknown(wayward, connect):
    field = connect(source(wayward, timeout="20s"), {}, LEVEL)
    await field.is_up()
    wayward.do("answer_writes", status="BadTimeout")
    result = await field.write("level", 1)
    wayward.do("answer_writes", status=None)
    assert (result.outcome, result.reason) == (Outcome.UNKNOWN, "BadTimeout")


async def test_with_a_heartbeat_values_are_current_only_while_it_beats(wayward, connect):
    field = connect(source(wayward, timeout="20s", heartbeat_address=node("Heartbeat")), LEVEL)
    await until(lambda: field.readings)
    await field.is_bad("level", "heartbeat")
    wayward.set("Heartbeat", 1)
    await field.reads("level", 2.5)
    beaten = time.monotonic()
    wayward.set("Level", 3.0)
    await field.reads("level", 3)
    assert field.current_at("level") < beaten
    wayward.set("Heartbeat", 2)
    await until(lambda: field.current_at("level") > beaten)
