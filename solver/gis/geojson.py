"""Reads GeoJSON. Not through GDAL, which takes only UTF-8 and follows links in a file."""

import json
from typing import Any

import numpy as np
from shapely.errors import ShapelyError
from shapely.geometry import shape

from solver.gis.layer import Layer, check_count, parse_crs
from solver.gis.report import Named, Report, refuse_file
from solver.inp.text import decode

STANDARD_CRS = "OGC:CRS84"
_FAULTS = (ShapelyError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


def read_geojson(data: bytes, name: str, place: str, report: Report) -> Layer:
    document = _parse(data, place, report)
    is_object = isinstance(document, dict)
    if is_object and document.get("type") == "Feature":
        document = document | {"features": [document]}
    if not is_object or not isinstance(document.get("features"), list):
        refuse_file(place, "this is not a GeoJSON FeatureCollection; export the layer as GeoJSON")
    check_count(len(document["features"]), place)
    records, geometries = [], np.empty(len(document["features"]), object)
    for index, feature in enumerate(document["features"]):
        try:
            record = dict(feature.get("properties") or {})
            if "id" in feature:
                record["feature_id"] = feature["id"]
            with np.errstate(invalid="ignore"):  # NaN is refused later, for every format.
                geometries[index] = shape(feature["geometry"]) if feature["geometry"] else None
        except (*_FAULTS, RecursionError):
            subject = Named("", f"{place}, feature {index + 1}")
            report.refuse(subject, "this is not a feature with a sound geometry; draw it again")
        else:
            records.append(record)
    report.stop_if_wrong()
    return Layer(name, place, parse_crs(_crs_name(document, place), place), records, geometries)


def _parse(data: bytes, place: str, report: Report) -> Any:
    try:
        text, encoding = decode(data, None)
        # Not strict, since people type tabs and line breaks between controls.
        document = json.loads(
            text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0"), strict=False
        )
    except json.JSONDecodeError as error:
        message = f"this is not valid JSON ({error.msg}); mend it, or export the layer again"
        refuse_file(f"{place}, line {error.lineno}", message)
    except (ValueError, RecursionError):
        refuse_file(place, "this is not JSON text; export the layer as GeoJSON")
    if encoding != "utf-8":
        message = f"the text is not UTF-8, and is read as {encoding}; check accented names"
        report.warn(Named("", place), "encoding", message)
    return document


def _crs_name(document: dict[str, Any], place: str) -> str:
    match document.get("crs"):
        case None:
            return STANDARD_CRS
        case {"properties": {"name": str(name)}} | str(name):
            return name
        case {"properties": {"code": int(code)}}:
            return f"EPSG:{code}"
        case _:
            refuse_file(place, "its crs has no name, and links are not followed; use --crs instead")
