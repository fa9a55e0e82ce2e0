"""Gives each link its two ends, by the ids in its fields or by what lies near."""

import math
from collections import defaultdict
from itertools import product

import shapely

from solver.gis.assets import Asset
from solver.gis.graph import DraftNode, Edge, Graph
from solver.gis.report import ImportReport
from solver.gis.vocabulary import NODE_KINDS

Point = tuple[float, float]
# Pumps and valves that are drawn as points are listed by node.
Devices = dict[DraftNode, list[Asset]]
NOTICEABLE_GAP = 0.01  # In m. By judgement, a shorter move is not worth a note.
# Nodes are looked up in squares whose side is this many tolerances. It only affects the speed, but
# must be at shortest 2, so that a search spans no more than two squares each way.
CELL = 8


def snap(assets: list[Asset], graph: Graph, tolerance: float, report: ImportReport) -> Devices:
    """Add the nodes and links to the graph.

    Return the pumps and valves that are drawn as points.
    """
    nodes = [asset for asset in assets if asset.kind in NODE_KINDS]
    links = [asset for asset in assets if asset.kind not in NODE_KINDS]
    graph.node_names.adopt(nodes, report)
    graph.link_names.adopt(links, report)
    report.stop_if_wrong()
    snapper = _Snapper(graph, tolerance, report)
    for asset in nodes:
        snapper.add_node(asset)
    # Points go first, so that ends gather at them and not beside them.
    for asset in links:
        if asset.point and not _names_its_ends(asset):
            snapper.devices[snapper.node_at(asset.point, asset)].append(asset)
    joined = [asset for asset in links if not asset.point or _names_its_ends(asset)]
    lines = [asset.line for asset in joined]
    ends = [shapely.get_point(lines, index) for index in (0, -1)] if lines else [[], []]
    firsts, lasts = (
        zip(shapely.get_x(e).tolist(), shapely.get_y(e).tolist(), strict=True) for e in ends
    )
    lengths = shapely.length(lines).tolist()
    for asset, first, last, length in zip(joined, firsts, lasts, lengths, strict=True):
        snapper.add_link(asset, (first, last) if asset.line is not None else None, length)
    report.stop_if_wrong()
    snapper.join_close_nodes()
    return dict(snapper.devices)


def _names_its_ends(asset: Asset) -> bool:
    return "from_node" in asset.values and "to_node" in asset.values


class _Snapper:
    def __init__(self, graph: Graph, tolerance: float, report: ImportReport) -> None:
        self._graph, self._tolerance, self._report = graph, tolerance, report
        self._cells: dict[tuple[int, int], list[tuple[Point, DraftNode]]] = defaultdict(list)
        self._exact: dict[Point, DraftNode] = {}
        self._nodes: dict[Asset, DraftNode] = {}
        self._close: list[tuple[DraftNode, DraftNode]] = []
        self.devices: Devices = defaultdict(list)

    def add_node(self, asset: Asset) -> None:
        node = self._nodes[asset] = self._graph.add_node(asset.point, asset)
        if asset.point:
            if neighbour := self._nearest(asset.point):
                self._close.append((neighbour, node))
            self._remember(asset.point, node)

    def add_link(self, asset: Asset, points: tuple[Point, Point] | None, length: float) -> None:
        start, end = self._named(asset, "from_node"), self._named(asset, "to_node")
        is_named, line = bool(start and end), asset.line
        if points is None:
            if not (start and end):
                self._report.warn(asset, "left out", "it has no geometry, and names no two nodes")
                return
            length = math.dist(start.point, end.point) if start.point and end.point else 0.0
        else:
            if _is_drawn_backwards(points, start, end):
                points, line = (points[1], points[0]), line.reverse()
            start = start or self.node_at(points[0], asset)
            end = end or self.node_at(points[1], asset)
        if start is end and asset.kind != "pipe" and not is_named:
            self._report.note(
                asset, "geometry", "it is shorter than the tolerance: taken as a point"
            )
            self.devices[start].append(asset)
        else:
            self._graph.add_edge(
                Edge(asset.id, asset, start, end, line=line, length=length, is_named=is_named)
            )

    def node_at(self, point: Point, asset: Asset) -> DraftNode:
        """Return the nearest node within the tolerance of a point, or else a new one."""
        node = self._nearest(point)
        if node is None:
            node = self._graph.add_node(point)
            self._remember(point, node)
        elif (gap := math.dist(point, node.point or point)) > NOTICEABLE_GAP:
            target = node.id or "the link beside it"
            self._report.note(asset, "snapped", f"moved {gap:.2f} m to meet {target}")
        return node

    def join_close_nodes(self) -> None:
        """Join nodes that lie on each other by a short pipe.

        Both are kept, since each may have a demand, or a tag that names it.
        """
        joins = []
        for first, second in self._close:
            edges = (*first.edges, *second.edges)
            # Where links are this short the gap is deliberate, and it may hold a shut valve.
            is_meant = any(e.is_named or e.length <= 2 * self._tolerance for e in edges)
            if second.asset and not is_meant:
                joins.append((second.asset, first, second))
        for asset, first, second in joins:
            pipe = self._graph.add_short_pipe(asset, first, second)
            message = f"it lies on {first.id}, and is joined to it by the short pipe {pipe.id}"
            self._report.warn(second, "joined", message)

    def _named(self, asset: Asset, field: str) -> DraftNode | None:
        if (name := asset.values.get(field)) is None:
            return None
        found = self._graph.node_names.find(name)
        if len(found) == 1:
            return self._nodes[found[0]]
        if not found and any(device.point for device in self._graph.link_names.find(name)):
            return None  # A pump or valve that is drawn as a point is found by its place.
        fault = "is the id of several nodes" if found else "is not a junction, tank or source"
        remedy = f'correct it, or join by geometry with {field} = "" in a mapping'
        self._report.refuse(asset, f"its {field} {name!r} {fault}", remedy=remedy)
        return None

    def _cell(self, coordinate: float) -> int:
        return int(coordinate // (CELL * self._tolerance))

    def _remember(self, point: Point, node: DraftNode) -> None:
        if self._exact.setdefault(point, node) is node:
            self._cells[self._cell(point[0]), self._cell(point[1])].append((point, node))

    def _nearest(self, point: Point) -> DraftNode | None:
        if point in self._exact:
            return self._exact[point]
        (x, y), nearest, shortest = point, None, self._tolerance
        columns = {self._cell(x - shortest), self._cell(x + shortest)}
        for cell in product(columns, {self._cell(y - shortest), self._cell(y + shortest)}):
            for other, node in self._cells.get(cell, ()):
                if (gap := math.dist(point, other)) <= shortest:
                    nearest, shortest = node, gap
        return nearest


def _is_drawn_backwards(
    points: tuple[Point, Point], start: DraftNode | None, end: DraftNode | None
) -> bool:
    def gaps(first: Point, last: Point) -> float:
        pairs = (start, first), (end, last)
        return sum(math.dist(node.point, point) for node, point in pairs if node and node.point)

    return bool(start or end) and gaps(points[1], points[0]) < gaps(*points)
