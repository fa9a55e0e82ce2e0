"""Orders the junctions for elimination, and finds where each entry of the factor will be."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import splu

from solver.engine.matrix import LONGEST_LISTED

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Sparsity:
    """This says where each entry of the factor is stored.

    The slots below `column_start[0]` hold conductances to fixed heads. `row` is indexed by slot.
    """

    rank: Indices  # This is each junction's place in the order of elimination.
    column_start: Indices
    row: Indices
    fill_slot: Indices
    pair_slot: Indices  # This is the slot of each pair that was given.


def analyse(count: int, a: Indices, b: Indices) -> Sparsity:
    """Find the factor's structure. `a` and `b` list the pairs of junctions that edges join."""
    rank = _minimum_degree(count, a, b)
    columns = _factor_columns(count, rank[a], rank[b])
    lengths = np.array([len(column) for column in columns], dtype=np.int64)

    # Any order that keeps children before parents gives the same factor. This one puts independent
    # columns of one length together, so that the processor can overlap them and predict the loops.
    height = [0] * count
    for junction, column in enumerate(columns):
        if column:
            parent = min(column)
            height[parent] = max(height[parent], height[junction] + 1)
    order = np.lexsort((lengths, np.array(height)))
    place = np.argsort(order)
    rows = place[np.fromiter(chain.from_iterable(columns), np.int64, int(lengths.sum()))]
    keys = np.sort(np.repeat(place, lengths) * count + rows)
    rank, lengths, first_slot = place[rank], lengths[order], count + 1

    def slots(i: Indices, j: Indices) -> Indices:
        wanted: Indices = np.minimum(i, j) * count + np.maximum(i, j)
        return first_slot + np.searchsorted(keys, wanted)

    column_start = first_slot + np.concatenate([[0], np.cumsum(lengths)])
    row = np.concatenate([np.zeros(first_slot, np.int64), keys % max(count, 1)])
    pair_counts = np.where(lengths <= LONGEST_LISTED, lengths * (lengths - 1) // 2, 0)
    fill_start = np.cumsum(pair_counts) - pair_counts
    fill_slot = np.empty(pair_counts.sum(), np.int64)
    for length in np.unique(lengths[pair_counts > 0]):
        chosen = np.flatnonzero(lengths == length)[:, None]
        first, second = (column_start[chosen] + index for index in np.triu_indices(length, 1))
        fill_slot[fill_start[chosen] + np.arange(first.shape[1])] = slots(row[first], row[second])
    return Sparsity(
        rank=rank,
        column_start=column_start,
        row=row,
        fill_slot=fill_slot,
        pair_slot=slots(rank[a], rank[b]),
    )


def _minimum_degree(count: int, a: Indices, b: Indices) -> Indices:
    """Return each junction's place in a minimum-degree ordering.

    SciPy offers this ordering only as a step of a factorisation, so it is given one to do.
    """
    if count == 0:
        return np.zeros(0, np.int64)
    pattern = coo_array((np.ones(len(a)), (a, b)), shape=(count, count))
    dominant = (pattern + pattern.T + eye_array(count) * (2 * len(a) + 1)).tocsc()
    factor = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.asarray(factor.perm_c, np.int64)


def _factor_columns(count: int, a: Indices, b: Indices) -> list[set[int]]:
    """Return the rows that each column of the factor has, with the fill-in."""
    columns: list[set[int]] = [set() for _ in range(count)]
    for low, high in zip(np.minimum(a, b).tolist(), np.maximum(a, b).tolist(), strict=True):
        columns[low].add(high)
    for column in columns:
        if column:  # Eliminating a junction joins its neighbours; the first of them inherits all.
            parent = min(column)
            columns[parent] |= column
            columns[parent].remove(parent)
    return columns
