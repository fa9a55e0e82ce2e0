"""Where each node goes on the map: where the model says, or else where its pipes suggest.

A model with no coordinates is laid out so that distances on the map follow distances along the
pipes: classical scaling from a few pivot nodes gives the outline, and stress majorisation over the
pivots and near neighbours then opens up the branches. Positions are complex.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from solver import Floats, Model, Pipe

Positions = NDArray[np.complex128]

# These are judgements of how a map looks, and affect nothing else. Lengths are in typical pipes.
PIVOTS, ROUNDS = 50, 80  # More of either gives a slightly truer map, but takes longer.
MIN_LENGTH, MAX_LENGTH = 0.7, 2.5  # Every link is drawn with a length between these.
NUDGE = 0.3  # Each node starts this far off the outline.
MIN_DISTANCE = 0.1  # This keeps the weight of a very short distance finite.
RELAXATION = (
    0.9  # A round takes this share of its step. A whole one would swap neighbours for ever.
)
ISLAND_GAP = 0.7  # Unconnected parts lie about this share of the longest route apart.
SURVEYED_ONE_IN = 3  # Coordinates are used if more than one node in this many has its own.
TINY = 1e-9  # This guards against division by zero.
GOLDEN_ANGLE = 2.399963  # In radians. Its multiples never point the same way.


def is_surveyed(model: Model) -> bool:
    """Say whether the model's own coordinates are enough to draw from."""
    places = {model.coordinates[name] for name in model.nodes if name in model.coordinates}
    return len(places) > max(1, len(model.nodes) / SURVEYED_ONE_IN)


def positions(model: Model) -> Positions:
    """Return each node's position, in the model's order. A model always gives the same map."""
    graph = _graph(model)
    if not is_surveyed(model):
        return _laid_out(graph)
    unplaced = (np.nan, np.nan)
    given = np.array([complex(*model.coordinates.get(name, unplaced)) for name in model.nodes])
    return _completed(given, graph)


def _graph(model: Model) -> sparse.csr_array:
    """Return the links' lengths, evened out so that short pipes show beside a trunk main."""
    index = {name: number for number, name in enumerate(model.nodes)}
    typical = float(np.median([pipe.length for pipe in model.pipes.values()] or [1.0]))
    lengths = {}
    for link in model.links.values():
        share = link.length / typical if isinstance(link, Pipe) else 1.0
        start, end = index[link.start], index[link.end]
        lengths[start, end] = lengths[end, start] = min(max(share**0.5, MIN_LENGTH), MAX_LENGTH)
    rows, columns = np.array([*lengths], np.int32).reshape(-1, 2).T
    return sparse.csr_array(([*lengths.values()], (rows, columns)), shape=(len(index),) * 2)


def _completed(points: Positions, graph: sparse.csr_array) -> Positions:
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


def _directions(count: int) -> Positions:
    directions: Positions = np.exp(1j * GOLDEN_ANGLE * np.arange(count))
    return directions


def _laid_out(graph: sparse.csr_array) -> Positions:
    count = graph.shape[0]
    if count < 3:
        return np.arange(count, dtype=np.complex128)
    pivots, distances = _pivots(graph)
    # Matching branches are equally far from every pivot, and only a nudge tells them apart.
    points = _outline(pivots, distances) + NUDGE * _directions(count)

    rows, columns, apart = _near_pairs(graph)
    near_weights = apart**-2.0
    # A pivot is weighted for all the nodes around it, but less so for a node that is among them.
    crowd = np.minimum(count / len(pivots), np.maximum(distances / 2, 1.0))
    weights = np.where(distances > 0, crowd / np.maximum(distances, MIN_DISTANCE) ** 2, 0.0)
    total = weights.sum(axis=0) + np.bincount(rows, near_weights, count)
    for _ in range(ROUNDS):
        pull = (weights * _wanted(points, points[pivots, None], distances)).sum(axis=0)
        np.add.at(pull, rows, near_weights * _wanted(points[rows], points[columns], apart))
        points += RELAXATION * (pull / total - points)
    return points


def _wanted(points: Positions, others: Positions, distances: Floats) -> Positions:
    """Return where each point would be if it lay at the right distance from the other."""
    away = points - others
    return others + away * (distances / np.maximum(np.abs(away), TINY))


def _pivots(graph: sparse.csr_array) -> tuple[list[int], Floats]:
    """Return nodes that lie far from one another, and the distances as `[pivot, node]`."""
    pivots, rows = [], []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(min(PIVOTS, len(nearest))):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    distances = np.array(rows)
    between_islands = distances[np.isfinite(distances)].max() * ISLAND_GAP + 1
    return pivots, np.nan_to_num(distances, posinf=between_islands)


def _outline(pivots: list[int], distances: Floats) -> Positions:
    """Return first positions, by classical scaling of the distances from the pivots."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    strengths, axes = np.linalg.eigh(centred @ centred.T)
    across, along = axes[:, -2:].T @ centred / np.maximum(strengths[-2:, None], TINY) ** 0.25
    points: Positions = along + 1j * across
    spread = np.abs(points - points[pivots, None]).mean()
    return points * float(distances.mean() / max(spread, TINY))


def _near_pairs(graph: sparse.csr_array) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    """Return the pairs of nodes that are one or two links apart, and their distances."""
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
