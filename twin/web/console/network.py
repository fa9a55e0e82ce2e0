"""The map's documents: the network's shape once, and its values for each moment."""

from collections.abc import Sequence

import numpy as np

from solver import Model, Snapshot
from twin.estimation.zones import Zone
from twin.text import Document
from twin.web.console.layout import is_surveyed, positions

EXTENT = 10_000  # This is the map's longer side. Survey coordinates are too large for a canvas.


def shape(model: Model, zones: Sequence[Zone] = ()) -> Document:
    """Return the network's geometry in the model's order, which `values` has too."""
    points, surveyed = positions(model), is_surveyed(model)
    corner = complex(points.real.min(), points.imag.max())
    scale = EXTENT / (max(np.ptp(points.real), np.ptp(points.imag)) or 1.0)

    def on_map(point: complex) -> tuple[float, float]:
        moved = (point - corner) * scale
        return round(moved.real, 2), round(-moved.imag, 2)

    index = {name: number for number, name in enumerate(model.nodes)}
    bends = model.vertices if surveyed else {}
    return {
        "surveyed": surveyed,
        "zones": [(zone.name, [index[name] for name in zone.junctions]) for zone in zones],
        "nodes": {
            "ids": list(model.nodes),
            "kinds": [type(node).__name__.lower() for node in model.nodes.values()],
            "points": [on_map(point) for point in points.tolist()],
            "serves": [int(name in model.customers) for name in model.nodes],
        },
        "links": {
            "ids": list(model.links),
            "kinds": [type(link).__name__.lower() for link in model.links.values()],
            "ends": [(index[link.start], index[link.end]) for link in model.links.values()],
            "bends": [
                [on_map(complex(*bend)) for bend in bends.get(name, ())] for name in model.links
            ],
        },
    }


def values(model: Model, snapshot: Snapshot, lost_tanks: frozenset[str]) -> bytes:
    """Return every pressure, then flow, then status, as little-endian 32-bit floats."""
    table = np.concatenate([snapshot.pressures, snapshot.flows, snapshot.statuses]).astype("<f4")
    if lost_tanks:
        table[[number for number, name in enumerate(model.nodes) if name in lost_tanks]] = np.nan
    return table.tobytes()
