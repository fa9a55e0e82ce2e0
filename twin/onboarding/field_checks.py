"""Compares a site's tags with the plant. Its connectors have no outputs, so none can write."""

import asyncio
import logging
import time
from collections.abc import Iterator, Mapping

from connectors import Connector, Quality, Reading, SettingsError, SourceSettings, make_connector
from connectors.addresses import format_node, parse_node
from connectors.browse import list_tags
from connectors.catalogue import Entry
from connectors.conversion import Conversion
from connectors.interface import Absence
from solver import suggest
from twin.onboarding.field_tags import EVERY_TAG
from twin.onboarding.findings import CheckFinding, Severity
from twin.onboarding.value_checks import check_values
from twin.site import Mode, Quantity, Site, Tag
from twin.text import listed
from twin.tick.control.heartbeats import MAX_COUNT

POLL_INTERVAL = 0.05  # In seconds. It is short enough that nobody notices the wait.
# Connecting takes several requests, each of which may take the source's timeout. This many of
# those is a judgement, and is reached only if the connector neither connects nor gives up.
CONNECT_TIMEOUTS = 10
# With the site's own client id, the broker would disconnect a running daemon. With its status
# topic or host id, devices would be told that the twin is up.
_ANONYMOUS = {"client_id": None, "status_topic": None, "host_id": None}
# An output's type must be able to hold these values. A heartbeat counts up to its highest value,
# a setting is more than a flag, and a speed lies between off and full.
_TRIAL_VALUES = {Quantity.HEARTBEAT: (1.0, float(MAX_COUNT)), Quantity.SETTING_COMMAND: (2.0,)}
_TRIAL_SPEED, _TRIAL_PERCENTAGE = 0.6, 60.0
# A variable of one of OPC UA's abstract types is written as this concrete one.
_CONCRETE_TYPES = {
    "BaseDataType": "Double",
    "Number": "Double",
    "Integer": "Int64",
    "UInteger": "UInt64",
    "Enumeration": "Int32",
}


def check_field(site: Site, *, listen: float, rebirth: bool) -> list[CheckFinding]:
    """Read all the sources at once, each for at most `listen` seconds, and check their tags."""
    for library in ("connectors", "asyncua"):  # What they would log is reported here.
        logging.getLogger(library).setLevel(logging.CRITICAL)
    values: dict[str, float] = {}

    async def check_sources() -> list[list[CheckFinding]]:
        checks = (
            _check_source(site, name, listen=listen, rebirth=rebirth, values=values)
            for name in site.sources
        )
        return await asyncio.gather(*checks)

    findings = [finding for found in asyncio.run(check_sources()) for finding in found]
    return findings + list(check_values(site, values))


async def _check_source(
    site: Site, name: str, *, listen: float, rebirth: bool, values: dict[str, float]
) -> list[CheckFinding]:
    """Check the tags of one source, and add the values that it gives to `values`."""
    source, keys = site.sources[name], ("sources", name)
    changes = _ANONYMOUS | {"request_rebirths": rebirth}
    source = source.model_copy(update={k: v for k, v in changes.items() if hasattr(source, k)})
    tags = {key: tag for key, tag in site.tags.items() if tag.source == name}
    written = {key: tag for key, tag in tags.items() if tag.quantity.is_written}
    inputs = {key: tag for key, tag in tags.items() if key not in written}
    findings = []
    if source.protocol == "sparkplug" and not rebirth:
        problem = "its tags are not checked, because that means asking its nodes for a rebirth"
        findings.append(CheckFinding("warning", keys, problem, "allow it with --rebirth"))
        inputs = written = {}
    try:
        connector = make_connector(name, source, inputs)
    except SettingsError:
        return []  # `check_site` reports it, with everything else that would stop a start.
    readings: dict[str, Reading] = {}
    connect_within = CONNECT_TIMEOUTS * source.timeout
    if failure := await _listen(connector, readings, seconds=listen, connect_within=connect_within):
        return [CheckFinding("error", keys, f"{source.url} cannot be reached: {failure}")]

    bad = {key: reading for key, reading in readings.items() if reading.quality is not Quality.GOOD}
    values |= {key: each.value for key, each in readings.items() if each.value is not None}
    catalogue: dict[str, Entry] = {}
    if source.protocol == "opcua" and (bad or written):
        try:
            catalogue = await _catalogue(source)
        except ConnectionError as error:
            return [CheckFinding("error", keys, f"{source.url} cannot be browsed: {error}")]
        for key, tag in written.items():
            findings += _check_output(site, key, tag, catalogue)
    elif written:
        problem = f"a broker cannot show whether a device obeys {listed(written)}"
        findings.append(CheckFinding("note", keys, problem, "try each by hand"))
    for key, reading in bad.items():
        findings.append(_bad_input(key, tags[key], reading, listen=listen, catalogue=catalogue))
    return findings


async def _listen(
    connector: Connector, readings: dict[str, Reading], *, seconds: float, connect_within: float
) -> str | None:
    """Fill `readings` until all have come or the time is up. Return why the connection failed."""
    unstarted, deadline = connector.health().reason, time.monotonic() + connect_within
    task = asyncio.create_task(connector.run())
    try:
        while not connector.health().connected:
            if connector.health().reason != unstarted or time.monotonic() > deadline:
                return connector.health().reason
            await asyncio.sleep(POLL_INTERVAL)
        deadline = time.monotonic() + seconds
        while True:
            await asyncio.sleep(POLL_INTERVAL)
            readings |= {name: latest.reading for name, latest in connector.latest().items()}
            if time.monotonic() > deadline or not any(map(_is_awaited, readings.values())):
                return None if connector.health().connected else connector.health().reason
    finally:
        task.cancel()
        await asyncio.wait([task])


def _is_awaited(reading: Reading) -> bool:
    return reading.absence is Absence.AWAITED


async def _catalogue(source: SourceSettings) -> dict[str, Entry]:
    entries, _ = await list_tags(source, EVERY_TAG)
    return {entry.address: entry for entry in entries}


def _missing(name: str, tag: Tag, catalogue: Mapping[str, Entry]) -> CheckFinding:
    # Addresses share long beginnings, which would make any two of them look alike.
    by_end = {address.partition(";")[2]: address for address in catalogue}
    end = (tag.address or "").partition(";")[2]
    remedy = suggest(end, by_end, "find it with `hydrotwin browse`")
    if end in by_end:
        remedy = f"did you mean '{by_end[end]}'?"
    problem = f"the server has no {tag.address!r}"
    return CheckFinding("error", ("tags", name, "address"), problem, remedy)


def _bad_input(
    name: str, tag: Tag, reading: Reading, *, listen: float, catalogue: Mapping[str, Entry]
) -> CheckFinding:
    keys = ("tags", name)
    if reading.absence is Absence.NO_SUCH_ADDRESS:
        return _missing(name, tag, catalogue)
    if _is_awaited(reading):
        problem = f"nothing fresh came in {listen:g} s ({reading.reason})"
        if listen < tag.max_age:
            remedy = f"check the address, or wait with --listen {tag.max_age:g}s"
            return CheckFinding("warning", keys, problem, remedy)
        return CheckFinding("error", keys, problem, "check the address, or raise max_age")
    severity: Severity = "error" if reading.quality is Quality.BAD else "warning"
    problem = f"its reading is {reading.quality} ({reading.reason})"
    return CheckFinding(severity, keys, problem, "check the instrument and the tag's address")


def _check_output(
    site: Site, name: str, tag: Tag, catalogue: Mapping[str, Entry]
) -> Iterator[CheckFinding]:
    """Check from the server's catalogue that a tag could be written. Nothing is written."""
    entry, keys = catalogue.get(format_node(parse_node(tag.address or ""))), ("tags", name)
    if entry is None:
        yield _missing(name, tag, catalogue)
        return
    if "write" not in entry.access:
        yield CheckFinding(
            "warning" if site.mode is Mode.MONITOR else "error",
            keys,
            "this login may not write to it",
            "allow that on the server, or correct the address",
        )
    trials = _TRIAL_VALUES.get(tag.quantity, (0.0, 1.0))
    if tag.quantity is Quantity.SPEED_COMMAND:
        trials = (_TRIAL_PERCENTAGE if tag.unit == "%" else _TRIAL_SPEED,)
    try:
        for value in trials:
            Conversion(tag).to_typed(value, _CONCRETE_TYPES.get(entry.type, entry.type))
    except ValueError as error:
        problem = f"it is of the wrong type: {error}"
        yield CheckFinding("error", keys, problem, "correct the address, or the PLC")
