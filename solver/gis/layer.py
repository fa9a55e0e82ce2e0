"""Describes a layer in the same way, whichever format it came from."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from solver.gis.report import MAX_QUOTED, refuse_file

MAX_FEATURES = 2_000_000  # This is a judgement, which bounds an import's memory and time.


@dataclass(slots=True)
class Layer:
    """A layer has a record of fields and a geometry for each of its features."""

    id: str
    place: str
    crs: CRS | None
    records: list[dict[str, Any]]
    geometries: NDArray[Any]  # Each is a Shapely geometry, or None.


def parse_crs(text: str, place: str) -> CRS | None:
    """Read a coordinate system. Return None for a local grid, which has no place on the earth."""
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        refuse_file(
            place,
            f"the coordinate system {text[:MAX_QUOTED]!r} is not known",
            remedy="use an EPSG code",
        )
    is_placed = (crs.is_geographic or crs.is_projected) and "undefined" not in crs.name.lower()
    return crs.to_2d() if is_placed else None


def check_count(features: int, place: str) -> None:
    if features > MAX_FEATURES:
        refuse_file(
            place,
            f"this is over the limit of {MAX_FEATURES:,} features",
            remedy="split the data",
            kind="too_large",
        )
