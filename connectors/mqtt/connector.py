"""Reads tags from plain MQTT topics, as bare values or JSON, and publishes commands."""

import time
import uuid
from collections import defaultdict
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NoReturn

from connectors.base import NO_VALUE_YET, bad_reading
from connectors.commands import encode_command
from connectors.interface import Absence, WriteResult
from connectors.mqtt.broker import BrokerConnector
from connectors.mqtt.connection import Will, open_connection
from connectors.mqtt.fields import PayloadFields
from connectors.payloads import canonical, parse_payload
from connectors.settings import MqttSettings

# An empty message only clears what the broker had retained.
_NOT_OFFLINE = {canonical(word) for word in ("online", "connected", "ready", "true", "")}
_RETAINED = "the broker had retained it, so its age is unknown"
_OFFLINE = "the device's availability topic says that it is offline"


class MqttConnector(BrokerConnector[MqttSettings]):
    def _prepare(self) -> None:
        super()._prepare()
        self._fields = {name: PayloadFields(tag) for name, tag in self._inputs.items()}
        self._tags_by_topic: dict[str, list[str]] = defaultdict(list)
        for name, tag in self._inputs.items():
            self._tags_by_topic[tag.address or ""].append(name)
        self._tags_by_device: dict[str, list[str]] = defaultdict(list)
        for name, tag in self._tags.items():
            if tag.availability_topic:
                self._tags_by_device[tag.availability_topic].append(name)
        self._offline: set[str] = set()

    async def _serve(self, resources: AsyncExitStack) -> NoReturn:
        status_topic = self._source.status_topic
        will = Will(status_topic, b"offline") if status_topic else None
        self._offline.clear()
        self._connection = connection = await resources.enter_async_context(
            open_connection(self._source, self._credentials, self._on_message, will)
        )
        self._invalidate(self._inputs, NO_VALUE_YET, Absence.AWAITED)
        if refused := await connection.subscribe(list(self._tags_by_device)):
            raise ConnectionError(f"the broker refuses a subscription to {refused[0]!r}; allow it")
        for topic in await connection.subscribe(list(self._tags_by_topic)):
            self._invalidate(self._tags_by_topic[topic], "the broker refuses the subscription")
        if status_topic:
            connection.post(status_topic, b"online", retain=True, qos=1)
        self._came_up()
        await connection.watch()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic in self._tags_by_device:
            self._on_availability(self._tags_by_device[topic], payload)
        tags = [tag for tag in self._tags_by_topic.get(topic, ()) if tag not in self._offline]
        if retained:  # Some brokers repeat it, after newer values.
            tags = [tag for tag in tags if self._latest[tag].current_at is None]
        if not tags:
            return
        now = time.monotonic()
        try:
            document = parse_payload(payload)
        except ValueError as error:
            for tag in tags:
                self._record(tag, bad_reading(str(error)), None if retained else now)
            return
        for tag in tags:
            self._on_document(tag, document, now, retained)

    def _on_document(self, tag: str, document: object, now: float, retained: bool) -> None:
        try:
            raw, moment = self._fields[tag].extract(document)
        except ValueError as error:
            self._record(tag, bad_reading(str(error)), None if retained else now)
            return
        if retained:
            reading = self._reading(tag, raw, moment, now, _RETAINED)
            # A payload that cannot be converted is wrong, however old it is.
            absence = None if reading.value is None else Absence.AWAITED
            self._record(tag, replace(reading, absence=absence), None)
            return
        current_at = now
        if moment is not None:
            # A logger that forwards its backlog must not pass old values for new ones.
            current_at -= max(0.0, time.time() - moment.timestamp())
            held, held_at = self._latest[tag]
            is_older = held.source_time is not None and moment < held.source_time
            if is_older and held_at is not None and current_at < held_at:
                return
        self._record(tag, self._reading(tag, raw, moment, now), current_at)

    def _on_availability(self, tags: list[str], payload: bytes) -> None:
        with suppress(ValueError):
            if canonical(parse_payload(payload)) in _NOT_OFFLINE:
                back = self._offline.intersection(tags)
                self._offline -= back
                self._invalidate(back & self._inputs.keys(), NO_VALUE_YET, Absence.AWAITED)
                return
        self._offline.update(tags)
        self._invalidate(self._inputs.keys() & tags, _OFFLINE)

    async def _write(self, tag: str, value: float, command_id: str | None) -> WriteResult:
        if tag in self._offline:
            raise ValueError(_OFFLINE)
        settings, raw = self._outputs[tag], self._conversions[tag].to_raw(value)
        if settings.command_format == "bare":
            payload = str(raw).encode()
        else:
            expires = datetime.now(UTC) + timedelta(seconds=self._source.command_expiry)
            payload = encode_command(raw, command_id or uuid.uuid4().hex, expires)
        return await self._connection.send(settings.address or "", payload)
