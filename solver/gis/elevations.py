"""Gives each node an elevation: its own, its pump's, the terrain's, or its neighbours'."""

import math
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from solver.gis.graph import SHORTEST, Graph
from solver.gis.plane import Plane
from solver.gis.report import Report
from solver.gis.terrain import ground_levels
from solver.units import Units


def from_fields(graph: Graph, report: Report) -> None:
    for spot in graph.spots:
        if spot.asset:
            spot.elevation = spot.asset.values.get("elevation", spot.asset.values.get("head"))
    for edge in graph.edges:
        values = edge.asset.values
        if "elevation" not in values:
            if "height" in values:
                report.note(edge, "elevation", "its height is not used, since it has no elevation")
            continue
        elevation = values["elevation"] + values.get("height", 0.0)
        for spot in (edge.start, edge.end):
            if spot.kind != "junction" or spot.elevation == elevation:
                continue
            if spot.elevation is None:
                spot.elevation = elevation
            elif edge.asset.kind == "pump":
                message = f"{spot.elevation:g} gives way to {elevation:g}, that of pump {edge.id}"
                report.warn(spot, "elevation", message)
                spot.elevation = elevation
            else:
                report.note(edge, "elevation", f"{spot.id} keeps its own, {spot.elevation:g}")


def from_terrain(graph: Graph, path: Path, plane: Plane, units: Units, report: Report) -> None:
    lacking = [spot for spot in graph.spots if spot.elevation is None and spot.point]
    points = np.array([spot.point for spot in lacking]).reshape(-1, 2)
    for spot, level in zip(lacking, ground_levels(path, points, plane).tolist(), strict=True):
        if not math.isnan(level):
            spot.elevation = round(level / units.length, 3)
            report.warn(spot, "terrain", f"it has no elevation; the raster's is {spot.elevation:g}")


def from_neighbours(graph: Graph, report: Report) -> None:
    """Each is its neighbours' mean, the nearer weighing more: a straight line along a main."""
    if all(spot.elevation is not None for spot in graph.spots):
        return
    parts = graph.parts(graph.edges)
    surveyed = {parts[spot] for spot in graph.spots if spot.elevation is not None}
    for spot in graph.spots:
        if parts[spot] not in surveyed:
            spot.elevation = 0.0
            report.warn(spot, "elevation", "nothing joined to it has one, so 0 is used")
    levels = np.array([spot.elevation for spot in graph.spots], float)
    lacking, known = np.flatnonzero(np.isnan(levels)), np.flatnonzero(~np.isnan(levels))
    if not len(lacking):
        return
    weights = graph.matrix(graph.edges, lambda edge: 1 / max(edge.length, SHORTEST))
    rows = laplacian(weights).tocsr()[lacking]
    solved = spsolve(rows[:, lacking].tocsc(), -rows[:, known] @ levels[known])
    for row, level in zip(lacking, solved.round(3).tolist(), strict=True):
        graph.spots[row].elevation = level
        report.warn(graph.spots[row], "elevation", f"it has none; its neighbours give {level:g}")
