"""Simulates loggers and outstations that report to a broker and take commands from it."""

import asyncio
import json
import secrets
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from connectors import CommandChecker, Latest, MqttSettings
from connectors.addresses import parse_json_path
from connectors.conversion import Conversion
from connectors.mqtt.connection import BrokerConnection, Credentials, open_connection
from connectors.payloads import parse_payload
from simulators.plant import Plant
from simulators.points import Event, EventKind

_RECONNECT_AFTER = 0.25  # In seconds. It is short by judgement, so that a rehearsal hardly waits.


class MqttDevices:
    def __init__(self, plant: Plant, tags: Collection[str], broker: MqttSettings) -> None:
        self._plant, self._broker = plant, broker
        self._settings = {tag: plant.points[tag].wiring for tag in tags}
        self._conversions = {tag: Conversion(settings) for tag, settings in self._settings.items()}
        self._reports: dict[str, list[str]] = defaultdict(list)
        self._commands: dict[str, tuple[str, CommandChecker]] = {}
        for tag, settings in self._settings.items():
            if plant.points[tag].is_written:
                self._commands[settings.address or ""] = tag, CommandChecker()
            else:
                self._reports[settings.address or ""].append(tag)
        self._echo_topic = f"hydrotwin/plant/{secrets.token_hex(6)}"
        self._echoed = asyncio.Event()
        self._connection: BrokerConnection | None = None
        self.failure = "not connected yet"

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    async def run(self) -> None:
        """Stay connected until cancelled."""
        credentials = Credentials(self._broker)
        while True:
            try:
                async with open_connection(
                    self._broker, credentials, self._on_message
                ) as connection:
                    await connection.subscribe([*self._commands, self._echo_topic])
                    for topic in {tag.availability_topic for tag in self._settings.values()}:
                        if topic:
                            connection.post(topic, b"online", retain=True)
                    self._connection = connection
                    await connection.watch()
            except OSError as error:
                self.failure = str(error)
            finally:
                self._connection = None
                self._echoed.set()
            await asyncio.sleep(_RECONNECT_AFTER)

    def publish(self) -> None:
        for topic, tags in self._reports.items():
            if self._connection and (payload := self._payload(tags)) is not None:
                self._connection.post(topic, payload)

    def has_arrived(self, tag: str, latest: Latest, published_at: float) -> bool:
        has_come = latest.current_at is not None and latest.reading.received >= published_at
        return has_come or self._raw(tag) is None

    async def settle(self) -> None:
        """Wait for what the broker holds for us, by sending ourselves a message that follows it."""
        if self._connection and self._commands:
            self._echoed.clear()
            self._connection.post(self._echo_topic, b"")
            with suppress(TimeoutError):
                async with asyncio.timeout(self._broker.timeout):
                    await self._echoed.wait()

    def _raw(self, tag: str) -> float | str | None:
        reading = self._plant.readings[tag]
        if reading is not None and self._plant.is_reachable(self._plant.points[tag].source):
            with suppress(ValueError):  # The tag's words cannot say it.
                return self._conversions[tag].to_raw(reading)
        return None

    def _payload(self, tags: list[str]) -> bytes | None:
        document: Any = None
        for tag in tags:
            settings, raw = self._settings[tag], self._raw(tag)
            if raw is None:
                continue
            if settings.value_path is None:
                return str(raw).encode()
            fields = {
                settings.value_path: raw,
                settings.time_path: datetime.now(UTC).isoformat(),
                settings.quality_path: next(iter(settings.good_qualities), None),
            }
            for path, value in fields.items():
                if path:
                    document = _with(document, parse_json_path(path), value)
        return None if document is None else json.dumps(document).encode()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._echo_topic:
            self._echoed.set()
        if topic not in self._commands:
            return
        tag, checker = self._commands[topic]
        try:
            if self._settings[tag].command_format == "json":
                raw: object = checker.accept(payload, retained=retained)
                command_id = json.loads(payload)["id"]
            elif retained:
                raise ValueError("the command was retained by the broker")
            else:
                raw, command_id = parse_payload(payload), ""
            self._plant.write(tag, self._conversions[tag].to_value(raw), command_id)
        except ValueError as error:
            self._plant.record(Event(self._plant.time, EventKind.REFUSED, tag, detail=str(error)))


def _with(document: Any, steps: tuple[str | int, ...], value: object) -> Any:
    """Return the document with the value at the end of the steps, adding whatever is missing."""
    if not steps:
        return value
    step = steps[0]
    if isinstance(step, int):
        items = document if isinstance(document, list) else []
        items += [None] * (step + 1 - len(items))
        items[step] = _with(items[step], steps[1:], value)
        return items
    table = document if isinstance(document, dict) else {}
    return table | {step: _with(table.get(step), steps[1:], value)}
