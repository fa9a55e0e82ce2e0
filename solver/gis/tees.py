"""Splits a pipe where a branch or an asset meets it between its ends."""

from collections import defaultdict
from itertools import pairwise

import shapely
from shapely.ops import substring

from solver.gis.graph import DraftNode, Edge, Graph
from solver.gis.report import ImportReport


def split_at_tees(graph: Graph, tolerance: float, report: ImportReport) -> None:
    pipes = [e for e in graph.edges if e.asset.kind == "pipe" and e.line and not e.is_named]
    nodes = [s for s in graph.nodes if s.point and not any(edge.is_named for edge in s.edges)]
    if not pipes or not nodes:
        return
    points = shapely.points([node.point for node in nodes])
    tree = shapely.STRtree([pipe.line for pipe in pipes])
    near: dict[int, list[Edge]] = defaultdict(list)
    for node_index, pipe_index in tree.query(points, "dwithin", tolerance).T.tolist():
        if pipes[pipe_index] not in nodes[node_index].edges:
            near[node_index].append(pipes[pipe_index])

    cuts: dict[Edge, list[tuple[float, DraftNode]]] = defaultdict(list)
    for index, candidates in near.items():
        node, point = nodes[index], points[index]
        pipe = candidates[shapely.distance(point, [each.line for each in candidates]).argmin()]
        along, margin = pipe.line.project(point), tolerance if node.edges else 0.0
        if not margin < along < pipe.length - margin:
            continue
        # A main may pass over another's joint, so only a loose end or a vertex there makes a tee.
        vertices = shapely.extract_unique_points(pipe.line)
        if len(node.edges) < 2 or vertices.distance(point) <= tolerance:
            cuts[pipe].append((along, node))
        else:
            message = f"it passes the end of {node.edges[0].id} unjoined; a vertex there joins it"
            report.warn(pipe, "not joined", message)
    for pipe, stops in cuts.items():
        _split(graph, pipe, sorted(stops, key=lambda stop: stop[0]), report)


def _split(
    graph: Graph, pipe: Edge, stops: list[tuple[float, DraftNode]], report: ImportReport
) -> None:
    """Split a pipe. The first piece keeps its id, status, minor loss and controls."""
    line, length, names = pipe.line, pipe.length, [pipe.id]
    for (near, start), (far, end) in pairwise([*stops, (length, pipe.end)]):
        names.append(graph.link_names.new(pipe.id, f"_{len(names) + 1}"))
        piece = substring(line, near, far)
        graph.add_edge(
            Edge(
                names[-1],
                pipe.asset,
                start,
                end,
                line=piece,
                length=far - near,
                share=(far - near) / length,
            )
        )
    pipe.length, first_stop = stops[0]
    pipe.move(pipe.end, first_stop)
    pipe.line, pipe.share = substring(line, 0, pipe.length), pipe.length / length
    report.note(pipe, "split", f"split into {', '.join(names)} where others meet it")
