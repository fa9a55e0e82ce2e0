"""Puts pumps and valves that are drawn as points between the pipes that meet there."""

from solver.gis.assets import Asset
from solver.gis.graph import DraftNode, Edge, Graph
from solver.gis.orientation import distances_from_sources, upstream_links
from solver.gis.report import ImportReport
from solver.gis.snapping import Devices

_REGULATORS = ("PRV", "PSV", "FCV")


def insert_devices(graph: Graph, devices: Devices, report: ImportReport) -> None:
    """Split each node that has pumps or valves on it, and join the two halves by them.

    Those at one point are put in parallel, as the pumps of a station are.
    """
    distances = distances_from_sources(graph)
    for node, assets in devices.items():
        if not node.edges:
            for asset in assets:
                report.warn(asset, "left out", "no pipe is within the tolerance of it")
            continue
        named = [edge for asset in assets for edge in upstream_links(graph, asset, node)]
        if node.kind != "junction":  # It stands between the tank or source and all its pipes.
            staying = []
        elif named:
            staying = named
        else:
            staying = [min(node.edges, key=lambda edge: distances[edge.beyond(node)] + edge.length)]
            if len(node.edges) > 2:
                message = f"{len(node.edges)} links meet it; {staying[0].id} is put on one side"
                report.warn(assets[0], "direction", f"{message}. Name the inlet in Upstream")
        other = graph.add_node(node.point)
        distances[other] = distances[node]
        for edge in [edge for edge in node.edges if edge not in staying]:
            edge.move(node, other)
        for asset in assets:
            if not other.edges:
                report.warn(asset, "dead end", "it has a pipe on one side only")
            if len(assets) > 1:
                report.warn(asset, "joined", "it shares its point, so it is put in parallel")
        for asset in assets:
            graph.add_edge(Edge(asset.id, asset, node, other))


def separate_regulators(graph: Graph, report: ImportReport) -> None:
    """Add a short pipe where a regulating valve meets a fixed head or another such valve.

    EPANET refuses the model otherwise.
    """
    for valve in [edge for edge in graph.edges if _type(edge.asset) in _REGULATORS]:
        for node in (valve.start, valve.end):
            if node.kind != "junction" or _is_contested(valve, node):
                between = graph.add_node(node.point)
                valve.move(node, between)
                pipe = graph.add_short_pipe(valve.asset, node, between)
                message = f"EPANET needs a pipe between it and its neighbour; {pipe.id} is added"
                report.note(valve, "joined", message)


def _type(asset: Asset) -> str | None:
    return asset.values.get("valve_type")


def _regulates(valve: Edge, node: DraftNode) -> bool:
    return _type(valve.asset) == ("PRV" if node is valve.end else "PSV")


def _is_contested(valve: Edge, node: DraftNode) -> bool:
    """Say whether another valve at this node conflicts with the pressure that this one sets."""
    others = (edge for edge in node.edges if edge is not valve)
    return _regulates(valve, node) and any(
        _regulates(other, node)
        or (
            _type(other.asset) in (_type(valve.asset), "FCV")
            and (node is other.end) != (node is valve.end)
        )
        for other in others
    )
