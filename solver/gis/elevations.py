"""Gives each node an elevation: its own, its pump's, the terrain's, or its neighbours'."""

import math
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from solver.gis.graph import SHORTEST, Graph
from solver.gis.plane import Plane
from solver.gis.report import ImportReport
from solver.gis.terrain import ground_levels
from solver.units import Units


def from_fields(graph: Graph, report: ImportReport) -> None:
    """Take elevations from the nodes' own fields, and from the pumps and valves beside them."""
    for node in graph.nodes:
        if node.asset:
            node.elevation = node.asset.values.get("elevation", node.asset.values.get("head"))
    for edge in graph.edges:
        values = edge.asset.values
        if "elevation" not in values:
            if "height" in values:
                report.note(edge, "elevation", "its height is not used, since it has no elevation")
            continue
        elevation = values["elevation"] + values.get("height", 0.0)
        for node in (edge.start, edge.end):
            if node.kind != "junction" or node.elevation == elevation:
                continue
            if node.elevation is None:
                node.elevation = elevation
            elif edge.asset.kind == "pump":
                message = f"{node.elevation:g} gives way to {elevation:g}, that of pump {edge.id}"
                report.warn(node, "elevation", message)
                node.elevation = elevation
            else:
                report.note(edge, "elevation", f"{node.id} keeps its own, {node.elevation:g}")


def from_terrain(
    graph: Graph, path: Path, plane: Plane, units: Units, report: ImportReport
) -> None:
    """Take the elevations that are still missing from a raster."""
    lacking = [node for node in graph.nodes if node.elevation is None and node.point]
    points = np.array([node.point for node in lacking]).reshape(-1, 2)
    for node, level in zip(lacking, ground_levels(path, points, plane).tolist(), strict=True):
        if not math.isnan(level):
            node.elevation = round(level / units.length, 3)
            report.warn(node, "terrain", f"it has no elevation; the raster's is {node.elevation:g}")


def from_neighbours(graph: Graph, report: ImportReport) -> None:
    """Give each node that lacks an elevation the mean of its neighbours' elevations.

    Nearer neighbours weigh more, so along a main the result is a straight line.
    """
    if all(node.elevation is not None for node in graph.nodes):
        return
    parts = graph.parts(graph.edges)
    surveyed = {parts[node] for node in graph.nodes if node.elevation is not None}
    for node in graph.nodes:
        if parts[node] not in surveyed:
            node.elevation = 0.0
            report.warn(node, "elevation", "nothing joined to it has one, so 0 is used")
    levels = np.array([node.elevation for node in graph.nodes], float)
    lacking, known = np.flatnonzero(np.isnan(levels)), np.flatnonzero(~np.isnan(levels))
    if not len(lacking):
        return
    weights = graph.matrix(graph.edges, lambda edge: 1 / max(edge.length, SHORTEST))
    rows = laplacian(weights).tocsr()[lacking]
    solved = spsolve(rows[:, lacking].tocsc(), -rows[:, known] @ levels[known])
    for row, level in zip(lacking, solved.round(3).tolist(), strict=True):
        graph.nodes[row].elevation = level
        report.warn(graph.nodes[row], "elevation", f"it has none; its neighbours give {level:g}")
