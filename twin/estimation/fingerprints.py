"""Fingerprints of a site, by which a stored filter state is known to be of it or of another."""

import hashlib
import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver import Floats, Model
from twin.estimation.zones import Zone


class Fingerprints(NamedTuple):
    unknowns: str  # Of what each of the filter's unknowns stands for.
    hydraulics: str  # Of what the learned roughness and pump heads are corrections to.
    first_format: str  # Of both, as the first release wrote it.

    @property
    def whole(self) -> str:
        return f"{self.unknowns} {self.hydraulics}"


def fingerprints(
    model: Model, areas: Sequence[Zone], tags: list[str], demands: Floats, modes: Floats
) -> Fingerprints:
    elements, sizes = [*model.tanks, *model.pumps], np.abs(modes).sum(axis=1).round(2)
    members = [[area.name, area.junctions] for area in areas]
    pipes = [[p.id, p.length, p.diameter, p.roughness] for p in model.pipes.values()]
    pumps = [[p.power, p.head_curve and p.head_curve.points] for p in model.pumps.values()]
    # The first release hashed Python's own spelling of its objects, which is spelt out here.
    zones = ", ".join(
        f"Zone(name={name!r}, junctions={junctions!r})" for name, junctions in members
    )
    spelt = f"[[{zones}], {tags!r}, {elements!r}, {demands.round(9)!r}, {sizes!r}]"
    return Fingerprints(
        unknowns=_digest([members, tags, elements, demands.tolist(), len(modes)]),
        hydraulics=_digest([pipes, pumps, sizes.tolist()]),
        first_format=hashlib.sha256(spelt.encode()).hexdigest(),
    )


def _digest(content: object) -> str:
    """To nine digits, so that another machine's rounding gives the same."""
    rounded = json.loads(json.dumps(content), parse_float=lambda text: f"{float(text):.9g}")
    return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:32]
