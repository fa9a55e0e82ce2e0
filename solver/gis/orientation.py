"""Works out which way pumps and one-way valves face."""

import math
from collections import defaultdict, deque
from statistics import fmean

from scipy.sparse.csgraph import dijkstra

from solver.gis.assets import Asset
from solver.gis.graph import SHORTEST, DraftNode, Edge, Graph
from solver.gis.report import ImportReport

_ONE_WAY_VALVES = ("PRV", "PSV", "PBV", "FCV", "CV")


def upstream_links(graph: Graph, asset: Asset, node: DraftNode) -> list[Edge]:
    """Return those of a node's links that an asset's `Upstream` field names."""
    named = graph.link_names.find(asset.values.get("upstream", ""))
    return [edge for edge in node.edges if edge.asset in named and edge.asset is not asset]


def distances_from_sources(graph: Graph) -> dict[DraftNode, float]:
    sources = set(_sources(graph))
    rows = [row for row, node in enumerate(graph.nodes) if node in sources]
    if not rows:
        return dict.fromkeys(graph.nodes, math.inf)
    lengths = graph.matrix(graph.edges, lambda edge: max(edge.length, SHORTEST))
    return dict(zip(graph.nodes, dijkstra(lengths, indices=rows, min_only=True), strict=True))


def orient(graph: Graph, report: ImportReport) -> None:
    """Turn each pump and one-way valve as its fields say, or else as the network suggests."""
    undecided = []
    for edge in graph.edges:
        if edge.id != edge.asset.id:
            continue
        if "upstream" in edge.asset.values:
            _follow_upstream(graph, edge, report)
        elif _is_one_way(edge) and not edge.is_named:
            undecided.append(edge)
        elif edge.asset.values.get("status") == "cv" and not edge.is_named:
            report.note(edge, "direction", "this check valve lets water pass the way it is drawn")
    report.stop_if_wrong()
    if not undecided:
        return
    zones = _Zones(graph, set(undecided))
    for edge in undecided:
        clues = zip(zones.clues(edge, edge.start), zones.clues(edge, edge.end), strict=True)
        start, end = next(((a, b) for a, b in clues if a != b), ((0.0, ""), (0.0, "")))
        if end < start:
            edge.reverse()
        inlet = edge.start.id or next((e.id for e in edge.start.edges if e is not edge), "its end")
        reason = start[1] or "for no better reason than how it is drawn"
        message = f"it is taken to draw from {inlet}, {reason}; or name the pipe in Upstream"
        is_sure = reason == _NEARER and not (end < start and edge.line)
        (report.note if is_sure else report.warn)(edge, "direction", message)


def _follow_upstream(graph: Graph, edge: Edge, report: ImportReport) -> None:
    name = edge.asset.values["upstream"]
    nodes = graph.node_names.find(name)
    for names_it in (lambda s: upstream_links(graph, edge.asset, s), lambda s: s.asset in nodes):
        if names_it(edge.start):
            return
        if names_it(edge.end):
            edge.reverse()
            return
    beside = [e.asset.id for node in (edge.start, edge.end) for e in node.edges if e is not edge]
    report.refuse(
        edge, f"its Upstream {name!r} does not meet it", remedy=f"name one of {', '.join(beside)}"
    )


def _is_one_way(edge: Edge) -> bool:
    return edge.asset.kind == "pump" or edge.asset.values.get("valve_type") in _ONE_WAY_VALVES


def _sources(graph: Graph) -> list[DraftNode]:
    """Return the sources. Tanks count only in a part of the network that has no reservoir."""
    parts = graph.parts(graph.edges)
    supplied = {parts[node] for node in graph.nodes if node.kind == "reservoir"}
    return [
        node
        for node in graph.nodes
        if node.kind == "reservoir" or (node.kind == "tank" and parts[node] not in supplied)
    ]


_NEARER = "the side of the supply"


class _Zones:
    """Water moves freely within a zone. Pumps and one-way valves lie between the zones."""

    def __init__(self, graph: Graph, undecided: set[Edge]) -> None:
        free = [
            edge
            for edge in graph.edges
            if not _is_one_way(edge) and edge.asset.values.get("status") not in ("closed", "cv")
        ]
        self._zone = graph.parts(free)
        self._distances = distances_from_sources(graph)
        self._uses_water: set[int] = set()
        elevations = defaultdict(list)
        for node in graph.nodes:
            values = node.asset.values if node.asset else {}
            if node.kind == "tank" or values.get("demand", 0) > 0:
                self._uses_water.add(self._zone[node])
            if "elevation" in values:
                elevations[self._zone[node]].append(values["elevation"])
        self._elevations = {zone: fmean(values) for zone, values in elevations.items()}
        self._steps = self._steps_from_sources(graph, undecided)

    def clues(self, edge: Edge, node: DraftNode) -> list[tuple[float, str]]:
        """Return the signs that this end is the inlet, each with its reason, the strongest first.

        Of the two ends, the inlet is the one with the lower number.
        """
        zone, other = self._zone[node], self._zone[edge.beyond(node)]
        height = self._elevations.get(zone, 0.0) if other in self._elevations else 0.0
        height *= zone in self._elevations
        is_pump = edge.asset.kind == "pump"
        return [
            (self._steps.get(zone, math.inf), _NEARER),
            (zone in self._uses_water, "the side with no demand"),
            (height, "the lower side") if is_pump else (-height, "the higher side"),
            (self._distances[node], "the shorter way to a source"),
        ]

    def _steps_from_sources(self, graph: Graph, undecided: set[Edge]) -> dict[int, int]:
        """Count the pumps and one-way valves that water must pass to reach each zone."""
        onward = defaultdict(set)
        for edge in graph.edges:
            is_check_valve = edge.asset.values.get("status") == "cv"
            if _is_one_way(edge) or is_check_valve:
                onward[self._zone[edge.start]].add(self._zone[edge.end])
            if edge in undecided:
                onward[self._zone[edge.end]].add(self._zone[edge.start])
        steps = {self._zone[node]: 0 for node in _sources(graph)}
        waiting = deque(steps)
        while waiting:
            zone = waiting.popleft()
            for reached in onward[zone] - steps.keys():
                steps[reached] = steps[zone] + 1
                waiting.append(reached)
        return steps
