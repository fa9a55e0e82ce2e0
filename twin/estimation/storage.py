"""What the twin has learned, as bytes: a NumPy archive with a JSON header, and no pickles."""

import io
import json
import zipfile
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from twin.demand import Learned
from twin.estimation.belief import Belief, Diagnosis, Watch
from twin.estimation.expectation import Expectation
from twin.estimation.noise import Noise
from twin.forecast.skill import Skill

VERSION = 1
_HEADER = ("zones", "layout", "born", "time", "interval", "lessons")
_PARTS: dict[str, Any] = {
    "noise": Noise,
    "watch": Watch,
    "expectation": Expectation,
    "skill": Skill,
}


def to_bytes(belief: Belief, skill: Skill) -> bytes:
    header = {name: getattr(belief, name) for name in _HEADER}
    header |= {"version": VERSION, "diagnoses": [asdict(each) for each in belief.diagnoses]}
    arrays: dict[str, Any] = {"header": json.dumps(header), "mean": belief.mean}
    arrays["covariance"] = belief.covariance
    for name in _PARTS:
        part = skill if name == "skill" else getattr(belief, name)
        arrays |= {f"{name}.{each.name}": getattr(part, each.name) for each in fields(part)}
    arrays["expectation.learned"] = np.frombuffer(belief.expectation.learned.to_bytes(), np.uint8)
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    return archive.getvalue()


def from_bytes(data: bytes) -> tuple[Belief, Skill]:
    """Raises ValueError if the bytes are damaged, or from a newer version."""
    try:
        arrays = {name: array[()] for name, array in np.load(io.BytesIO(data)).items()}
        header = json.loads(arrays["header"])
        if header["version"] > VERSION:
            raise ValueError(f"it has format {header['version']}, from a newer hydrotwin")
        arrays["expectation.learned"] = Learned.from_bytes(arrays["expectation.learned"].tobytes())
        parts = {
            name: kind(*(arrays[f"{name}.{each.name}"] for each in fields(kind)))
            for name, kind in _PARTS.items()
        }
        skill, header["zones"] = parts.pop("skill"), tuple(header["zones"])
        diagnoses = tuple(Diagnosis(**each) for each in header["diagnoses"])
        given = {name: header[name] for name in _HEADER}
        mean, covariance = arrays["mean"], arrays["covariance"]
        return Belief(
            **given, mean=mean, covariance=covariance, **parts, diagnoses=diagnoses
        ), skill
    except (KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile) as error:
        raise ValueError(f"it is damaged ({error})") from None
