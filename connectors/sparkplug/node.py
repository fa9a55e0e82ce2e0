"""What a host knows of one edge node: its births, aliases and sequence. No I/O, no clock."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from connectors.sparkplug import codec
from connectors.sparkplug.codec import Message

_SEQUENCE_LENGTH = 256


class Metric(NamedTuple):
    """A metric as its birth declared it."""

    device: str | None
    name: str
    alias: int | None
    datatype: int
    field: str  # Of the payload, that holds its value.


class Sample(NamedTuple):
    metric: Metric
    raw: object
    quality: int
    time: datetime | None
    fault: str = ""  # Why there is no raw value.


class Born(NamedTuple):
    """The metrics of a device, or with None of the node itself, have been declared afresh."""

    device: str | None


class Lost(NamedTuple):
    """The values of a device, or with None of the node and all its devices, no longer hold."""

    device: str | None
    reason: str


Event = Sample | Born | Lost


class _OutOfStep(Exception):
    """We may have missed a change, and only a new birth can mend that."""


class EdgeNode:
    def __init__(self) -> None:
        self.needs_rebirth = True  # Births are not retained, so those before our time are unseen.
        self.in_order_at = -math.inf  # When the last message with none missing before it came.
        self.gap_since: float | None = None
        self._metrics: dict[str | None, dict[str, Metric]] = {}
        self._aliases: dict[int, Metric] = {}
        self._birth_number: object = None
        self._expected = 0
        self._early: dict[int, tuple[str, str | None, Message]] = {}

    def metric(self, device: str | None, name: str) -> Metric | None:
        return self._metrics.get(device, {}).get(name)

    def receive(self, kind: str, device: str | None, payload: bytes, now: float) -> Iterator[Event]:
        try:
            message = codec.decode(payload)
            if kind == "NDEATH":
                yield from self._on_death(message)
                return
            if not message.HasField("seq") or message.seq >= _SEQUENCE_LENGTH:
                raise _OutOfStep("a message has no valid sequence number")
            if kind == "NBIRTH":
                yield self._forget("its birth has not come yet")
                self._birth_number, self._expected = _birth_number(message), message.seq
                self.needs_rebirth = False
            elif None not in self._metrics:
                raise _OutOfStep("data came before a birth")
            yield from self._in_sequence(kind, device, message, now)
        except (_OutOfStep, ValueError) as error:
            yield self.lose_track(str(error))

    def lose_track(self, reason: str) -> Lost:
        self.needs_rebirth = True
        return self._forget(f"{reason}; waiting for a rebirth")

    def _forget(self, reason: str) -> Lost:
        self._metrics, self._aliases, self._early = {}, {}, {}
        self._birth_number = self.gap_since = None
        return Lost(None, reason)

    def _on_death(self, message: Message) -> Iterator[Event]:
        number = _birth_number(message)
        # The will of an earlier connection can come after the birth of the present one.
        if number is None or self._birth_number in (None, number):
            self.needs_rebirth = False
            yield self._forget("the edge node is offline")

    def _in_sequence(
        self, kind: str, device: str | None, message: Message, now: float
    ) -> Iterator[Event]:
        ahead = (message.seq - self._expected) % _SEQUENCE_LENGTH
        if ahead >= _SEQUENCE_LENGTH // 2 or message.seq in self._early:
            raise _OutOfStep("a message was repeated or many were lost")
        self._early[message.seq] = kind, device, message
        while self._expected in self._early:
            due = self._early.pop(self._expected)
            self._expected = (self._expected + 1) % _SEQUENCE_LENGTH
            yield from self._apply(*due)
        if not self._early:
            self.in_order_at, self.gap_since = now, None
        elif self.gap_since is None:
            self.gap_since = now

    def _apply(self, kind: str, device: str | None, message: Message) -> Iterator[Event]:
        if kind in ("DBIRTH", "DDEATH"):
            for old in self._metrics.pop(device, {}).values():
                if old.alias is not None:
                    del self._aliases[old.alias]
        if kind == "DDEATH":
            yield Lost(device, "the device is offline")
            return
        if kind.endswith("BIRTH"):
            self._declare(device, message)
            yield Born(device)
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
                raise _OutOfStep(f"the birth gives alias {alias} to two metrics")

    def _identify(self, device: str | None, given: Message) -> Metric:
        if given.name:
            metric = self.metric(device, given.name)
        else:
            metric = self._aliases.get(given.alias) if given.HasField("alias") else None
        if metric is None or metric.device != device:
            raise _OutOfStep("data came for a metric that no birth declared")
        return metric


def _sample(metric: Metric, given: Message, message: Message) -> Sample:
    quality, moment = codec.quality_of(given), codec.time_of(given, message)
    try:
        return Sample(metric, codec.value_of(given, metric.datatype), quality, moment)
    except ValueError as error:
        return Sample(metric, None, quality, moment, str(error))


def _birth_number(message: Message) -> int | None:
    numbers = (m.long_value or m.int_value for m in message.metrics if m.name == "bdSeq")
    return next(numbers, None)
