"""Hashes of a site, which tell whether a stored filter state still fits it."""

import hashlib
import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver import Floats, Model
from twin.estimation.zones import Zone


class Fingerprints(NamedTuple):
    """They are stored, so any change to what is hashed makes every site learn again."""

    unknowns: str  # It covers what each of the filter's unknowns stands for.
    hydraulics: str  # It covers the pipes and pumps, which the learned roughness and heads correct.
    first_format: str  # This is the one hash that the first release stored.

    @property
    def whole(self) -> str:
        return f"{self.unknowns} {self.hydraulics}"


def fingerprints(
    model: Model, *, areas: Sequence[Zone], tags: list[str], demands: Floats, modes: Floats
) -> Fingerprints:
    elements, sizes = [*model.tanks, *model.pumps], np.abs(modes).sum(axis=1).round(2)
    members = [[area.name, area.junctions] for area in areas]
    pipes = [[p.id, p.length, p.diameter, p.roughness] for p in model.pipes.values()]
    pumps = [[p.power, p.head_curve and p.head_curve.points] for p in model.pumps.values()]
    # The first release hashed the repr of its objects, which is reproduced here.
    zones = ", ".join(
        f"Zone(name={name!r}, junctions={junctions!r})" for name, junctions in members
    )
    old_repr = f"[[{zones}], {tags!r}, {elements!r}, {demands.round(9)!r}, {sizes!r}]"
    return Fingerprints(
        unknowns=_digest([members, tags, elements, demands.tolist(), len(modes)]),
        hydraulics=_digest([pipes, pumps, sizes.tolist()]),
        first_format=hashlib.sha256(old_repr.encode()).hexdigest(),
    )


def _digest(content: object) -> str:
    """Hash the content with numbers cut to nine digits, so that round-off changes nothing."""
    rounded = json.loads(json.dumps(content), parse_float=lambda text: f"{float(text):.9g}")
    return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:32]
