"""Reads the addresses of tags. Each function raises SettingsError for one that is wrong."""

import base64
import re
import uuid
from typing import NamedTuple
from urllib.parse import unquote

from connectors.errors import SettingsError

_NODE = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>[0-9]{1,5});)?([isgb])=(.+)", re.DOTALL)
_PATH_STEP = re.compile(r'\.([^.\[\]"]+)|\[([0-9]{1,9})\]|\["([^"]*)"\]')
_MAX_TOPIC_BYTES = 65_535  # MQTT gives a topic's length in two bytes.
_MAX_QUOTED_TOPIC = 80  # An error quotes this many characters, so that it fits a line or two.


class NodeAddress(NamedTuple):
    namespace: str | None  # This is a URI, or None for the standard namespace.
    identifier: int | str | uuid.UUID | bytes


class MetricAddress(NamedTuple):
    group: str
    node: str
    device: str | None
    metric: str


def parse_node(address: str) -> NodeAddress:
    """Read an OPC UA address such as `nsu=urn:plant:plc;s=Run`."""
    match = _NODE.fullmatch(address)
    if match is None:
        raise SettingsError(
            f"{address!r} is not an OPC UA address",
            remedy=(
                'write it like "nsu=urn:plant:plc;s=Run" or "nsu=urn:plant:plc;i=1001", '
                "or copy it from `hydrotwin browse`"
            ),
        )
    if int(match["index"] or 0):
        raise SettingsError(
            f"{address!r} has a namespace index, which can point at another tag after a restart",
            remedy='name the namespace ("nsu=URI;..."), as `hydrotwin browse` prints it',
        )
    namespace = unquote(match["uri"]) if match["uri"] else None
    kind, text = match[3], match[4]
    try:
        if kind == "s":
            return NodeAddress(namespace, text)
        if kind == "g":
            return NodeAddress(namespace, uuid.UUID(text))
        if kind == "b":
            return NodeAddress(namespace, base64.b64decode(text, validate=True))
        if text.isdecimal() and int(text) < 2**32:
            return NodeAddress(namespace, int(text))
    except ValueError:
        pass
    wanted = {"i": "a whole number below 2^32", "g": "a GUID", "b": "base64"}[kind]
    raise SettingsError(f'in {address!r}, "{kind}=" needs {wanted}', remedy='use "s=" for a name')


def format_node(address: NodeAddress) -> str:
    """Write an OPC UA address as `parse_node` reads it."""
    namespace, identifier = address
    prefix = f"nsu={namespace.replace('%', '%25').replace(';', '%3B')};" if namespace else ""
    if isinstance(identifier, bytes):
        return f"{prefix}b={base64.b64encode(identifier).decode()}"
    kind = "s" if isinstance(identifier, str) else "i" if isinstance(identifier, int) else "g"
    return f"{prefix}{kind}={identifier}"


def parse_metric(address: str) -> MetricAddress:
    """Read a Sparkplug address: `group/node:metric` or `group/node/device:metric`."""
    owner, _, metric = address.partition(":")
    levels = owner.split("/")
    if not metric or len(levels) not in (2, 3) or not all(levels):
        raise SettingsError(
            f"{address!r} is not a Sparkplug address",
            remedy='write "group/node:metric" or "group/node/device:metric"',
        )
    check_topic(owner)
    return MetricAddress(levels[0], levels[1], levels[2] if len(levels) == 3 else None, metric)


def check_topic(topic: str) -> str:
    """Return the topic if it names exactly one MQTT topic."""
    if "+" in topic or "#" in topic:
        raise SettingsError(
            f"{topic!r} has a wildcard", remedy='name one topic, without "+" or "#"'
        )
    if topic.startswith("$"):
        raise SettingsError(
            f"{topic!r} is reserved for the broker", remedy='use a topic without the "$"'
        )
    if not topic or not topic.isprintable() or len(topic.encode()) > _MAX_TOPIC_BYTES:
        raise SettingsError(
            f"{topic[:_MAX_QUOTED_TOPIC]!r} is not a topic",
            remedy='write printable text like "tower/level"',
        )
    return topic


def parse_json_path(path: str) -> tuple[str | int, ...]:
    """Read a path such as `data.levels[0]` or `$["a.b"].value` into its keys and indexes."""
    rest = path[1:] if path.startswith(("$.", "$[")) else path if path[:1] == "[" else f".{path}"
    steps = list(_PATH_STEP.finditer(rest))
    if sum(len(step[0]) for step in steps) != len(rest):
        raise SettingsError(
            f"{path!r} is not a JSON path",
            remedy='write it like "value", "data.levels[0]" or \'["key.with.dots"]\'',
        )
    return tuple(int(step[2]) if step[2] else step[1] or step[3] for step in steps)
