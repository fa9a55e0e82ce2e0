"""All that the forecaster remembers, and its form on a disk."""

import struct
import zlib
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from solver import Floats
from twin.demand.calendar import DAY, WEEK

EXPERTS = 6
TRENDS = 3
FEATURES = EXPERTS + TRENDS + 3
# Hours ahead at which forecasts are tried and scored. Other leads lie between these.
LEADS = np.array([1, 2, 4, 8, 16, 24, 48, 120])
NEVER = -1e9  # An hour long before any data.

_MAGIC = b"hydrotwin demand"
_VERSION = 1
_HEADER = struct.Struct("<16sHI")  # Magic, version, number of series.
_CHECKSUM = struct.Struct("<I")


@dataclass(frozen=True, eq=False)
class Learned:
    """Its size does not grow with time. Hours are counted from 1970; series come first."""

    hour: Floats  # The last one given.
    seen: Floats  # The last hour with a value.
    signed: Floats  # 1 once a series has been negative.

    profiles: Floats  # Each expert's expected value in each hour of the week.
    known: Floats  # 1 for each hour of the day that has had a prior or a value.
    shape_hours: Floats  # How much data the profiles rest on,
    level_hours: Floats  # and how much since their level was last in doubt.
    noise: Floats  # The profiles' mean absolute error in each hour of the day.
    run: Floats  # Outliers in a row, negative if they were low.
    sides: Floats  # For each hour of the day, 1 or -1 if it last was an outlier.
    trends: Floats  # The profiles' recent errors, smoothed over several spans.

    trials: Floats  # Forecasts that wait for their hour: due, base, forecast, features.
    moments: Floats  # The normal equations of each lead's regression.
    weights: Floats

    errors: Floats  # The mean absolute error at each lead,
    scored: Floats  # and how many forecasts it rests on.
    persistence: Floats  # The last day-ahead error, its hour, mean lagged product, mean square.

    @classmethod
    def blank(cls, series: int) -> Self:
        return cls(**{name: np.zeros(shape) for name, shape in _shapes(series).items()})

    @property
    def series(self) -> int:
        return len(self.seen)

    def to_bytes(self) -> bytes:
        arrays = (getattr(self, field.name).astype("<f8").tobytes() for field in fields(self))
        content = _HEADER.pack(_MAGIC, _VERSION, self.series) + b"".join(arrays)
        return content + _CHECKSUM.pack(zlib.crc32(content))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises ValueError if the data is damaged or of another version."""
        if len(data) < _HEADER.size + _CHECKSUM.size or not data.startswith(_MAGIC):
            raise ValueError("these are not learned demands")
        _, version, series = _HEADER.unpack_from(data)
        if version != _VERSION:
            raise ValueError(f"the learned demands have format {version}, not {_VERSION}")
        content, checksum = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
        shapes = _shapes(series)
        ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
        if (
            checksum != _CHECKSUM.pack(zlib.crc32(content))
            or len(content) != _HEADER.size + 8 * ends[-1]
        ):
            raise ValueError("the learned demands are damaged")
        numbers = np.frombuffer(content, "<f8", offset=_HEADER.size).astype(float)
        if not np.isfinite(numbers).all():
            raise ValueError("the learned demands are damaged")
        parts = zip(shapes.items(), np.split(numbers, ends[:-1]), strict=True)
        return cls(**{name: part.reshape(shape) for (name, shape), part in parts})


def _shapes(series: int) -> dict[str, tuple[int, ...]]:
    """In the order of the fields."""
    leads = len(LEADS)
    return {
        "hour": (1,),
        "seen": (series,),
        "signed": (series,),
        "profiles": (series, EXPERTS, WEEK),
        "known": (series, DAY),
        "shape_hours": (series,),
        "level_hours": (series,),
        "noise": (series, DAY),
        "run": (series,),
        "sides": (series, DAY),
        "trends": (series, TRENDS),
        "trials": (series, int(LEADS.sum()), 3 + FEATURES),
        "moments": (series, leads, FEATURES, FEATURES + 1),
        "weights": (series, leads, FEATURES),
        "errors": (series, leads),
        "scored": (series, leads),
        "persistence": (series, 4),
    }
