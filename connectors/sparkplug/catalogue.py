"""The metrics of the edge nodes that are heard on a broker."""

from connectors.catalogue import Catalogue, Entry, Search
from connectors.mqtt.catalogue import listen
from connectors.mqtt.link import Link
from connectors.settings import SparkplugSettings
from connectors.sparkplug import codec, topics
from connectors.sparkplug.node import EdgeNode, Sample
from connectors.sparkplug.topics import NodeName

_MAX_NODES = 1000


async def list_metrics(source: SparkplugSettings, search: Search) -> Catalogue:
    """Only a birth names a node's metrics, so each node heard is asked once for a rebirth."""
    nodes: dict[NodeName, EdgeNode] = {}
    asked: set[NodeName] = set()
    heard: dict[str, Entry] = {}

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        if retained or not (origin := topics.parse_topic(topic)):
            return
        name, kind, device = origin
        if name not in nodes and len(nodes) >= _MAX_NODES:
            return
        for event in nodes.setdefault(name, EdgeNode()).receive(kind, device, payload, 0.0):
            if isinstance(event, Sample):
                entry = _entry(name, event)
                has_room = entry.address in heard or len(heard) <= search.limit
                if has_room and search.matches(entry.address):
                    heard[entry.address] = entry

    def ask_for_births(link: Link) -> None:
        for name, node in nodes.items():
            if node.needs_rebirth and name not in asked and source.request_rebirths:
                asked.add(name)
                link.post(topics.command_topic(name), codec.encode_rebirth())

    await listen(source, f"{topics.NAMESPACE}/#", on_message, search.listen, ask_for_births)
    entries = [heard[address] for address in sorted(heard)]
    complete = len(entries) <= search.limit and len(nodes) < _MAX_NODES
    return Catalogue(entries[: search.limit], complete)


def _entry(name: NodeName, sample: Sample) -> Entry:
    metric = sample.metric
    owner = "/".join(filter(None, [*name, metric.device]))
    value = sample.raw if isinstance(sample.raw, int | float | str) else None
    quality = "good" if sample.quality == codec.GOOD else f"quality {sample.quality}"
    kind = codec.type_name(metric.datatype)
    return Entry(f"{owner}:{metric.name}", "", kind, "", value, sample.fault or quality)
