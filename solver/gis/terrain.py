"""Reads ground levels from a GeoTIFF."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.windows import Window

from solver.arrays import Floats
from solver.gis.layer import parse_crs
from solver.gis.plane import Plane
from solver.gis.report import refuse_file
from solver.units import FOOT

# Cells are read a tile at a time, so a raster may be of any size. A tile of floats takes 8 MB.
TILE = 1024
# GDAL reads a whole block at once, so this many cells bound its memory. It is a judgement.
LARGEST_BLOCK = 100_000_000
# All land lies between these heights, in m. Rasters mark gaps with -9999 and the like, often
# without saying so.
PLAUSIBLE = (-500.0, 9000.0)
_FEET = ("ft", "foot", "feet", "us survey foot", "ftus")
# With these GDAL opens nothing but the file itself; a file beside it could name a URL.
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}


def ground_levels(path: Path, points: Floats, plane: Plane) -> Floats:
    """Return the ground level in m at points on the plane, or NaN where the raster has none."""
    if not path.is_file():
        refuse_file(
            path, "there is no such file on this machine", remedy="check the path", kind="missing"
        )
    try:
        with rasterio.Env(**_ALONE), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # What it warns of is refused below.
            with rasterio.open(path.resolve(), driver="GTiff") as raster:
                if raster.transform.is_identity or raster.transform.is_degenerate:
                    refuse_file(
                        path, "the raster has no place on the map", remedy="save it as a GeoTIFF"
                    )
                if np.prod(raster.block_shapes[0], dtype=float) > LARGEST_BLOCK:
                    refuse_file(
                        path,
                        f"its blocks are over the limit of {LARGEST_BLOCK:,} cells",
                        remedy="save it with tiles",
                        kind="too_large",
                    )
                crs = parse_crs(raster.crs.to_wkt(), str(path)) if raster.crs else plane.crs
                levels = _sample(raster, plane.to_crs(points, crs))
                levels = levels * raster.scales[0] + raster.offsets[0]
                levels *= FOOT if (raster.units[0] or "").lower() in _FEET else 1.0
    except (RasterioError, rasterio.errors.CRSError, UnicodeError):
        refuse_file(
            path,
            "this is not a GeoTIFF, or it is damaged",
            remedy="save the terrain as one",
            kind="damaged",
        )
    return np.where((levels > PLAUSIBLE[0]) & (levels < PLAUSIBLE[1]), levels, np.nan)


def _sample(raster: Any, points: Floats) -> Floats:
    inverse = np.array(~raster.transform).reshape(3, 3)
    cells = np.floor(points @ inverse[:2, :2].T + inverse[:2, 2])
    inside = np.flatnonzero(((cells >= 0) & (cells < (raster.width, raster.height))).all(axis=1))
    tiles, offsets = np.divmod(cells[inside].astype(int), TILE)
    levels = np.full(len(points), np.nan)
    for tile in np.unique(tiles, axis=0):
        here = (tiles == tile).all(axis=1)
        column, row = tile * TILE
        window = Window(column, row, width=TILE, height=TILE).crop(raster.height, raster.width)
        values = raster.read(1, window=window, masked=True).astype(float).filled(np.nan)
        levels[inside[here]] = values[offsets[here, 1], offsets[here, 0]]
    return levels
