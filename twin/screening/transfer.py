"""Sends a running twin's conditions to a screening elsewhere, which spares the twin the work."""

import hashlib
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import BaseModel

from solver import LinkState, Model, State
from twin.errors import ErrorKind, InputError
from twin.screening.study import Conditions


class _StartState(BaseModel):
    time: int
    tank_levels: dict[str, float]
    reservoir_heads: dict[str, float]
    links: dict[str, LinkState]
    held_links: list[str]
    loss_factors: list[float] | None


class LiveConditions(BaseModel):
    """A twin's conditions as JSON, with what is needed to run them on another copy of its model."""

    version: Literal[1] = 1
    time: str
    unknown_tanks: list[str]
    fingerprint: str
    start_clocktime: int  # A site changes it, to put the model on the wall clock.
    pressure: float
    horizon: int
    start: _StartState
    accuracy: float | None
    zones: dict[str, int]
    factors: list[list[float]]
    factor_step: int | None

    def apply(self, model: Model) -> tuple[Model, Conditions]:
        """Return the model on the twin's clock, and the conditions under which to screen it."""
        if self.fingerprint != _fingerprint(model):
            raise InputError(
                "it runs another model",
                remedy="give the file that it started with",
                place="--twin",
                kind=ErrorKind.CONFLICT,
            )
        times = replace(model.times, start_clocktime=self.start_clocktime)
        return replace(model, times=times), Conditions(
            pressure=self.pressure,
            horizon=self.horizon,
            start=State(**dict(self.start)),
            accuracy=self.accuracy,
            zones=self.zones,
            factors=self.factors,
            factor_step=self.factor_step,
        )


def describe(model: Model, conditions: Conditions, time: str, unknown: Collection[str]) -> str:
    """Return the conditions as JSON. `unknown` names the tanks whose levels are assumed."""
    start = {name: getattr(conditions.start, name) for name in _StartState.model_fields}
    if start["loss_factors"] is not None:
        start["loss_factors"] = np.asarray(start["loss_factors"]).tolist()
    return LiveConditions(
        time=time,
        unknown_tanks=sorted(unknown),
        fingerprint=_fingerprint(model),
        start_clocktime=model.times.start_clocktime,
        **vars(conditions) | {"start": start},
    ).model_dump_json()


def _fingerprint(model: Model) -> str:
    """Return a hash by which two processes can tell that they have the same model."""
    times = replace(model.times, start_clocktime=0)
    parts = model.nodes, model.links, model.patterns, model.controls, model.rules, model.options
    return hashlib.sha256(ascii((*parts, times)).encode()).hexdigest()
