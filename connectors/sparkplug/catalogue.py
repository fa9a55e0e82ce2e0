"""Lists the metrics of the edge nodes that are heard on a broker."""

from connectors.catalogue import Catalogue, Entry, Search
from connectors.mqtt.catalogue import listen
from connectors.mqtt.connection import BrokerConnection
from connectors.settings import SparkplugSettings
from connectors.sparkplug import codec, topics
from connectors.sparkplug.node import EdgeNode, MetricValue
from connectors.sparkplug.topics import NodeName

_MAX_NODES = 1000  # This is a judgement, which bounds the memory used and the rebirths asked for.


async def list_metrics(source: SparkplugSettings, search: Search) -> Catalogue:
    """List the metrics. Only a birth names them, so each node is asked once for a rebirth."""
    nodes: dict[NodeName, EdgeNode] = {}
    asked: set[NodeName] = set()
    heard: dict[str, Entry] = {}

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        if retained or not (origin := topics.parse_topic(topic)):
            return
        name, kind, device = origin
        if name not in nodes and len(nodes) >= _MAX_NODES:
            return
        for event in nodes.setdefault(name, EdgeNode()).receive(kind, device, payload, now=0.0):
            if isinstance(event, MetricValue):
                entry = _entry(name, event)
                has_room = entry.address in heard or len(heard) <= search.limit
                if has_room and search.matches(entry.address):
                    heard[entry.address] = entry

    def ask_for_births(connection: BrokerConnection) -> None:
        for name, node in nodes.items():
            if node.needs_rebirth and name not in asked and source.request_rebirths:
                asked.add(name)
                connection.post(topics.command_topic(name), codec.encode_rebirth())

    await listen(source, f"{topics.NAMESPACE}/#", on_message, search.listen, ask_for_births)
    entries = [heard[address] for address in sorted(heard)]
    complete = len(entries) <= search.limit and len(nodes) < _MAX_NODES
    return Catalogue(entries[: search.limit], complete)


def _entry(name: NodeName, sample: MetricValue) -> Entry:
    metric = sample.metric
    owner = "/".join(filter(None, [*name, metric.device]))
    value = sample.raw if isinstance(sample.raw, int | float | str) else None
    quality = "good" if sample.quality == codec.GOOD else f"quality {sample.quality}"
    kind = codec.type_name(metric.datatype)
    return Entry(
        f"{owner}:{metric.name}",
        name="",
        type=kind,
        access="",
        value=value,
        quality=sample.fault or quality,
    )
