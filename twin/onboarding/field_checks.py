"""Compares a site's tags with the field. Its connectors have no outputs, so none can write."""

import asyncio
import logging
import time
from collections.abc import Iterator, Mapping

from connectors import Connector, Quality, Reading, SourceSettings, make_connector
from connectors.addresses import format_node, parse_node
from connectors.base import NO_VALUE_YET
from connectors.browse import list_tags
from connectors.catalogue import Entry, Search
from connectors.conversion import Conversion
from solver import suggest
from twin.onboarding.findings import Remark, Severity
from twin.onboarding.value_checks import check_values
from twin.site import Mode, Quantity, Site, Tag
from twin.text import listed

MAX_LISTED = 200_000
POLL = 0.05
_MISSING = ("BadNodeId", "namespace")
# Under our own names we would throw a running daemon off its broker, or tell devices it is up.
_ANONYMOUS = {"client_id": None, "status_topic": None, "host_id": None}
# A value of each kind that a tag's type must be able to hold.
_TRIALS = {Quantity.HEARTBEAT: (1.0, 32_767.0), Quantity.SETTING_COMMAND: (2.0,)}


def check_field(site: Site, listen: float, rebirth: bool) -> list[Remark]:
    for library in ("connectors", "asyncua"):  # What they would log is reported here.
        logging.getLogger(library).setLevel(logging.CRITICAL)
    values: dict[str, float] = {}

    async def visit_all() -> list[list[Remark]]:
        return await asyncio.gather(
            *(_visit(site, n, listen, rebirth, values) for n in site.sources)
        )

    remarks = [remark for found in asyncio.run(visit_all()) for remark in found]
    return remarks + list(check_values(site, values))


async def _visit(
    site: Site, name: str, listen: float, rebirth: bool, values: dict[str, float]
) -> list[Remark]:
    source, keys = site.sources[name], ("sources", name)
    changes = _ANONYMOUS | {"request_rebirths": rebirth}
    source = source.model_copy(update={k: v for k, v in changes.items() if hasattr(source, k)})
    tags = {key: tag for key, tag in site.tags.items() if tag.source == name}
    written = {key: tag for key, tag in tags.items() if tag.quantity.is_written}
    inputs = {key: tag for key, tag in tags.items() if key not in written}
    remarks: list[Remark] = []
    if source.protocol == "sparkplug" and not rebirth:
        message = "its tags are not checked, for that means asking its nodes to be born again"
        remarks.append(("warning", keys, f"{message}; allow it with --rebirth"))
        inputs = written = {}
    try:
        connector = make_connector(name, source, inputs)
    except ValueError:
        return []  # It is reported with the rest of what stops a start.
    readings: dict[str, Reading] = {}
    if failure := await _listen(connector, listen, 10 * source.timeout, readings):
        return [("error", keys, f"{source.url} cannot be reached: {failure}")]

    bad = {key: reading for key, reading in readings.items() if reading.quality is not Quality.GOOD}
    values |= {k: r.value for k, r in readings.items() if r.value is not None}
    catalogue: dict[str, Entry] = {}
    if source.protocol == "opcua" and (bad or written):
        try:
            catalogue = await _catalogue(source)
        except ConnectionError as error:
            return [("error", keys, f"{source.url} cannot be browsed: {error}")]
        for key, tag in written.items():
            remarks += _check_output(site, key, tag, catalogue)
    elif written:
        message = f"a broker cannot show whether a device obeys {listed(written)}; try each by hand"
        remarks.append(("note", keys, message))
    remarks += [
        _bad_input(key, tags[key], reading, listen, catalogue) for key, reading in bad.items()
    ]
    return remarks


async def _listen(
    connector: Connector, seconds: float, patience: float, readings: dict[str, Reading]
) -> str | None:
    """Fill `readings`, or return why the link is down."""
    unstarted, start = connector.health().reason, time.monotonic()
    task = asyncio.create_task(connector.run())
    try:
        while not connector.health().connected:
            if connector.health().reason != unstarted or time.monotonic() > start + patience:
                return connector.health().reason
            await asyncio.sleep(POLL)
        deadline = time.monotonic() + seconds
        while True:
            await asyncio.sleep(POLL)
            readings |= {name: latest.reading for name, latest in connector.latest().items()}
            if time.monotonic() > deadline or not any(map(_is_awaited, readings.values())):
                return None if connector.health().connected else connector.health().reason
    finally:
        task.cancel()
        await asyncio.wait([task])


def _is_awaited(reading: Reading) -> bool:
    words = (NO_VALUE_YET, "retained", "birth", "born", "not changed yet")
    return any(word in reading.reason for word in words)


async def _catalogue(source: SourceSettings) -> dict[str, Entry]:
    entries, _ = await list_tags(source, Search("", MAX_LISTED, 0))
    return {entry.address: entry for entry in entries}


def _missing(name: str, tag: Tag, catalogue: Mapping[str, Entry]) -> Remark:
    # Addresses share long beginnings, which would make any two of them look alike.
    by_end = {address.partition(";")[2]: address for address in catalogue}
    end = (tag.address or "").partition(";")[2]
    remedy = suggest(end, by_end, "find it with `hydrotwin browse`")
    if end in by_end:
        remedy = f"did you mean '{by_end[end]}'?"
    return "error", ("tags", name, "address"), f"the server has no {tag.address!r}; {remedy}"


def _bad_input(
    name: str, tag: Tag, reading: Reading, listen: float, catalogue: Mapping[str, Entry]
) -> Remark:
    keys = ("tags", name)
    if any(word in reading.reason for word in _MISSING):
        return _missing(name, tag, catalogue)
    if _is_awaited(reading):
        message = f"nothing fresh came in {listen:g} s ({reading.reason}); check the address"
        if listen < tag.max_age:
            return "warning", keys, f"{message}, or wait with --listen {tag.max_age:g}s"
        return "error", keys, f"{message}, or raise max_age"
    remedy = "" if ";" in reading.reason else "; check the instrument and the tag's address"
    severity: Severity = "error" if reading.quality is Quality.BAD else "warning"
    return severity, keys, f"its reading is {reading.quality}: {reading.reason}{remedy}"


def _check_output(
    site: Site, name: str, tag: Tag, catalogue: Mapping[str, Entry]
) -> Iterator[Remark]:
    entry, keys = catalogue.get(format_node(parse_node(tag.address or ""))), ("tags", name)
    if entry is None:
        yield _missing(name, tag, catalogue)
        return
    if "write" not in entry.access:
        message = "this login may not write to it; allow that on the server, or correct the address"
        yield "warning" if site.mode is Mode.MONITOR else "error", keys, message
    trials = _TRIALS.get(tag.quantity, (0.0, 1.0))
    if tag.quantity is Quantity.SPEED_COMMAND:
        trials = (60.0 if tag.unit == "%" else 0.6,)
    try:
        for value in trials:
            Conversion(tag).to_typed(value, _encoded_as(entry))
    except ValueError as error:
        yield "error", keys, f"it is of the wrong type: {error}; correct the address, or the PLC"


def _encoded_as(entry: Entry) -> str:
    """An abstract or a vendor's type is written as its value is encoded."""
    stand_ins = {
        "Number": "Double",
        "Integer": "Int64",
        "UInteger": "UInt64",
        "Enumeration": "Int32",
    }
    if entry.type == "BaseDataType":
        return "Double"
    return stand_ins.get(entry.type, entry.type)
