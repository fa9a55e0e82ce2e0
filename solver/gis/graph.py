"""The network while it is being joined up."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solver.gis.assets import Asset
from solver.gis.names import Names

SHORTEST = 0.1  # In m: the length of a pipe that only joins two things.


@dataclass(slots=True, eq=False)
class Spot:
    """A node to be. One that no asset stands on has no id until the network is whole."""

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
    """A link to be: an asset, or a piece of a pipe."""

    id: str
    asset: Asset
    start: Spot
    end: Spot
    line: Any = None
    length: float = 0.0  # On the map, in m.
    share: float = 1.0  # Of the asset's length.
    is_named: bool = False  # Its fields name both its ends, so geometry has no say.

    @property
    def place(self) -> str:
        return self.asset.place

    def beyond(self, spot: Spot) -> Spot:
        return self.end if spot is self.start else self.start

    def reverse(self) -> None:
        self.start, self.end = self.end, self.start
        self.line = self.line and self.line.reverse()

    def move(self, old: Spot, new: Spot) -> None:
        """Take one end from a spot to another."""
        if self.end is old:
            self.end = new
        else:
            self.start = new
        old.edges.remove(self)
        new.edges.append(self)


@dataclass
class Graph:
    node_names: Names = field(default_factory=Names)
    link_names: Names = field(default_factory=Names)
    spots: list[Spot] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)

    def add_spot(self, point: tuple[float, float] | None, asset: Asset | None = None) -> Spot:
        self.spots.append(Spot(point, asset, asset.id if asset else ""))
        return self.spots[-1]

    def add_edge(self, edge: Edge) -> Edge:
        self.edges.append(edge)
        edge.start.edges.append(edge)
        edge.end.edges.append(edge)
        return edge

    def add_short_pipe(self, cause: Asset, start: Spot, end: Spot) -> Edge:
        """As wide as the widest link that it joins, so that it loses next to no head."""
        bores = [edge.asset.values.get("diameter", 0) for edge in (*start.edges, *end.edges)]
        name = self.link_names.new(cause.id, "_join")
        asset = Asset("pipe", name, cause.place, {"diameter": max(bores, default=0)})
        return self.add_edge(Edge(name, asset, start, end, length=SHORTEST))

    def matrix(self, edges: Iterable[Edge], weight: Callable[[Edge], float]) -> Any:
        """Symmetric, with a row for each of `spots`. The weights of parallel edges add up."""
        rows = {spot: row for row, spot in enumerate(self.spots)}
        table = np.array([(rows[e.start], rows[e.end], weight(e)) for e in edges]).reshape(-1, 3)
        ends = table[:, 0].astype(np.int32), table[:, 1].astype(np.int32)
        one_way = csr_array((table[:, 2], ends), shape=(len(rows), len(rows)))
        return one_way + one_way.T

    def parts(self, edges: Iterable[Edge]) -> dict[Spot, int]:
        """The same number for spots that these edges connect."""
        labels: NDArray[Any] = connected_components(self.matrix(edges, lambda _: 1.0))[1]
        return dict(zip(self.spots, labels.tolist(), strict=True))
