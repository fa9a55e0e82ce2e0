"""Plain MQTT against mosquitto."""

import asyncio
import json
import socket
import time
from datetime import UTC, datetime, timedelta

import pytest
from amqtt.broker import Broker

from connectors import CommandChecker, Outcome, Quality
from tests.connectors.harness import stall
from tests.peers.support import until

LEVEL = {"level": "tower/level"}
RUN = {"run": "pump/run"}
TIMED = {"address": "rtu", "value_path": "levels[1]", "time_path": "at", "quality_path": "q"}


@pytest.fixture
def start(mosquitto, connect):
    async def started(inputs=None, outputs=None, **keys):
        source = {"protocol": "mqtt", "url": mosquitto.url, "timeout": "20s", **keys}
        field = connect(source, inputs, outputs)
        await field.is_up()
        return field

    return started


def timed(level, moment, quality="GOOD"):
    return json.dumps({"levels": [0, level], "at": moment.isoformat(), "q": quality})


@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_values_are_read_and_commands_sent(version, start, device):
    device.listen("pump/#")
    outputs = RUN | {
        "mode": {"address": "pump/mode", "words": {"RUN": 1}, "command_format": "bare"},
        "speed": {"address": "pump/speed", "scale": 0.01, "command_format": "bare"},
    }
    inputs = {"level": {"address": "tower/level", "scale": 2, "offset": 1}}
    field = await start(inputs, outputs, version=version)
    device.publish("tower/level", "3.25")
    reading = await field.reads("level", 7.5)
    assert (await field.write("run", 1, command_id="first")).outcome is Outcome.ACCEPTED
    await field.write("mode", 1)
    await field.write("speed", 0.57)
    await until(lambda: len(device.heard) == 3)
    command, mode, speed = (message.payload for message in device.heard)
    assert (mode, speed) == (b"RUN", b"57")
    assert json.loads(command)["id"] == "first"
    assert CommandChecker().accept(command) == 1
    # A live broker says nothing about a device that has gone quiet.
    assert field.current_at("level") == reading.received


async def test_small_messages_are_not_held_back(start):
    connection = (await start()).connector._connection._socket
    assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


async def test_bad_payloads_spoil_the_reading_but_not_the_connection(start, device):
    field = await start(LEVEL)
    for payload, reason in [
        ("NaN", "not a finite number"),
        ('{"broken', "broken JSON"),
        ("1e999", "not a finite number"),
        (b"\xff\x00", "not UTF-8"),
        ("", "not a number"),
        ("null", "null"),
        ("9" * 400, "not a finite number"),
        ("open\nERROR forged", r"'open\nERROR forged' is not a number"),
        ('{"value": 1}', "give the tag a value_path"),
        ("[" * 100_000, "nested deeper"),
        ("1" * 2_000_000, "larger than"),
    ]:
        device.publish("tower/level", payload)
        await field.is_bad("level", reason)
        device.publish("tower/level", "true")
        await field.reads("level", 1)
    assert field.health().connections == 1


async def test_json_gives_value_time_and_quality(start, device):
    field = await start({"level": TIMED, "other": {"address": "rtu", "value_path": "absent"}})
    now = datetime.now(UTC)
    device.publish("rtu", timed(2.5, now))
    assert (await field.reads("level", 2.5)).source_time == now
    await field.is_bad("other", "nothing at 'absent'")
    device.publish("rtu", timed(2.5, now, quality=0))
    await field.is_bad("level", "quality 0")
    device.publish("rtu", timed(2.5, now.replace(tzinfo=None)))
    await field.is_bad("level", "with a zone")


async def test_a_forwarded_backlog_is_old_and_displaces_nothing_newer(start, device):
    field = await start({"level": TIMED} | {"mark": "mark"})
    now = datetime.now(UTC)
    device.publish("rtu", timed(1, now - timedelta(hours=1)))
    await field.reads("level", 1)
    assert field.current_at("level") < time.monotonic() - 3500
    device.publish("rtu", timed(2, now - timedelta(hours=2)))
    device.publish("mark", "1")
    await field.reads("mark", 1)
    assert field.reading("level").value == 1


async def test_one_time_from_the_future_does_not_hide_later_readings(start, device):
    field = await start({"level": TIMED})
    device.publish("rtu", timed(1, datetime.now(UTC) + timedelta(days=365)))
    await field.reads("level", 1)
    assert field.current_at("level") <= time.monotonic()
    device.publish("rtu", timed(2, datetime.now(UTC)))
    await field.reads("level", 2)


async def test_a_retained_value_is_of_unknown_age(start, device):
    device.publish("tower/level", "3", retain=True)
    field = await start(LEVEL)
    await field.reads("level", 3, Quality.UNCERTAIN)
    assert field.current_at("level") is None
    device.publish("tower/level", "3", retain=True)
    await field.reads("level", 3)
    assert field.current_at("level") is not None


async def test_a_devices_last_will_spoils_its_tags_and_stops_its_commands(
    start, device, new_device
):
    watched = {"availability_topic": "rtu/status"}
    field = await start(
        {"level": {"address": "tower/level", **watched}}, {"run": {"address": "run", **watched}}
    )
    remote = new_device(will=("rtu/status", "offline", 1, True))
    remote.publish("tower/level", "3")
    await field.reads("level", 3)
    remote.die()
    await field.is_bad("level", "offline")
    assert (await field.write("run", 1)).outcome is Outcome.REFUSED
    latecomer = await start({"level": {"address": "tower/level", **watched}})
    await latecomer.is_bad("level", "offline")
    device.publish("rtu/status", "online", retain=True)
    device.publish("tower/level", "4")
    await field.reads("level", 4)
    assert (await field.write("run", 1)).outcome is Outcome.ACCEPTED


async def test_our_status_follows_a_lost_connection_and_a_clean_stop(start, device, new_device):
    device.listen("twin/status")
    field = await start(status_topic="twin/status", client_id="twin")
    # The broker drops a client when another takes its id.
    new_device(prepare=lambda client: setattr(client, "_client_id", b"twin"))
    await field.is_up(connections=2)
    await field.stop()
    await until(lambda: len(device.heard) == 4, lambda: device.payloads("twin/status"))
    assert device.payloads("twin/status") == [b"online", b"offline"] * 2


async def test_documents_may_be_retained_but_commands_never_are(start, new_device):
    field = await start({}, RUN)
    await field.write("run", 1)
    result = await field.publish("twin/warnings", [{"pump": "Lift"}], retain=True)
    assert result.outcome is Outcome.ACCEPTED
    latecomer = new_device()
    latecomer.listen("pump/run")
    latecomer.listen("twin/warnings")
    await until(lambda: latecomer.heard)
    assert [json.loads(message.payload) for message in latecomer.heard] == [[{"pump": "Lift"}]]
    for topic, document in [("twin/#", 1), ("twin/a\nb", 1), ("twin", float("nan")), ("twin", {1})]:
        assert (await field.publish(topic, document)).outcome is Outcome.REFUSED


async def test_a_command_is_not_delivered_after_a_reconnection(start, mosquitto, new_device):
    field = await start(LEVEL, RUN)
    mosquitto.kill()
    assert (await field.write("run", 1)).outcome is not Outcome.ACCEPTED
    await field.is_bad("level", "the connection is down")
    assert (await field.write("run", 1)).outcome is Outcome.REFUSED
    # These block the event loop, so the device is listening before the connector is back.
    mosquitto.start()
    device = new_device()
    device.listen("pump/run")
    await field.is_up(connections=2)
    device.publish("tower/level", "4")
    await field.reads("level", 4)
    await field.write("run", 0)
    await until(lambda: device.heard)
    assert [json.loads(message.payload)["value"] for message in device.heard] == [0]


async def test_a_command_that_a_frozen_broker_holds_is_unknown_and_expires(
    start, mosquitto, device
):
    device.listen("pump/run")
    field = await start(LEVEL, RUN, timeout="2s", command_expiry="1s")
    mosquitto.freeze()
    assert (await field.write("run", 1)).outcome is Outcome.UNKNOWN
    await field.is_bad("level", "the connection is down")
    mosquitto.thaw()
    await field.is_up(connections=2)
    for late in device.payloads("pump/run"):  # Whether it comes is up to the kernel.
        with pytest.raises(ValueError, match="expired"):
            CommandChecker().accept(late)


async def test_a_command_stuck_in_our_own_socket_dies_with_the_connection(start, mosquitto, device):
    device.listen("pump/run")
    field = await start({}, RUN, timeout="2s")
    mosquitto.freeze()
    # The document fills the broker's side of the connection, so the command waits on ours.
    await asyncio.gather(field.publish("ballast", "x" * 500_000), field.write("run", 1))
    mosquitto.thaw()
    await field.is_up(connections=2)
    await field.write("run", 0)
    await until(lambda: device.heard)
    assert [json.loads(message.payload)["value"] for message in device.heard] == [0]


async def test_what_waited_while_we_were_stalled_does_not_pass_for_new(start, device):
    field = await start(LEVEL, RUN, timeout="2s")
    device.publish("tower/level", "3")
    stall(2.6)
    await field.is_up(connections=2)
    assert field.readings == []


async def test_a_fault_in_a_listener_does_not_leave_a_dead_connection(start, device):
    field = await start(LEVEL)
    field.readings = None
    device.publish("tower/level", "3")
    await field.is_up(connections=2)
    field.readings = []
    device.publish("tower/level", "4")
    await field.reads("level", 4)


async def test_amqtt_serves_too_and_a_refused_subscription_is_reported(connect, free_port):
    address = f"127.0.0.1:{free_port()}"
    plugins = {
        "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True},
        "amqtt.plugins.topic_checking.TopicTabooPlugin": {},
    }
    broker = Broker(
        {"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": plugins}
    )
    await broker.start()
    source = {"protocol": "mqtt", "url": f"mqtt://{address}", "timeout": "20s"}
    field = connect(source, LEVEL | {"secret": "top-secret"})
    try:
        await field.is_up()
        await field.is_bad("secret", "refuses the subscription")
        assert (await field.publish("tower/level", 3)).outcome is Outcome.ACCEPTED
        await field.reads("level", 3)
    finally:
        await field.stop()
        await broker.shutdown()


async def test_a_burst_on_many_topics_loses_nothing(start, device):
    field = await start({str(number): f"bulk/{number}" for number in range(750)})
    for number in range(750):
        device.publish(f"bulk/{number}", str(number))
    await until(lambda: len(field.readings) == 750)
    assert all(reading.value == int(tag) for tag, reading in field.readings)
