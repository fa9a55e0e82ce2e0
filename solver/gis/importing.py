"""Takes GIS files through each step to a model."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import shapely

from solver.gis import elevations
from solver.gis.assets import Asset, LayerReader
from solver.gis.controls import read_field_controls
from solver.gis.devices import insert_devices, separate_regulators
from solver.gis.elements import Elements
from solver.gis.files import read_file, without_companions
from solver.gis.graph import Graph
from solver.gis.layer import Layer, check_count, parse_crs
from solver.gis.mapping import FieldMapping
from solver.gis.names import Names
from solver.gis.operations import Operations
from solver.gis.orientation import orient
from solver.gis.plane import Plane
from solver.gis.report import MAX_QUOTED, ImportReport, Named, Note, refuse_file
from solver.gis.snapping import snap
from solver.gis.tees import split_at_tees
from solver.model import Model
from solver.validation import find_problems

FilePath = str | PathLike[str]
# In m. These bounds are a judgement: coordinates are kept to a millimetre, and a wider tolerance
# would join the mains of different streets.
TOLERANCES = (0.001, 50.0)
DEFAULT_TOLERANCE = 0.5  # In m. This is a judgement of how closely drawn lines usually meet.


def read_layers(
    paths: Iterable[FilePath],
    *,
    mapping: FieldMapping | None = None,
    operations: FilePath | None = None,
    terrain: FilePath | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    crs: str | None = None,
) -> tuple[Model, list[Note]]:
    """Build a model from GIS layers, or raise ModelError.

    It comes with a note of each default, guess and repair. `tolerance` is how far apart, in m,
    things may be drawn and still meet. `crs` is the coordinate system of layers that name none.
    """
    if not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
        refuse_file("tolerance", f"give {TOLERANCES[0]:g} to {TOLERANCES[1]:g} m")
    report, mapping = ImportReport(), mapping or FieldMapping()
    settings = Operations(Path(operations) if operations else None, mapping)
    files = without_companions([Path(path) for path in paths])
    layers = _read_all(files, report)
    plane = Plane(layers, parse_crs(crs, "crs") if crs else None, report)
    assets = [asset for layer in layers for asset in LayerReader(layer, mapping, report).assets()]
    report.stop_if_wrong()

    graph = _join(assets, tolerance, report)
    if not any(node.kind != "junction" for node in graph.nodes):
        _refuse_sourceless(files, report)
    elevations.from_fields(graph, report)
    if terrain:
        elevations.from_terrain(graph, Path(terrain), plane, settings.units, report)
    elevations.from_neighbours(graph, report)

    headloss, curves = settings.options.headloss, Names(settings.curves)
    elements = Elements(settings.units, headloss, settings.patterns, curves, report)
    # This is the order of an .inp file, so that the model equals the one that is read back.
    drafts = sorted(
        graph.nodes, key=lambda node: ("junction", "reservoir", "tank").index(node.kind)
    )
    links = sorted(map(elements.link, graph.edges), key=lambda link: type(link).__name__)
    nodes = {node.id: elements.node(node) for node in drafts}
    report.stop_if_wrong()
    model = settings.apply(nodes, {link.id: link for link in links})
    controls, comments = read_field_controls(assets, graph, model, report)
    kept = {**model.kept_lines, **({"CONTROLS": tuple(comments)} if comments else {})}
    model = replace(model, controls=(*controls, *model.controls), kept_lines=kept)
    _validate(model, graph, str(operations), report)
    return _with_map(model, graph, plane), report.notes


def _read_all(files: list[Path], report: ImportReport) -> list[Layer]:
    layers: list[Layer] = []
    for file in files:
        layers += read_file(file, report)
        check_count(sum(len(layer.records) for layer in layers), str(file))
    return layers


def _join(assets: list[Asset], tolerance: float, report: ImportReport) -> Graph:
    """Connect the assets into a network, and leave out those that cannot be connected."""
    graph = Graph()
    devices = snap(assets, graph, tolerance, report)
    split_at_tees(graph, tolerance, report)
    for edge in graph.edges:
        if edge.start is edge.end:
            edge.start.edges = [other for other in edge.start.edges if other is not edge]
            report.warn(edge, "left out", "both its ends are at one node, so no water would pass")
    graph.edges = [edge for edge in graph.edges if edge.start is not edge.end]
    insert_devices(graph, devices, report)
    for node in graph.nodes:
        if node.asset and not node.edges:  # EPANET refuses a node that has no link.
            demand = node.asset.values.get("demand")
            lost = f", so its demand of {demand:g} is lost" if demand else ""
            report.warn(node, "left out", f"no pipe is within the tolerance of it{lost}")
    graph.nodes = [node for node in graph.nodes if node.edges]
    orient(graph, report)
    separate_regulators(graph, report)
    _name_new_junctions(graph, report)
    _report_islands(graph, report)
    return graph


def _name_new_junctions(graph: Graph, report: ImportReport) -> None:
    for node in graph.nodes:
        if node.id:
            continue
        if device := next((edge for edge in node.edges if edge.asset.kind != "pipe"), None):
            node.id = graph.node_names.new(device.id, "_in" if node is device.start else "_out")
        else:
            node.id = graph.node_names.numbered("N")
        links = ", ".join(edge.id for edge in node.edges)
        report.note(node, "new junction", f"added at the end of {links}")


def _report_islands(graph: Graph, report: ImportReport) -> None:
    parts = graph.parts(graph.edges)
    sizes = Counter(parts.values())
    settled = {parts[node] for node in graph.nodes if node.kind != "junction"}
    for edge in graph.edges:
        if (part := parts[edge.start]) not in settled:
            settled.add(part)
            message = f"no source reaches its {sizes[part]} nodes; join them, or raise --tolerance"
            report.warn(edge, "cut off", message)


def _refuse_sourceless(files: list[Path], report: ImportReport) -> None:
    """Refuse a network with no source, and list what was left out as the likely cause."""
    whole = Named("", ", ".join(map(str, files)))
    report.refuse(
        whole, "no pipe meets a tank or supply source", remedy="add one, or raise --tolerance"
    )
    reasons = {note.message: note for note in reversed(report.notes) if note.topic == "left out"}
    for note in reasons.values():
        report.refuse(Named(note.asset, note.place), f"left out: {note.message}")
    report.stop_if_wrong()


def _validate(model: Model, graph: Graph, operations: str, report: ImportReport) -> None:
    for problem in find_problems(model):
        is_link = problem.section in ("PIPES", "PUMPS", "VALVES")
        among = graph.edges if is_link else graph.nodes
        place = next((each.place for each in among if each.id == problem.element), operations)
        report.refuse(Named(problem.element, place), problem.problem, remedy=problem.remedy)
    report.stop_if_wrong()


def _with_map(model: Model, graph: Graph, plane: Plane) -> Model:
    """Return the model with its coordinates, vertices and title."""
    placed = [node for node in graph.nodes if node.point]
    points = plane.as_drawn(np.array([node.point for node in placed]).reshape(-1, 2)).tolist()
    bends, owners = shapely.get_coordinates([e.line for e in graph.edges], return_index=True)
    is_inner = (np.diff(owners, prepend=-1) == 0) & (np.diff(owners, append=-1) == 0)
    vertices = defaultdict(list)
    for owner, (x, y) in zip(
        owners[is_inner], plane.as_drawn(bends[is_inner]).tolist(), strict=True
    ):
        vertices[graph.edges[owner].id].append((x, y))
    system = (
        "".join(filter(str.isprintable, plane.crs.name[:MAX_QUOTED]))
        if plane.crs
        else "a local grid"
    )
    return replace(
        model,
        title=model.title or f"Imported from GIS layers, with coordinates in {system}",
        coordinates={node.id: (x, y) for node, (x, y) in zip(placed, points, strict=True)},
        vertices={name: tuple(found) for name, found in vertices.items()},
    )
