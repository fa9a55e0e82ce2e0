"""Which parts of a network can affect one another at an instant."""

from collections import defaultdict
from dataclasses import dataclass, field

from solver import Model


@dataclass(eq=False)
class Region:
    """Junctions joined by links, and the tanks and reservoirs at their edge.

    A known head hides whatever lies beyond it, so nothing outside a region acts on it.
    """

    links: set[str] = field(default_factory=set)
    tanks: set[str] = field(default_factory=set)
    reservoirs: set[str] = field(default_factory=set)


def find_regions(model: Model, *, across_pumps: bool) -> dict[str, Region]:
    """Return the region of each node. A tank or reservoir is a region of its own, too."""
    neighbours = defaultdict(list)
    for link in model.links.values():
        if across_pumps or link.id not in model.pumps:
            neighbours[link.start].append((link.id, link.end))
            neighbours[link.end].append((link.id, link.start))
    regions = {tank: Region(tanks={tank}) for tank in model.tanks}
    regions |= {reservoir: Region(reservoirs={reservoir}) for reservoir in model.reservoirs}
    for first in model.junctions:
        if first in regions:
            continue
        region = regions[first] = Region()
        frontier = [first]
        while frontier:
            for through, node in neighbours[frontier.pop()]:
                region.links.add(through)
                if node in model.tanks:
                    region.tanks.add(node)
                elif node in model.reservoirs:
                    region.reservoirs.add(node)
                elif node not in regions:
                    regions[node] = region
                    frontier.append(node)
    return regions
