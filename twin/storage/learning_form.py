"""Stores what the twin has learned as a NumPy archive with a JSON header, and with no pickles.

Every stored key is written out in this file. It must stay as it is when a field is renamed.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from connectors.errors import BadInputError
from solver import Floats
from twin.demand import Learned
from twin.estimation.demand_prior import DemandPrior
from twin.estimation.filter_state import CheckState, Diagnosis, FilterState
from twin.estimation.noise import Noise
from twin.forecast.skill import Skill

VERSION = 2  # Version 1 held the whole covariance, and this one holds its upper triangle.

# Each table maps the stored keys of one class to the names of its fields.
_DIAGNOSIS = {
    "kind": "kind",
    "subject": "subject",
    "cause": "cause",
    "since": "since",
    "message": "message",
    "evidence": "evidence",
}
_NOISE = {
    "noise.slow": "slow",
    "noise.fast": "fast",
    "noise.last_score": "last_score",
    "noise.local": "local",
    "noise.tank": "tank",
    "noise.sensor": "sensor",
}
_CHECK_STATE = {
    "watch.last_reading": "last_reading",
    "watch.frozen_since": "frozen_since",
    "watch.resolution": "resolution",
    "watch.anchor": "fitted_at_change",
    "watch.movement": "expected_movement",
    "watch.strikes": "stuck_count",
    "watch.streak": "streak",
    "watch.caution": "threshold_raise",
    "watch.power_count": "power_count",
    "watch.usual_power": "usual_power_ratio",
    "watch.recent_power": "recent_power_ratio",
}
_LEARNED = "expectation.learned"  # This one has a format of its own, and is stored as bytes.
_DEMAND_PRIOR = {
    _LEARNED: "learned",
    "expectation.hour": "hour",
    "expectation.factors": "factors",
    "expectation.estimated": "estimated",
    "expectation.modelled": "modelled",
    "expectation.waiting_hours": "waiting_hours",
    "expectation.waiting_demands": "waiting_demands",
}
_SKILL = {
    "skill.last_kept": "last_issued",
    "skill.waiting": "waiting",
    "skill.sums": "sums",
    "skill.widening": "widening",
}

# Reading a damaged archive can raise any of these, as well as ValueError.
_DAMAGE = (
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    zipfile.BadZipFile,
    zlib.error,
)


def to_bytes(state: FilterState, skill: Skill) -> bytes:
    header = {
        "zones": state.zones,
        "layout": state.fingerprint,
        "born": state.started,
        "time": state.time,
        "interval": state.interval,
        "lessons": state.updates,
        "diagnoses": [_stored(each, _DIAGNOSIS) for each in state.diagnoses],
        "version": VERSION,
    }
    arrays: dict[str, Any] = {
        "header": json.dumps(header),
        "mean": state.mean,
        "covariance": state.covariance[np.triu_indices(len(state.mean))],
        **_stored(state.noise, _NOISE),
        **_stored(state.checks, _CHECK_STATE),
        **_stored(state.demand_prior, _DEMAND_PRIOR),
        **_stored(skill, _SKILL),
    }
    arrays[_LEARNED] = np.frombuffer(arrays[_LEARNED].to_bytes(), np.uint8)
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    return archive.getvalue()


def from_bytes(data: bytes) -> tuple[FilterState, Skill]:
    """Read what `to_bytes` wrote. Raise ValueError if it is damaged or does not fit."""
    try:
        return _read(data)
    except _DAMAGE as error:
        raise BadInputError(f"it is damaged ({error})", kind="damaged") from None


def _read(data: bytes) -> tuple[FilterState, Skill]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Each member is read to its end, because only then is its checksum compared.
        members = {each.removesuffix(".npy"): archive.read(each) for each in archive.namelist()}
    arrays = {name: np.load(io.BytesIO(member))[()] for name, member in members.items()}
    header = json.loads(arrays["header"])
    if (version := header["version"]) > VERSION:
        raise BadInputError(f"it has format {version}, from a newer hydrotwin", kind="conflict")
    arrays[_LEARNED] = Learned.from_bytes(arrays[_LEARNED].tobytes())
    skill = Skill(**_fields(arrays, _SKILL))
    if skill.sums.shape != Skill.empty().sums.shape:
        raise BadInputError("its forecasts were scored at other lead times", kind="conflict")
    mean, covariance = arrays["mean"], arrays["covariance"]
    state = FilterState(
        zones=tuple(header["zones"]),
        fingerprint=header["layout"],
        started=header["born"],
        time=header["time"],
        interval=header["interval"],
        updates=header["lessons"],
        mean=mean,
        covariance=_symmetric(covariance, len(mean)) if version > 1 else covariance,
        noise=Noise(**_fields(arrays, _NOISE)),
        demand_prior=DemandPrior(**_fields(arrays, _DEMAND_PRIOR)),
        checks=CheckState(**_fields(arrays, _CHECK_STATE)),
        diagnoses=tuple(Diagnosis(**_fields(each, _DIAGNOSIS)) for each in header["diagnoses"]),
    )
    return state, skill


def _stored(instance: object, table: Mapping[str, str]) -> dict[str, Any]:
    """Return an object's fields under their stored keys."""
    return {key: getattr(instance, field) for key, field in table.items()}


def _fields(stored: Mapping[str, Any], table: Mapping[str, str]) -> dict[str, Any]:
    """Return stored values under the names of their fields."""
    return {field: stored[key] for key, field in table.items()}


def _symmetric(upper_triangle: Floats, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = upper_triangle
    return matrix + np.triu(matrix, 1).T
