"""Writes a model as GIS layers, and what layers cannot hold as an operations file."""

import re
import shutil
import warnings
from collections import defaultdict
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely
from pyogrio import raw

from solver.gis.layer import parse_crs
from solver.gis.operations import DRAWN_SECTIONS
from solver.inp.controls import setting_size
from solver.inp.spelling import describe, word
from solver.inp.writer import write_inp
from solver.model import Curve, Junction, Link, Model, Node, Pipe, Pump, Reservoir, Tank, Valve

Properties = dict[str, str | float | None]


def write_layers(
    model: Model,
    geopackage: str | PathLike[str],
    operations: str | PathLike[str],
    crs: str | None = None,
) -> None:
    """Write a layer for each kind of element, in the model's own units, which `operations` names.

    `crs` says what system the model's coordinates are in.
    """
    system = parse_crs(crs, "crs") if crs else None
    layers: dict[str, list[tuple[Properties, Any]]] = defaultdict(list)
    for node in model.nodes.values():
        point = model.coordinates.get(node.id)
        record = {"id": node.id, **_node_fields(model, node), "description": node.description}
        layers[_layer(node)].append((record, point and shapely.Point(point)))
    controls = defaultdict(list)
    for control in model.controls:
        controls[control.link].append(describe(model, control))
    for link in model.links.values():
        record = {"id": link.id, "from_node": link.start, "to_node": link.end}
        record |= _link_fields(model, link)
        record |= {"controls": "; ".join(controls[link.id]), "description": link.description}
        layers[_layer(link)].append((record, _line(model, link)))

    with TemporaryDirectory(prefix="hydrotwin-") as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        draft = Path(folder, "layers.gpkg")  # GDAL takes some file names for addresses.
        for name, features in layers.items():
            records, shapes = zip(*features, strict=True)
            columns = {field: _column([each[field] for each in records]) for field in records[0]}
            raw.write(
                draft,
                shapely.to_wkb(shapes),
                list(columns.values()),
                list(columns),
                layer=name,
                driver="GPKG",
                geometry_type="LineString" if "from_node" in columns else "Point",
                crs=system and system.to_wkt(),
            )
        shutil.copyfile(draft, geopackage)
    _write_operations(model, Path(operations))


def _layer(element: Node | Link) -> str:
    return f"{type(element).__name__.lower()}s"


def _column(values: list[Any]) -> Any:
    if any(isinstance(value, int | float) for value in values):
        return np.array([np.nan if value is None else float(word(value)) for value in values])
    return np.array([value or None for value in values], object)


def _line(model: Model, link: Link) -> Any:
    start, end = model.coordinates.get(link.start), model.coordinates.get(link.end)
    return start and end and shapely.LineString([start, *model.vertices.get(link.id, ()), end])


def _curve(model: Model, curve: Curve | None, use: str) -> str | None:
    if curve is None:
        return None
    x_size, y_size = model.units.curve(use)
    return ";".join(f"{word(x / x_size)} {word(y / y_size)}" for x, y in curve.points)


def _node_fields(model: Model, node: Node) -> Properties:
    units = model.units
    match node:
        case Junction(demands=demands):
            return {
                "elevation": node.elevation / units.length,
                "demand": sum(demand.base for demand in demands) / units.flow,
                "pattern": demands[0].pattern if len(demands) == 1 else None,
            }
        case Reservoir():
            return {"head": node.head / units.length, "pattern": node.pattern}
        case Tank():
            lengths = ("elevation", "initial_level", "min_level", "max_level", "diameter")
            return {name: getattr(node, name) / units.length for name in lengths} | {
                "min_volume": node.min_volume / units.volume,
                "volume_curve": _curve(model, node.volume_curve, "volume"),
                "overflow": "yes" if node.can_overflow else "no",
            }


def _link_fields(model: Model, link: Link) -> Properties:
    units, status = model.units, link.status.capitalize()
    match link:
        case Pipe():
            return {
                "length": link.length / units.length,
                "diameter": link.diameter / units.diameter,
                "roughness": link.roughness / units.roughness(model.options.headloss),
                "minor_loss": link.minor_loss,
                "status": "CV" if link.check_valve else status,
            }
        case Pump():
            return {
                "pump_curve": _curve(model, link.head_curve, "head"),
                "power": link.power and link.power / units.power,
                "speed": link.speed,
                "pattern": link.pattern,
                "status": status,
            }
        case Valve():
            return {
                "valve_type": link.kind.value,
                "diameter": link.diameter / units.diameter,
                "setting": link.setting / setting_size(model, link.id),
                "minor_loss": link.minor_loss,
                "valve_curve": _curve(model, link.curve, link.kind),
                "status": status,
            }


def _write_operations(model: Model, path: Path) -> None:
    """Write the model as an .inp file, without the sections that the layers hold."""
    nodes = {**model.nodes, **{n: replace(t, volume_curve=None) for n, t in model.tanks.items()}}
    links = {**model.links, **{n: replace(p, head_curve=None) for n, p in model.pumps.items()}}
    links |= {name: replace(valve, curve=None) for name, valve in model.valves.items()}
    write_inp(replace(model, nodes=nodes, links=links, controls=(), encoding="utf-8"), path)
    drawn = tuple(f"[{name}]" for name in (*DRAWN_SECTIONS, "STATUS"))
    sections = re.split(r"(?m)^(?=\[[A-Z]+\]$)", path.read_text(encoding="utf-8"))
    kept = (section for section in sections if not section.startswith(drawn))
    path.write_text("".join(kept), encoding="utf-8")
