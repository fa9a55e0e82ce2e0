"""What the twin has learned, as bytes: a NumPy archive with a JSON header, and no pickles."""

import io
import json
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from twin.demand import Learned
from twin.estimation.demand_prior import DemandPrior
from twin.estimation.filter_state import Diagnosis, FilterState, Watch
from twin.estimation.noise import Noise
from twin.forecast.skill import Skill

VERSION = 2  # The first had the whole covariance, where this has its upper half.

# The stored names, in the order of each class's fields. They stay if a field is renamed.
_HEADER = ["zones", "layout", "born", "time", "interval", "lessons"]
_DIAGNOSIS = ["kind", "subject", "cause", "since", "message", "evidence"]
_PARTS: dict[str, tuple[Any, list[str]]] = {
    "noise": (Noise, ["slow", "fast", "last_score", "local", "tank", "sensor"]),
    "watch": (
        Watch,
        [
            "last_reading",
            "frozen_since",
            "resolution",
            "anchor",
            "movement",
            "strikes",
            "streak",
            "caution",
            "power_count",
            "usual_power",
            "recent_power",
        ],
    ),
    "expectation": (
        DemandPrior,
        ["learned", "hour", "factors", "estimated", "modelled", "waiting_hours", "waiting_demands"],
    ),
    "skill": (Skill, ["last_kept", "waiting", "sums", "widening"]),
}
_DAMAGE = (LookupError, TypeError, EOFError, OSError, RuntimeError, SyntaxError, AttributeError)


def to_bytes(belief: FilterState, skill: Skill) -> bytes:
    header = dict(zip(_HEADER, _values(belief), strict=False))
    header["diagnoses"] = [dict(zip(_DIAGNOSIS, _values(d), strict=True)) for d in belief.diagnoses]
    arrays: dict[str, Any] = {
        "header": json.dumps(header | {"version": VERSION}),
        "mean": belief.mean,
        "covariance": belief.covariance[np.triu_indices(len(belief.mean))],
    }
    parts = (belief.noise, belief.watch, belief.expectation, skill)
    for (name, (_, keys)), part in zip(_PARTS.items(), parts, strict=True):
        arrays |= {f"{name}.{key}": each for key, each in zip(keys, _values(part), strict=True)}
    arrays["expectation.learned"] = np.frombuffer(belief.expectation.learned.to_bytes(), np.uint8)
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    return archive.getvalue()


def from_bytes(data: bytes) -> tuple[FilterState, Skill]:
    """Raises ValueError if the bytes are damaged, or do not fit this release."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # Each member is read to its end, or its checksum would not be compared.
            members = {each.removesuffix(".npy"): archive.read(each) for each in archive.namelist()}
        arrays = {name: np.load(io.BytesIO(member))[()] for name, member in members.items()}
        header = json.loads(arrays["header"])
        if header["version"] > VERSION:
            raise ValueError(f"it has format {header['version']}, from a newer hydrotwin")
        arrays["expectation.learned"] = Learned.from_bytes(arrays["expectation.learned"].tobytes())
        noise, watch, expectation, skill = (
            kind(*(arrays[f"{name}.{key}"] for key in keys))
            for name, (kind, keys) in _PARTS.items()
        )
        if skill.sums.shape != Skill.none().sums.shape:
            raise ValueError("its forecasts were scored at other leads")
        header["zones"], mean, covariance = (
            tuple(header["zones"]),
            arrays["mean"],
            arrays["covariance"],
        )
        if header["version"] > 1:
            upper, covariance = covariance, np.zeros((len(mean), len(mean)))
            covariance[np.triu_indices(len(mean))] = upper
            covariance += np.triu(covariance, 1).T
        diagnoses = tuple(Diagnosis(*(each[k] for k in _DIAGNOSIS)) for each in header["diagnoses"])
        zones, layout, born, time, interval, updates = (header[key] for key in _HEADER)
        belief = FilterState(
            zones,
            layout,
            born,
            time,
            interval,
            updates,
            mean,
            covariance,
            noise,
            expectation,
            watch,
            diagnoses,
        )
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"it is damaged ({error})") from None
    return belief, skill


def _values(instance: Any) -> list[Any]:
    return [getattr(instance, each.name) for each in fields(instance)]
