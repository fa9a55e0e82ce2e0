"""Finds the plain pipes that need no equations of their own.

In a dead-end branch, the demands fix every flow. In a series, they fix the differences, so the
whole series is one edge whose losses add. Most of a real network is one or the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass
class Folding:
    """This is the reduced network.

    Links go by their index in the model, and point away from the nodes that stay.
    """

    start: list[int]
    end: list[int]
    # Each edge is listed as its links in order.
    series: list[list[int]] = field(default_factory=list)
    branches: list[int] = field(default_factory=list)  # Each comes after the one that feeds it.


def fold(start: Sequence[int], end: Sequence[int], stays: Sequence[bool]) -> Folding:
    """Cut back the dead-end branches, and then join the pipes that are in series.

    `stays` marks the nodes that must not be folded. They include both ends of every link that is
    not a plain pipe.
    """
    folding = Folding(list(start), list(end))
    links_at: list[list[int]] = [[] for _ in stays]
    for link, ends in enumerate(zip(start, end, strict=True)):
        for node in ends:
            links_at[node].append(link)
    taken = [False] * len(start)

    def orient(link: int, origin: int) -> int:
        taken[link] = True
        if folding.start[link] != origin:
            folding.start[link], folding.end[link] = origin, folding.start[link]
        return folding.end[link]

    degree = [len(links) for links in links_at]
    leaves = [node for node, count in enumerate(degree) if count == 1 and not stays[node]]
    for leaf in leaves:  # The list grows as branches are cut back.
        if degree[leaf] == 1:
            link = next(link for link in links_at[leaf] if not taken[link])
            parent = start[link] + end[link] - leaf
            orient(link, parent)
            folding.branches.append(link)
            degree[leaf] = 0
            degree[parent] -= 1
            if degree[parent] == 1 and not stays[parent]:
                leaves.append(parent)
    folding.branches.reverse()

    passes = [count == 2 and not kept for count, kept in zip(degree, stays, strict=True)]

    def follow(link: int, node: int) -> None:
        series = [link]
        node = orient(link, node)
        while passes[node]:
            series.append(next(other for other in links_at[node] if not taken[other]))
            node = orient(series[-1], node)
        folding.series.append(series)

    for link in range(len(start)):
        if not taken[link] and not (passes[start[link]] and passes[end[link]]):
            follow(link, end[link] if passes[start[link]] else start[link])
    for link in range(len(start)):
        if not taken[link]:  # What is left are rings that touch nothing else.
            passes[start[link]] = False
            follow(link, start[link])
    return folding
