"""Puts pumps and valves that are drawn as points between the pipes that meet there."""

from solver.gis.assets import Asset
from solver.gis.graph import Edge, Graph, Spot
from solver.gis.orientation import distances_from_sources, upstream_links
from solver.gis.report import Report
from solver.gis.snapping import Devices

_REGULATORS = ("PRV", "PSV", "FCV")


def insert_devices(graph: Graph, devices: Devices, report: Report) -> None:
    """Those at one point stand side by side, as the pumps of a station do."""
    distances = distances_from_sources(graph)
    for spot, assets in devices.items():
        if not spot.edges:
            for asset in assets:
                report.warn(asset, "left out", "no pipe is within the tolerance of it")
            continue
        named = [edge for asset in assets for edge in upstream_links(graph, asset, spot)]
        if spot.kind != "junction":  # It stands between the tank or source and all its pipes.
            staying = []
        elif named:
            staying = named
        else:
            staying = [min(spot.edges, key=lambda edge: distances[edge.beyond(spot)] + edge.length)]
            if len(spot.edges) > 2:
                message = f"{len(spot.edges)} links meet it; {staying[0].id} is put on one side"
                report.warn(assets[0], "direction", f"{message}. Name the inlet in Upstream")
        other = graph.add_spot(spot.point)
        distances[other] = distances[spot]
        for edge in [edge for edge in spot.edges if edge not in staying]:
            edge.move(spot, other)
        for asset in assets:
            if not other.edges:
                report.warn(asset, "dead end", "it has a pipe on one side only")
            if len(assets) > 1:
                report.warn(asset, "joined", "it shares its point, so it is put in parallel")
        for asset in assets:
            graph.add_edge(Edge(asset.id, asset, spot, other))


def separate_regulators(graph: Graph, report: Report) -> None:
    """EPANET refuses a regulating valve at a fixed head, or at a node that another regulates."""
    for valve in [edge for edge in graph.edges if _type(edge.asset) in _REGULATORS]:
        for spot in (valve.start, valve.end):
            if spot.kind != "junction" or _is_contested(valve, spot):
                between = graph.add_spot(spot.point)
                valve.move(spot, between)
                pipe = graph.add_short_pipe(valve.asset, spot, between)
                message = f"EPANET needs a pipe between it and its neighbour; {pipe.id} is added"
                report.note(valve, "joined", message)


def _type(asset: Asset) -> str | None:
    return asset.values.get("valve_type")


def _regulates(valve: Edge, spot: Spot) -> bool:
    return _type(valve.asset) == ("PRV" if spot is valve.end else "PSV")


def _is_contested(valve: Edge, spot: Spot) -> bool:
    others = (edge for edge in spot.edges if edge is not valve)
    return _regulates(valve, spot) and any(
        _regulates(other, spot)
        or (
            _type(other.asset) in (_type(valve.asset), "FCV")
            and (spot is other.end) != (spot is valve.end)
        )
        for other in others
    )
