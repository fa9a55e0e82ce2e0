"""Reads and writes tags that are metrics of Sparkplug B edge nodes."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AsyncExitStack, suppress
from typing import NoReturn

from connectors.addresses import parse_metric
from connectors.base import bad_reading, log
from connectors.interface import Absence, Latest, Reading, WriteResult
from connectors.mqtt.broker import BrokerConnector
from connectors.mqtt.connection import Will, open_connection
from connectors.payloads import parse_payload
from connectors.settings import SparkplugSettings
from connectors.sparkplug import codec, topics
from connectors.sparkplug.node import Birth, EdgeNode, MetricValue, NodeEvent, ValuesLost
from connectors.sparkplug.topics import NodeName


class SparkplugConnector(BrokerConnector[SparkplugSettings]):
    def _prepare(self) -> None:
        super()._prepare()
        self._addresses = {
            name: parse_metric(tag.address or "") for name, tag in self._tags.items()
        }
        # These are the inputs of each edge node, by device and metric.
        self._wanted: dict[NodeName, dict[tuple[str | None, str], list[str]]] = {}
        for tag, (group, node, device, metric) in self._addresses.items():
            wanted = self._wanted.setdefault(NodeName(group, node), defaultdict(list))
            if tag in self._inputs:
                wanted[device, metric].append(tag)
        self._nodes: dict[NodeName, EdgeNode] = {}
        self._rebirth_asked_at: dict[NodeName, float] = {}
        self._state_topic = self._source.host_id and topics.state_topic(self._source.host_id)
        self._session_time = 0

    def latest(self) -> Mapping[str, Latest]:
        snapshot = dict(self._latest)
        for name, node in self._nodes.items():
            # While the broker answers and there is no death and no gap, silence means that nothing
            # has changed.
            alive_at = self._connection.complete_at if node.gap_since is None else node.in_order_at
            for tag in self._tags_of(name):
                reading, since = snapshot[tag]
                if since is not None and since < alive_at:
                    snapshot[tag] = Latest(reading, alive_at)
        return snapshot

    async def _serve(self, resources: AsyncExitStack) -> NoReturn:
        self._nodes = {}
        self._session_time = round(1000 * time.time())
        will = Will(self._state_topic, self._state(online=False)) if self._state_topic else None
        self._connection = connection = await resources.enter_async_context(
            open_connection(self._source, self._credentials, self._on_message, will)
        )
        filters = [topics.node_filter(name) for name in self._wanted]
        if refused := await connection.subscribe([*filters, will.topic] if will else filters):
            raise ConnectionError(f"the broker refuses a subscription to {refused[0]!r}; allow it")
        self._came_up()
        self._invalidate(self._inputs, "its birth has not come yet", Absence.AWAITED)
        self._nodes = {name: EdgeNode() for name in self._wanted}
        self._rebirth_asked_at = dict.fromkeys(self._wanted, -math.inf)
        self._announce()
        await connection.watch(self._recover)

    def _state(self, *, online: bool) -> bytes:
        return json.dumps({"online": online, "timestamp": self._session_time}).encode()

    def _announce(self) -> None:
        if self._state_topic:
            self._connection.post(self._state_topic, self._state(online=True), retain=True, qos=1)

    def _recover(self) -> None:
        """Give up on gaps that have lasted, and ask for the births we lack, but not too often."""
        now = time.monotonic()
        for name, node in self._nodes.items():
            if node.gap_since is not None and now - node.gap_since > self._source.reorder_timeout:
                self._apply(name, [node.lose_track("a message was lost")], now)
            is_due = now - self._rebirth_asked_at[name] >= self._source.timeout
            if node.needs_rebirth and is_due and self._source.request_rebirths:
                self._rebirth_asked_at[name] = now
                log.debug("%s: asking %s/%s for a rebirth", self._name, *name)
                self._connection.post(topics.command_topic(name), codec.encode_rebirth())

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        # No edge node may retain a message; one that is retained tells of some earlier time.
        if retained:
            return
        if topic == self._state_topic:
            self._on_own_state(payload)
        elif (origin := topics.parse_topic(topic)) and origin[0] in self._nodes:
            name, kind, device = origin
            now = time.monotonic()
            self._apply(name, self._nodes[name].receive(kind, device, payload, now), now)

    def _on_own_state(self, payload: bytes) -> None:
        with suppress(ValueError):
            match parse_payload(payload):
                case {"online": False}:  # The will of our last connection has come late.
                    self._announce()
                case {"timestamp": timestamp} if timestamp != self._session_time:
                    log.warning("%s: another host has our host_id; change it", self._name)

    def _apply(self, name: NodeName, events: Iterable[NodeEvent], now: float) -> None:
        wanted = self._wanted[name]
        for event in events:
            match event:
                case MetricValue(metric):
                    for tag in wanted.get((metric.device, metric.name), ()):
                        self._record(tag, self._convert(tag, event, now), now)
                case Birth(device):
                    reason = "its birth gave no present value; check the metric's name"
                    self._invalidate(self._tags_of(name, [device]), reason, Absence.AWAITED)
                case ValuesLost(None, reason, absence):
                    self._invalidate(self._tags_of(name), reason, absence)
                case ValuesLost(device, reason):
                    self._invalidate(self._tags_of(name, [device]), reason)

    def _tags_of(self, name: NodeName, devices: list[str | None] | None = None) -> Iterator[str]:
        for (device, _), tags in self._wanted[name].items():
            if devices is None or device in devices:
                yield from tags

    def _convert(self, tag: str, sample: MetricValue, now: float) -> Reading:
        if sample.fault or sample.quality not in (codec.GOOD, codec.STALE):
            reason = sample.fault or f"the device gives the quality {sample.quality}"
            return bad_reading(reason, sample.time)
        doubt = "the device says that it is stale" if sample.quality == codec.STALE else ""
        return self._reading(tag, sample.raw, sample.time, now, doubt)

    async def _write(self, tag: str, value: float, command_id: str | None) -> WriteResult:
        group, node, device, metric_name = self._addresses[tag]
        name = NodeName(group, node)
        # The missing message could be a birth that gave the aliases anew.
        if self._nodes[name].gap_since is not None:
            raise ValueError("a message from the edge node is missing")
        metric = self._nodes[name].metric(device, metric_name)
        if metric is None:
            raise ValueError("no present birth declares the metric; is its device online?")
        typed = self._conversions[tag].to_typed(value, codec.type_name(metric.datatype))
        key = metric.name if metric.alias is None else metric.alias
        payload = codec.encode_command(key, metric.datatype, metric.field, typed)
        return await self._connection.send(topics.command_topic(name, device), payload)
