"""All that the demand learner remembers, and how it is stored."""

import struct
import zlib
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from connectors.errors import BadInputError
from solver import Floats
from twin.demand.calendar import DAY, WEEK

# These numbers fix the shapes of the stored arrays, so what is stored is lost if one changes.
PROFILES = 6  # There is one for each row of profiles.RATES.
TRENDS = 3  # There is one for each of profiles.TREND_RATES.
FEATURES = PROFILES + TRENDS + 3  # They are listed in blend.py.
# The hours ahead at which trial forecasts are made and scored. They are close together where the
# weights change fastest, and other leads are interpolated.
LEADS = np.array([1, 2, 4, 8, 16, 24, 48, 120])
NEVER = -1e9  # An hour long before any data.

_MAGIC = b"hydrotwin demand"
_VERSION = 1
_HEADER = struct.Struct("<16sHI")  # It holds the magic, the version and the number of series.
_CHECKSUM = struct.Struct("<I")


@dataclass(frozen=True, eq=False)
class Learned:
    """The learner's state, whose size does not grow with time.

    Hours are counted from 1970. The first axis of every array but `hour` is the series.
    """

    hour: Floats  # The last hour that was taken in.
    seen: Floats  # The last hour in which the series had a value.
    signed: Floats  # It is 1 once the series has been negative, so that its forecast may be too.

    profiles: Floats  # Each profile's value in each hour of the week.
    known: Floats  # It is 1 for each hour of the day that has had a prior or a value.
    shape_hours: Floats  # How many hours of data the profiles' shape rests on.
    level_hours: Floats  # The same for their level, which starts again after a shift or a gap.
    noise: Floats  # The profiles' mean absolute error in each hour of the day.
    run: Floats  # How many outliers have come in a row. It is negative if they were low.
    sides: Floats  # For each hour of the day, 1 or -1 if its last value was a high or low outlier.
    trends: Floats  # The profiles' recent errors, smoothed over several spans.

    trials: Floats  # The trial forecasts that wait for their hour, with their features.
    moments: Floats  # The normal equations of each lead's regression.
    weights: Floats  # The solution of those equations.

    errors: Floats  # The mean absolute error at each lead.
    scored: Floats  # How many trial forecasts each of those errors rests on.
    # The last day-ahead error, its hour, the mean product of successive ones, and the mean square.
    persistence: Floats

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
        """Read what `to_bytes` wrote. Raise ValueError if it is damaged or of another version."""
        if len(data) < _HEADER.size + _CHECKSUM.size or not data.startswith(_MAGIC):
            raise BadInputError("these are not learned demands", kind="damaged")
        _, version, series = _HEADER.unpack_from(data)
        if version != _VERSION:
            raise BadInputError(
                f"the learned demands have format {version}, not {_VERSION}", kind="conflict"
            )
        content, checksum = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
        shapes = _shapes(series)
        ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
        if (
            checksum != _CHECKSUM.pack(zlib.crc32(content))
            or len(content) != _HEADER.size + 8 * ends[-1]
        ):
            raise BadInputError("the learned demands are damaged", kind="damaged")
        numbers = np.frombuffer(content, "<f8", offset=_HEADER.size).astype(float)
        if not np.isfinite(numbers).all():
            raise BadInputError("the learned demands are damaged", kind="damaged")
        parts = zip(shapes.items(), np.split(numbers, ends[:-1]), strict=True)
        return cls(**{name: part.reshape(shape) for (name, shape), part in parts})


def _shapes(series: int) -> dict[str, tuple[int, ...]]:
    """Return each array's shape, in the order of the fields, which is also the stored order."""
    leads = len(LEADS)
    return {
        "hour": (1,),
        "seen": (series,),
        "signed": (series,),
        "profiles": (series, PROFILES, WEEK),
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
