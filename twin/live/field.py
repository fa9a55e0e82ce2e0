"""The connections to the field. The loop takes samples and gives writes, and waits for neither."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Coroutine
from typing import Any

from connectors import (
    Connector,
    LinkHealth,
    Outcome,
    Quality,
    SettingsError,
    TagSettings,
    WriteResult,
    make_connector,
)
from connectors.interface import Absence
from twin.errors import ErrorKind, InputError
from twin.live.clock import Clock
from twin.site import Mode, Quantity, Site, Tag
from twin.site.problems import as_input_error
from twin.site.readings import Sample
from twin.tick import Tick
from twin.tick.state.messages import Receipt, Write

# The real seconds between looks at a source that is connecting. It is a judgement: short enough to
# add nothing that matters to a reload's pause.
POLL = 0.02


class FieldConnections:
    """Reads and writes a site's tags, through one connector for each of its sources."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self._site, self._clock = site, clock
        self.connectors = make_connectors(site)
        # These samples were read by connectors that a reload has since replaced.
        self._carried: dict[str, Sample] = {}
        self._receipts: list[Receipt] = []
        self._sending: set[asyncio.Task[None]] = set()
        self._beating: set[str] = set()  # These heartbeat tags have a write on its way.
        # Each has why its last write failed, "" if that succeeded, or None if it is not known.
        self.heartbeats: dict[str, str | None] = dict.fromkeys(_heartbeat_tags(site))

    def samples(self) -> dict[str, Sample]:
        """Return the newest sample of every tag that is read."""
        samples, awaited = {}, set()
        at = self._clock.at
        for connector in self.connectors.values():
            for tag, (reading, current_at) in connector.latest().items():
                value = reading.value if reading.quality is Quality.GOOD else None
                time = None if current_at is None else at(current_at)
                samples[tag] = Sample(value, time, reading.reason)
                if reading.absence is Absence.AWAITED:
                    awaited.add(tag)
        # A logger may not report again for minutes. Its last reading grows old as it would have.
        self._carried = {tag: sample for tag, sample in self._carried.items() if tag in awaited}
        return samples | self._carried

    def follow(self, site: Site, made: dict[str, Connector]) -> list[Connector]:
        """Go over to a reloaded site, keeping each connector whose settings have not changed.

        `made` has the new site's connectors. Return those that replace one that was connected.
        """
        old, samples, replacing = self._site, self.samples(), []
        for name in made.keys() & self.connectors.keys():
            if _connector_settings(old, name) == _connector_settings(site, name):
                made[name] = self.connectors[name]
            elif self.connectors[name].health().connected:
                replacing.append(made[name])
        self._carried = {
            name: samples[name]
            for name, tag in site.tags.items()
            if name in samples and _meaning(old, old.tags[name]) == _meaning(site, tag)
        }
        self.heartbeats = {
            name: self.heartbeats.get(name) if old.tags.get(name) == site.tags[name] else None
            for name in _heartbeat_tags(site)
        }
        self._site, self.connectors = site, made
        return replacing

    def health(self) -> dict[str, LinkHealth]:
        return {name: connector.health() for name, connector in self.connectors.items()}

    def take_receipts(self) -> list[Receipt]:
        """Return the writes that have failed since the last call."""
        receipts, self._receipts = self._receipts, []
        return receipts

    def send(self, tick: Tick) -> None:
        """Start to send a tick's commands, heartbeats and warnings, which must be journalled."""
        commands = defaultdict(list)
        self.forget_heartbeats(but={write.tag for write in tick.writes})
        for write in tick.writes:
            if self._site.tags[write.tag].quantity is not Quantity.HEARTBEAT:
                commands[write.command or write.tag].append(write)
            elif write.tag not in self._beating:  # Beats must not pile up behind a slow PLC.
                self._beating.add(write.tag)
                self._start(self._beat(write))
        for writes in commands.values():
            self._start(self._write_in_order(writes))
        if tick.publication is not None:
            self._start(self._publish(tick.publication))

    def forget_heartbeats(self, but: Collection[str] = ()) -> None:
        """Mark heartbeats as not known. One that has paused counts again only once written."""
        self.heartbeats |= {tag: None for tag in self.heartbeats if tag not in but}

    def drop(self, tick: Tick, reason: str) -> None:
        """Send nothing of a tick, and report each of its writes as refused."""
        result = WriteResult(Outcome.REFUSED, reason)
        self.heartbeats |= {each.tag: reason for each in tick.writes if each.tag in self.heartbeats}
        self._receipts += [Receipt(write, result) for write in tick.writes]
        if tick.publication is not None:
            self._receipts.append(Receipt(None, result))

    async def finish(self) -> None:
        """Wait for the writes that are on their way. Each ends within its source's timeout."""
        await asyncio.gather(*self._sending)

    def abandon(self) -> None:
        """Cancel the writes that are on their way."""
        for task in self._sending:
            task.cancel()

    def _start(self, sending: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(sending, name="write")
        self._sending.add(task)
        task.add_done_callback(self._sending.discard)

    async def _write(self, write: Write) -> WriteResult:
        connector = self.connectors[self._site.tags[write.tag].source or ""]
        return await connector.write(write.tag, write.value, command_id=write.id)

    async def _write_in_order(self, writes: list[Write]) -> None:
        for write in writes:
            result = await self._write(write)
            if result.outcome is not Outcome.ACCEPTED:
                self._receipts.append(Receipt(write, result))
                return  # A pump must not start if its speed did not get through.

    async def _beat(self, write: Write) -> None:
        try:
            result = await self._write(write)
        finally:
            self._beating.discard(write.tag)
        failure = "" if result.outcome is Outcome.ACCEPTED else result.reason or "no answer"
        if failure and not self.heartbeats.get(write.tag):
            self._receipts.append(Receipt(write, result))  # Only the first failure is reported.
        if write.tag in self.heartbeats:
            self.heartbeats[write.tag] = failure

    async def _publish(self, document: object) -> None:
        if settings := self._site.warnings:
            connector = self.connectors[settings.source]
            result = await connector.publish(settings.topic, document, retain=True)
            if result.outcome is not Outcome.ACCEPTED:
                self._receipts.append(Receipt(None, result))


async def wait_until_connected(connectors: Collection[Connector], seconds: float) -> None:
    """Wait until all the connectors are connected, but no longer than `seconds`."""
    for _ in range(round(seconds / POLL)):
        if all(connector.health().connected for connector in connectors):
            return
        await asyncio.sleep(POLL)


def make_connectors(site: Site) -> dict[str, Connector]:
    """Make a connector for each source, or raise InputError. Nothing is contacted yet."""
    if unsourced := [name for name, tag in site.tags.items() if tag.source is None]:
        raise InputError(
            "a live tag needs a source and an address",
            remedy="add them",
            keys=("tags", unsourced[0]),
            kind=ErrorKind.MISSING,
        )
    connectors = {}
    for name, source in site.sources.items():
        tags = {key: tag for key, tag in site.tags.items() if tag.source == name}
        inputs = {key: tag for key, tag in tags.items() if not tag.quantity.is_written}
        # In monitor mode a connector has no outputs, so not even a bug could write.
        outputs = {} if site.mode is Mode.MONITOR else {k: tags[k] for k in tags if k not in inputs}
        try:
            connectors[name] = make_connector(name, source, inputs, outputs)
        except SettingsError as error:
            raise as_input_error(error) from None
    return connectors


def _heartbeat_tags(site: Site) -> list[str]:
    return [name for name, tag in site.tags.items() if tag.quantity is Quantity.HEARTBEAT]


def _connector_settings(site: Site, source: str) -> object:
    """Return all that a source's connector is made from, for comparing two sites."""
    tags = {name: tag for name, tag in site.tags.items() if tag.source == source}
    sides = {name: (_field_side(tag), tag.quantity.is_written) for name, tag in tags.items()}
    return site.sources[source], sides, site.mode is Mode.MONITOR


def _meaning(site: Site, tag: Tag) -> object:
    """Return all that decides what a tag's sample means, for comparing two sites."""
    return site.sources.get(tag.source or ""), _field_side(tag), tag.quantity, tag.unit


def _field_side(tag: Tag) -> list[object]:
    """Return those of a tag's settings that its connector uses."""
    return [getattr(tag, key) for key in TagSettings.model_fields]
