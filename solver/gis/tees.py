"""Splits a pipe where a branch or an asset meets it between its ends."""

from collections import defaultdict
from itertools import pairwise

import shapely
from shapely.ops import substring

from solver.gis.graph import Edge, Graph, Spot
from solver.gis.report import Report


def split_at_tees(graph: Graph, tolerance: float, report: Report) -> None:
    pipes = [e for e in graph.edges if e.asset.kind == "pipe" and e.line and not e.is_named]
    spots = [s for s in graph.spots if s.point and not any(edge.is_named for edge in s.edges)]
    if not pipes or not spots:
        return
    points = shapely.points([spot.point for spot in spots])
    tree = shapely.STRtree([pipe.line for pipe in pipes])
    near: dict[int, list[Edge]] = defaultdict(list)
    for spot_index, pipe_index in tree.query(points, "dwithin", tolerance).T.tolist():
        if pipes[pipe_index] not in spots[spot_index].edges:
            near[spot_index].append(pipes[pipe_index])

    cuts: dict[Edge, list[tuple[float, Spot]]] = defaultdict(list)
    for index, candidates in near.items():
        spot, point = spots[index], points[index]
        pipe = candidates[shapely.distance(point, [each.line for each in candidates]).argmin()]
        along, margin = pipe.line.project(point), tolerance if spot.edges else 0.0
        if not margin < along < pipe.length - margin:
            continue
        # A main may pass over another's joint. A tee is told by a loose end, or by a vertex.
        vertices = shapely.extract_unique_points(pipe.line)
        if len(spot.edges) < 2 or vertices.distance(point) <= tolerance:
            cuts[pipe].append((along, spot))
        else:
            message = f"it passes the end of {spot.edges[0].id} unjoined; a vertex there joins it"
            report.warn(pipe, "not joined", message)
    for pipe, stops in cuts.items():
        _split(graph, pipe, sorted(stops, key=lambda stop: stop[0]), report)


def _split(graph: Graph, pipe: Edge, stops: list[tuple[float, Spot]], report: Report) -> None:
    """The first piece keeps the id, and with it the status, the minor loss and the controls."""
    line, length, names = pipe.line, pipe.length, [pipe.id]
    for (near, start), (far, end) in pairwise([*stops, (length, pipe.end)]):
        names.append(graph.link_names.new(pipe.id, f"_{len(names) + 1}"))
        piece = substring(line, near, far)
        graph.add_edge(
            Edge(names[-1], pipe.asset, start, end, piece, far - near, (far - near) / length)
        )
    pipe.length, first_stop = stops[0]
    pipe.move(pipe.end, first_stop)
    pipe.line, pipe.share = substring(line, 0, pipe.length), pipe.length / length
    report.note(pipe, "split", f"split into {', '.join(names)} where others meet it")
