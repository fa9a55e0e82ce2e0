"""Where each node goes on the map: where the model says, or else where its pipes suggest.

A model with no coordinates is laid out so that distances on the map follow distances along the
pipes: classical scaling from a few pivot nodes gives the outline, and stress majorisation over the
pivots and near neighbours then opens up the branches. Points are complex numbers.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from solver import Floats, Model, Pipe

Points = NDArray[np.complex128]

PIVOTS = 50
ROUNDS = 80
GOLDEN_ANGLE = 2.399963  # Successive multiples of it never point the same way.


def is_surveyed(model: Model) -> bool:
    """Whether the model's own coordinates are enough to draw from."""
    places = {model.coordinates[name] for name in model.nodes if name in model.coordinates}
    return len(places) > max(1, len(model.nodes) / 3)


def positions(model: Model) -> Points:
    """`[node]`, in the model's order. The same model always gives the same map."""
    graph = _graph(model)
    if not is_surveyed(model):
        return _laid_out(graph)
    unplaced = (np.nan, np.nan)
    given = np.array([complex(*model.coordinates.get(name, unplaced)) for name in model.nodes])
    return _completed(given, graph)


def _graph(model: Model) -> sparse.csr_array:
    """Lengths are evened out, or a station's short pipes would vanish beside a trunk main."""
    index = {name: number for number, name in enumerate(model.nodes)}
    typical = float(np.median([pipe.length for pipe in model.pipes.values()] or [1.0]))
    lengths = {}
    for link in model.links.values():
        share = link.length / typical if isinstance(link, Pipe) else 1.0
        start, end = index[link.start], index[link.end]
        lengths[start, end] = lengths[end, start] = min(max(share**0.5, 0.7), 2.5)
    rows, columns = np.array([*lengths], np.int32).reshape(-1, 2).T
    return sparse.csr_array(([*lengths.values()], (rows, columns)), shape=(len(index),) * 2)


def _completed(points: Points, graph: sparse.csr_array) -> Points:
    """Put each node that has no coordinates beside the nearest that has."""
    known = np.isfinite(points)
    if known.all():
        return points
    along, _, nearest = dijkstra(
        graph, indices=np.flatnonzero(known), min_only=True, return_predecessors=True
    )
    step = points[known].std() / len(points) ** 0.5
    beside = np.where(nearest >= 0, points[np.maximum(nearest, 0)], points[known].mean())
    offsets = step * np.sqrt(np.nan_to_num(along, posinf=1.0)) * _directions(len(points))
    return np.where(known, points, beside + offsets)


def _directions(count: int) -> Points:
    directions: Points = np.exp(1j * GOLDEN_ANGLE * np.arange(count))
    return directions


def _laid_out(graph: sparse.csr_array) -> Points:
    count = graph.shape[0]
    if count < 3:
        return np.arange(count, dtype=np.complex128)
    pivots, distances = _pivots(graph)
    # Twin branches are equally far from every pivot, and only a nudge tells them apart.
    points = _outline(pivots, distances) + 0.3 * _directions(count)

    rows, columns, apart = _near_pairs(graph)
    near_weights = apart**-2.0
    # A pivot stands for all the nodes around it, but not to one of those nodes.
    crowd = np.minimum(count / len(pivots), np.maximum(distances / 2, 1.0))
    weights = np.where(distances > 0, crowd / np.maximum(distances, 0.1) ** 2, 0.0)
    total = weights.sum(axis=0) + np.bincount(rows, near_weights, count)
    for _ in range(ROUNDS):
        pull = (weights * _wanted(points, points[pivots, None], distances)).sum(axis=0)
        np.add.at(pull, rows, near_weights * _wanted(points[rows], points[columns], apart))
        points += 0.9 * (pull / total - points)  # A whole step would swap neighbours for ever.
    return points


def _wanted(points: Points, others: Points, distances: Floats) -> Points:
    """Where each point would be, were it at the right distance from the other."""
    away = points - others
    return others + away * (distances / np.maximum(np.abs(away), 1e-9))


def _pivots(graph: sparse.csr_array) -> tuple[list[int], Floats]:
    """Nodes far from one another, and the distances `[pivot, node]`."""
    pivots, rows = [], []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(min(PIVOTS, len(nearest))):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    distances = np.array(rows)
    between_islands = distances[np.isfinite(distances)].max() * 0.7 + 1
    return pivots, np.nan_to_num(distances, posinf=between_islands)


def _outline(pivots: list[int], distances: Floats) -> Points:
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    strengths, axes = np.linalg.eigh(centred @ centred.T)
    across, along = axes[:, -2:].T @ centred / np.maximum(strengths[-2:, None], 1e-9) ** 0.25
    points: Points = along + 1j * across
    spread = np.abs(points - points[pivots, None]).mean()
    return points * float(distances.mean() / max(spread, 1e-9))


def _near_pairs(graph: sparse.csr_array) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    """Nodes one or two links apart, and how far along the pipes."""
    joined = (graph > 0).astype(float)
    routes = (joined @ joined).tocoo()
    is_new = (routes.row != routes.col) & (graph[routes.row, routes.col] == 0)
    rows, columns = routes.row[is_new], routes.col[is_new]
    summed = (graph @ joined + joined @ graph)[routes.row, routes.col]
    links = graph.tocoo()
    return (
        np.concatenate([links.row, rows]),
        np.concatenate([links.col, columns]),
        np.concatenate([links.data, (summed / routes.data)[is_new]]),
    )
