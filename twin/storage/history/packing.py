"""Packs readings: they are rounded well below their accuracy, differenced, and compressed."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from solver import Floats
from twin.site import Quantity, Site, Tag, unit_size
from twin.storage.history.sampling import SeriesKey

Counts = NDArray[np.int64]

MISSING = -(2**50)  # No count comes near it, so it stands for a value that is not known.
# A value is kept in steps at least this many times finer than its tag's stated accuracy. It is a
# judgement: rounding then adds at most a tenth of the sensor's own error.
FINER = 5
# These steps, in SI, apply where no accuracy is stated. They are judgements, meant to be finer than
# field instruments can measure.
_STEPS = {"level": 1e-3, "head": 1e-3, "pressure": 1e-2, "flow": 1e-5, "power": 10.0}
_STEPS |= {"speed": 1e-3, "setting": 1e-5, "status": 1.0, "remote": 1.0, "fault": 1.0}


def scale_of(site: Site, series: SeriesKey, tag: Tag | None) -> float:
    """Return the counts in one SI unit of a series.

    One count is a power of ten in the tag's own unit, so that 8.2 ft is read back as 8.2 ft.
    """
    step, size = _STEPS[series.quantity], 1.0
    if series.quantity == Quantity.PRESSURE and series.element in site.model.tanks:
        step = _STEPS["level"]
    if tag:
        size = unit_size(site.model, tag.quantity, tag.element, tag.unit)
        step = tag.accuracy * size / FINER if tag.accuracy else step
    # The 1e-9 and the 15 digits keep floating-point error from changing an exact power of ten.
    return float(f"{10.0 ** -math.floor(math.log10(step / size) + 1e-9) / size:.15g}")


def to_counts(values: Floats, scales: Floats | float) -> Counts:
    """Round values to whole counts, with MISSING for NaN."""
    scaled = np.clip(np.rint(values * scales), MISSING / 4, -MISSING / 4)
    return np.where(np.isnan(scaled), MISSING, scaled).astype(np.int64)


def to_values(counts: Counts, scales: Floats | float) -> Floats:
    return np.where(counts == MISSING, np.nan, counts / scales)


def pack_points(counts: Counts, *, in_time: bool) -> bytes:
    """Pack one row, or with `in_time` one series over many rows.

    `counts` is [(measured, estimated), (last, min, max), series or time].
    """
    residuals = counts.copy()
    residuals[:, 1:] -= counts[:, :1]  # The least and the greatest lie near the last.
    if in_time:
        residuals[:, 0] = np.diff(counts[:, 0], prepend=0)
    return pack(residuals)


def unpack_points(packed: bytes, *, in_time: bool) -> Counts:
    counts = unpack(packed).reshape(2, 3, -1)
    if in_time:
        counts[:, 0] = counts[:, 0].cumsum(axis=-1)
    counts[:, 1:] += counts[:, :1]
    return counts


def pack_band(band: Floats, scale: float) -> bytes:
    """Pack a forecast band, which has rows of seconds ahead, p10, p50 and p90."""
    counts = np.vstack([to_counts(band[:1], 1.0), to_counts(band[1:], scale)])
    counts[[1, 3]] -= counts[2]
    return pack(np.diff(counts, prepend=0))


def unpack_band(packed: bytes, scale: float) -> Floats:
    counts = unpack(packed).reshape(4, -1).cumsum(axis=-1)
    counts[[1, 3]] += counts[2]
    return np.vstack([to_values(counts[:1], 1.0), to_values(counts[1:], scale)])


def pack(numbers: Counts) -> bytes:
    """Compress integers that are mostly small.

    Zigzag encoding gives small numbers of either sign small codes. The codes' bytes are then
    grouped by their significance, and compressed.
    """
    codes = ((numbers << 1) ^ (numbers >> 63)).astype("<i8").ravel()
    planes = codes.view(np.uint8).reshape(-1, 8).T
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    # The lowest bytes are noise and the others mostly zero, so each gets a code table of its own.
    packed = compressor.compress(planes[0].tobytes()) + compressor.flush(zlib.Z_BLOCK)
    return packed + compressor.compress(planes[1:].tobytes()) + compressor.flush()


def unpack(packed: bytes) -> Counts:
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(8, -1)
    codes = np.ascontiguousarray(planes.T).view("<i8").ravel()
    numbers: Counts = ((codes >> 1) ^ -(codes & 1)).astype(np.int64)
    return numbers
