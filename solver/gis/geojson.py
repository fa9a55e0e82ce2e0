"""Reads GeoJSON itself, since GDAL takes only UTF-8 and follows the links in a file."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from shapely.errors import ShapelyError
from shapely.geometry import shape

from solver.gis.layer import Layer, check_count, parse_crs
from solver.gis.report import ImportReport, Named, refuse_file
from solver.inp.text import NO_BREAK, decode

STANDARD_CRS = "OGC:CRS84"
_FAULTS = (ShapelyError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


def read_geojson(data: bytes, name: str, place: str, report: ImportReport) -> Layer:
    document = _parse(data, place, report)
    is_object = isinstance(document, dict)
    if is_object and document.get("type") == "Feature":
        document = document | {"features": [document]}
    if not is_object or not isinstance(document.get("features"), list):
        refuse_file(
            place, "this is not a GeoJSON FeatureCollection", remedy="export the layer as GeoJSON"
        )
    check_count(len(document["features"]), place)
    features, records = document["features"], []
    with np.errstate(invalid="ignore"):  # NaN is refused later, for every format.
        geometries = _plain_geometries(features)
        for index, feature in enumerate(features):
            try:
                records.append(dict(feature.get("properties") or {}))
                if "id" in feature:
                    records[-1]["feature_id"] = feature["id"]
                if geometries[index] is None and feature["geometry"]:
                    geometries[index] = shapely.force_2d(shape(feature["geometry"]))
            except (*_FAULTS, RecursionError):
                subject = Named("", f"{place}, feature {index + 1}")
                report.refuse(
                    subject, "this is not a feature with a sound geometry", remedy="draw it again"
                )
    report.stop_if_wrong()
    return Layer(name, place, _crs(document, place), records, geometries)


def _plain_geometries(features: list[Any]) -> NDArray[Any]:
    """Make all points and lines at once, which is far quicker than one by one.

    The result has None for other shapes, and for all of a kind if one of them is faulty.
    """
    made = np.empty(len(features), object)
    for kind, make in (("Point", shapely.points), ("LineString", shapely.linestrings)):
        with suppress(*_FAULTS):
            given = [feature["geometry"] or {"type": None} for feature in features]
            rows = [row for row, geometry in enumerate(given) if geometry["type"] == kind]
            paths = [given[row]["coordinates"] for row in rows]
            paths = [[point] for point in paths] if kind == "Point" else paths
            owners = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
            points = np.array([point[:2] for path in paths for point in path], float)
            if all(paths):
                made[rows] = make(points, indices=owners)
    return made


def _parse(data: bytes, place: str, report: ImportReport) -> Any:
    try:
        text, encoding = decode(data, None)
        # Parsing is not strict, since people type tabs and line breaks between controls.
        document = json.loads(text.replace(NO_BREAK, " ").rstrip("\x1a\0"), strict=False)
    except json.JSONDecodeError as error:
        refuse_file(
            f"{place}, line {error.lineno}",
            f"this is not valid JSON ({error.msg})",
            remedy="correct it, or export the layer again",
        )
    except (ValueError, RecursionError):
        refuse_file(place, "this is not JSON text", remedy="export the layer as GeoJSON")
    if encoding != "utf-8":
        message = f"the text is not UTF-8, and is read as {encoding}; check accented names"
        report.warn(Named("", place), "encoding", message)
    return document


def _crs(document: dict[str, Any], place: str) -> CRS | None:
    match document.get("crs") or STANDARD_CRS:
        case {"properties": {"name": str(name)}} | str(name):
            pass
        case {"properties": {"code": int(code)}}:
            name = f"EPSG:{code}"
        case _:
            refuse_file(
                place,
                "its crs has no name, and links are not followed",
                remedy="remove it, and give --crs",
            )
    return parse_crs(name, place)
