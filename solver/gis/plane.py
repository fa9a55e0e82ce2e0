"""Puts all layers on one flat map in true metres, whichever systems they came in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer, network
from pyproj.exceptions import ProjError

from solver.arrays import Floats
from solver.gis.layer import Layer
from solver.gis.report import ImportReport, Named, refuse_file

# No feature may be further from the middle, in m. Lengths there are 0.4% too long at worst.
FARTHEST = 1_000_000.0
LARGEST_COORDINATE = 1e12  # No coordinate system on the earth comes near this.
# This is a judgement: no water network spans so many degrees, which are about 1,000 km.
WIDEST_IN_DEGREES = 10
DEGREE_DECIMALS, METRE_DECIMALS = 8, 3  # Both come to about a millimetre.


class Plane:
    """The plane is a local projection on which lengths are true.

    Lengths in a layer's own system can be far from true: by 41% in Web Mercator at 45°.
    """

    def __init__(self, layers: Sequence[Layer], crs: CRS | None, report: ImportReport) -> None:
        """Move the layers' geometries onto the plane. `crs` is for the layers that name none."""
        network.set_network_enabled(False)  # type: ignore[attr-defined]
        drawn = [layer for layer in layers if len(shapely.get_coordinates(layer.geometries))]
        for layer in drawn:
            _refuse_points(layer, layer.geometries, LARGEST_COORDINATE, "are not finite", report)
        _drop_false_degrees([layer for layer in drawn if layer.crs and layer.crs.is_geographic])
        self.crs = next((layer.crs for layer in drawn if layer.crs), crs)
        unplaced = [layer for layer in drawn if layer.crs is None]
        if unplaced and not crs:
            _report_assumed(unplaced, self.crs, report)
        for layer in unplaced:
            layer.crs = crs or self.crs
        if self.crs is None or not drawn:
            self.crs = None
            return
        self._local = _centred_on(max(drawn, key=lambda layer: len(layer.records)))
        for layer in drawn:
            moved = _transformer(layer.crs, self._local, layer.place).transform
            layer.geometries = shapely.transform(
                layer.geometries, lambda points, moved=moved: np.column_stack(moved(*points.T))
            )
            _refuse_points(layer, layer.geometries, FARTHEST, "lie far from the rest", report)

    def to_crs(self, points: Floats, crs: CRS | None) -> Floats:
        if self.crs is None or crs is None:
            return points
        return np.column_stack(_transformer(self._local, crs, crs.name).transform(*points.T))

    def as_drawn(self, points: Floats) -> Floats:
        """Return the points in the first layer's system, rounded to a millimetre."""
        in_degrees = self.crs and self.crs.is_geographic
        return self.to_crs(points, self.crs).round(
            DEGREE_DECIMALS if in_degrees else METRE_DECIMALS
        )


def _drop_false_degrees(layers: list[Layer]) -> None:
    """Take the coordinate system off each layer that cannot really be in degrees.

    GeoJSON is often saved in a grid without saying so, and then seems to be in degrees.
    """
    fitting = [layer for layer in layers if _fits_degrees(layer)]
    if fitting:
        low, high = np.percentile(_points_of(fitting), [25, 75], axis=0)
        fitting = fitting if (high - low).max() < WIDEST_IN_DEGREES else []
    for layer in layers:
        if not any(layer is each for each in fitting):
            layer.crs = None


def _points_of(layers: list[Layer]) -> Floats:
    points: Floats = shapely.get_coordinates(np.concatenate([each.geometries for each in layers]))
    return points


def _fits_degrees(layer: Layer) -> bool:
    longitude, latitude = np.median(np.abs(shapely.get_coordinates(layer.geometries)), axis=0)
    return bool(longitude <= 360 and latitude <= 90)


def _report_assumed(layers: list[Layer], crs: CRS | None, report: ImportReport) -> None:
    points = _points_of(layers)
    if not crs and all(map(_fits_degrees, layers)) and 0 < np.ptp(points, axis=0).max() < 1:
        refuse_file(
            layers[0].place, "its coordinates look like degrees", remedy="give --crs EPSG:4326"
        )
    assumed = f"{crs.name} is assumed" if crs else "coordinates are taken as metres"
    subject = Named(", ".join(layer.id for layer in layers), layers[0].place)
    report.warn(subject, "coordinate system", f"none is named, so {assumed}; or give --crs")


def _refuse_points(
    layer: Layer, shapes: Any, limit: float, fault: str, report: ImportReport
) -> None:
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    for index in np.unique(owners[~(np.abs(points) < limit).all(axis=1)]):
        report.refuse(
            Named("", f"{layer.place}, feature {index + 1}"),
            f"its coordinates {fault}",
            remedy="correct them, or the layer's coordinate system",
        )
    report.stop_if_wrong()


def _centred_on(layer: Layer) -> CRS:
    points = shapely.get_coordinates(layer.geometries)
    middle = points[np.argmin(np.abs(points - np.median(points, axis=0)).sum(axis=1))]
    longitude, latitude = _transformer(layer.crs, CRS("OGC:CRS84"), layer.place).transform(*middle)
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        refuse_file(
            layer.place, "its coordinates do not fit its coordinate system", remedy="give --crs"
        )
    return CRS(proj="aeqd", lon_0=longitude, lat_0=latitude, datum="WGS84")


def _transformer(source: CRS | None, target: CRS, place: str) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        refuse_file(place, "its coordinate system cannot be converted", remedy="save it in another")
