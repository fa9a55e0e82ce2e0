"""Tracks one edge node's births, aliases and sequence numbers. It has no I/O and no clock."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from connectors.interface import Absence
from connectors.sparkplug import codec
from connectors.sparkplug.codec import Message

_SEQUENCE_LENGTH = 256  # The specification's sequence numbers wrap from 255 to 0.


class Metric(NamedTuple):
    """This is a metric as its birth declared it."""

    device: str | None
    name: str
    alias: int | None
    datatype: int
    field: str  # This field of the payload holds its value.


class MetricValue(NamedTuple):
    """A birth or a data message has given a metric this value."""

    metric: Metric
    raw: object
    quality: int
    time: datetime | None
    fault: str = ""  # This says why there is no raw value.


class Birth(NamedTuple):
    """The metrics of a device, or with None of the node itself, have been declared afresh."""

    device: str | None


class ValuesLost(NamedTuple):
    """The values of a device, or with None of the node and all its devices, no longer hold."""

    device: str | None
    reason: str
    absence: Absence | None = None


NodeEvent = MetricValue | Birth | ValuesLost


class _OutOfSequence(Exception):
    """We may have missed a change, and only a new birth can put that right."""


class EdgeNode:
    """This is what a host knows of one edge node. `receive` turns messages into events."""

    def __init__(self) -> None:
        self.needs_rebirth = True  # Births are not retained, so those before our time are unseen.
        self.in_order_at = -math.inf  # The last message with no gap before it came then.
        self.gap_since: float | None = None
        self._metrics: dict[str | None, dict[str, Metric]] = {}
        self._aliases: dict[int, Metric] = {}
        self._birth_number: object = None
        self._expected = 0
        self._early: dict[int, tuple[str, str | None, Message]] = {}

    def metric(self, device: str | None, name: str) -> Metric | None:
        return self._metrics.get(device, {}).get(name)

    def receive(
        self, kind: str, device: str | None, payload: bytes, now: float
    ) -> Iterator[NodeEvent]:
        try:
            message = codec.decode(payload)
            if kind == "NDEATH":
                yield from self._on_death(message)
                return
            if not message.HasField("seq") or message.seq >= _SEQUENCE_LENGTH:
                raise _OutOfSequence("a message has no valid sequence number")
            if kind == "NBIRTH":
                yield self._forget("its birth has not come yet", Absence.AWAITED)
                self._birth_number, self._expected = _birth_number(message), message.seq
                self.needs_rebirth = False
            elif None not in self._metrics:
                raise _OutOfSequence("data came before a birth")
            yield from self._in_sequence(kind, device, message, now)
        except (_OutOfSequence, ValueError) as error:
            yield self.lose_track(str(error))

    def lose_track(self, reason: str) -> ValuesLost:
        """Forget the node's metrics until it has been born again."""
        self.needs_rebirth = True
        return self._forget(f"{reason}; waiting for a rebirth", Absence.AWAITED)

    def _forget(self, reason: str, absence: Absence | None = None) -> ValuesLost:
        self._metrics, self._aliases, self._early = {}, {}, {}
        self._birth_number = self.gap_since = None
        return ValuesLost(None, reason, absence)

    def _on_death(self, message: Message) -> Iterator[NodeEvent]:
        number = _birth_number(message)
        # The will of an earlier connection can come after the birth of the present one.
        if number is None or self._birth_number in (None, number):
            self.needs_rebirth = False
            yield self._forget("the edge node is offline")

    def _in_sequence(
        self, kind: str, device: str | None, message: Message, now: float
    ) -> Iterator[NodeEvent]:
        """Apply messages in the order of their numbers, holding back any that came early."""
        ahead = (message.seq - self._expected) % _SEQUENCE_LENGTH
        if ahead >= _SEQUENCE_LENGTH // 2 or message.seq in self._early:
            raise _OutOfSequence("a message was repeated or many were lost")
        self._early[message.seq] = kind, device, message
        while self._expected in self._early:
            due = self._early.pop(self._expected)
            self._expected = (self._expected + 1) % _SEQUENCE_LENGTH
            yield from self._apply(*due)
        if not self._early:
            self.in_order_at, self.gap_since = now, None
        elif self.gap_since is None:
            self.gap_since = now

    def _apply(self, kind: str, device: str | None, message: Message) -> Iterator[NodeEvent]:
        if kind in ("DBIRTH", "DDEATH"):
            for old in self._metrics.pop(device, {}).values():
                if old.alias is not None:
                    del self._aliases[old.alias]
        if kind == "DDEATH":
            yield ValuesLost(device, "the device is offline")
            return
        if kind.endswith("BIRTH"):
            self._declare(device, message)
            yield Birth(device)
        for given in message.metrics:
            metric = self._identify(device, given)
            if not given.is_historical:
                yield _sample(metric, given, message)

    def _declare(self, device: str | None, message: Message) -> None:
        declared = self._metrics[device] = {}
        for given in message.metrics:
            alias = given.alias if given.HasField("alias") else None
            field = codec.value_field(given, given.datatype)
            metric = declared[given.name] = Metric(device, given.name, alias, given.datatype, field)
            # A command sent by such an alias could reach the wrong metric.
            if alias is not None and self._aliases.setdefault(alias, metric) != metric:
                raise _OutOfSequence(f"the birth gives alias {alias} to two metrics")

    def _identify(self, device: str | None, given: Message) -> Metric:
        if given.name:
            metric = self.metric(device, given.name)
        else:
            metric = self._aliases.get(given.alias) if given.HasField("alias") else None
        if metric is None or metric.device != device:
            raise _OutOfSequence("data came for a metric that no birth declared")
        return metric


def _sample(metric: Metric, given: Message, message: Message) -> MetricValue:
    quality, moment = codec.quality_of(given), codec.time_of(given, message)
    try:
        return MetricValue(metric, codec.value_of(given, metric.datatype), quality, moment)
    except ValueError as error:
        return MetricValue(metric, None, quality, moment, str(error))


def _birth_number(message: Message) -> int | None:
    numbers = (m.long_value or m.int_value for m in message.metrics if m.name == "bdSeq")
    return next(numbers, None)
