"""Holds the network while it is being joined up."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solver.gis.assets import Asset
from solver.gis.names import Names

# A pipe that only joins two things has this length, in m. It is a judgement: short enough to lose
# next to no head.
SHORTEST = 0.1


@dataclass(slots=True, eq=False)
class DraftNode:
    """This will become a node. If no asset stands on it, it gets its id only at the end."""

    point: tuple[float, float] | None
    asset: Asset | None = None
    id: str = ""
    edges: list["Edge"] = field(default_factory=list)
    elevation: float | None = None  # In the user's units.

    @property
    def kind(self) -> str:
        return self.asset.kind if self.asset else "junction"

    @property
    def place(self) -> str:
        return self.asset.place if self.asset else self.edges[0].place


@dataclass(slots=True, eq=False)
class Edge:
    """An edge will become a link. It is a whole asset, or a piece of a pipe."""

    id: str
    asset: Asset
    start: DraftNode
    end: DraftNode
    line: Any = None
    length: float = 0.0  # In m, on the map.
    share: float = 1.0  # This is its share of the asset's length.
    # Its fields name both of its ends, so its geometry is not used to join it.
    is_named: bool = False

    @property
    def place(self) -> str:
        return self.asset.place

    def beyond(self, node: DraftNode) -> DraftNode:
        """Return the node at the other end."""
        return self.end if node is self.start else self.start

    def reverse(self) -> None:
        self.start, self.end = self.end, self.start
        self.line = self.line and self.line.reverse()

    def move(self, old: DraftNode, new: DraftNode) -> None:
        """Move one end from a node to another."""
        if self.end is old:
            self.end = new
        else:
            self.start = new
        old.edges.remove(self)
        new.edges.append(self)


@dataclass
class Graph:
    """A graph holds the draft nodes and the edges, and the ids that have been given out."""

    node_names: Names = field(default_factory=Names)
    link_names: Names = field(default_factory=Names)
    nodes: list[DraftNode] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)

    def add_node(self, point: tuple[float, float] | None, asset: Asset | None = None) -> DraftNode:
        self.nodes.append(DraftNode(point, asset, asset.id if asset else ""))
        return self.nodes[-1]

    def add_edge(self, edge: Edge) -> Edge:
        self.edges.append(edge)
        edge.start.edges.append(edge)
        edge.end.edges.append(edge)
        return edge

    def add_short_pipe(self, cause: Asset, start: DraftNode, end: DraftNode) -> Edge:
        """Join two nodes by a pipe as wide as their widest link, so that it loses little head."""
        bores = [edge.asset.values.get("diameter", 0) for edge in (*start.edges, *end.edges)]
        name = self.link_names.new(cause.id, "_join")
        asset = Asset("pipe", name, cause.place, {"diameter": max(bores, default=0)})
        return self.add_edge(Edge(name, asset, start, end, length=SHORTEST))

    def matrix(self, edges: Iterable[Edge], weight: Callable[[Edge], float]) -> Any:
        """Return the symmetric adjacency matrix of `nodes`. Parallel edges' weights add up."""
        rows = {node: row for row, node in enumerate(self.nodes)}
        table = np.array([(rows[e.start], rows[e.end], weight(e)) for e in edges]).reshape(-1, 3)
        ends = table[:, 0].astype(np.int32), table[:, 1].astype(np.int32)
        one_way = csr_array((table[:, 2], ends), shape=(len(rows), len(rows)))
        return one_way + one_way.T

    def parts(self, edges: Iterable[Edge]) -> dict[DraftNode, int]:
        """Number the parts that these edges connect, and return each node's number."""
        labels: NDArray[Any] = connected_components(self.matrix(edges, lambda _: 1.0))[1]
        return dict(zip(self.nodes, labels.tolist(), strict=True))
