"""Builds and reads the topics of Sparkplug B."""

from typing import NamedTuple

NAMESPACE = "spBv1.0"
_FROM_NODES = ("NBIRTH", "NDATA", "NDEATH")
_FROM_DEVICES = ("DBIRTH", "DDATA", "DDEATH")


class NodeName(NamedTuple):
    group: str
    node: str


def parse_topic(topic: str) -> tuple[NodeName, str, str | None] | None:
    """Return the edge node, kind of message and device, or None for a command or a host's state."""
    match topic.split("/")[1:]:
        case [group, kind, node] if kind in _FROM_NODES:
            return NodeName(group, node), kind, None
        case [group, kind, node, device] if kind in _FROM_DEVICES:
            return NodeName(group, node), kind, device
    return None


def node_filter(name: NodeName) -> str:
    """Return a filter for all of a node's devices, since they share its sequence numbers."""
    return f"{NAMESPACE}/{name.group}/+/{name.node}/#"


def command_topic(name: NodeName, device: str | None = None) -> str:
    if device is None:
        return f"{NAMESPACE}/{name.group}/NCMD/{name.node}"
    return f"{NAMESPACE}/{name.group}/DCMD/{name.node}/{device}"


def state_topic(host_id: str) -> str:
    return f"{NAMESPACE}/STATE/{host_id}"
