"""Carries a running twin's state to a screening elsewhere, which spares the twin the work."""

import hashlib
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import BaseModel

from solver import LinkState, Model, State
from twin.errors import InputError
from twin.screening.study import Conditions


class _State(BaseModel):
    time: int
    tank_levels: dict[str, float]
    reservoir_heads: dict[str, float]
    links: dict[str, LinkState]
    held_links: list[str]
    loss_factors: list[float] | None


class Live(BaseModel):
    """The fields of Conditions, and what it takes to run them on another copy of the model."""

    version: Literal[1] = 1
    time: str
    unknown_tanks: list[str]
    fingerprint: str
    start_clocktime: int  # A site moves it, to put the model on the wall clock.
    pressure: float
    horizon: int
    start: _State
    accuracy: float | None
    zones: dict[str, int]
    factors: list[list[float]]
    factor_step: int | None

    def apply(self, model: Model) -> tuple[Model, Conditions]:
        if self.fingerprint != _fingerprint(model):
            raise InputError("--twin: it runs another model; give the file that it started with")
        times = replace(model.times, start_clocktime=self.start_clocktime)
        return replace(model, times=times), Conditions(
            self.pressure,
            self.horizon,
            State(**dict(self.start)),
            self.accuracy,
            self.zones,
            self.factors,
            self.factor_step,
        )


def describe(model: Model, conditions: Conditions, time: str, unknown: Collection[str]) -> str:
    start = {name: getattr(conditions.start, name) for name in _State.model_fields}
    if start["loss_factors"] is not None:
        start["loss_factors"] = np.asarray(start["loss_factors"]).tolist()
    return Live(
        time=time,
        unknown_tanks=sorted(unknown),
        fingerprint=_fingerprint(model),
        start_clocktime=model.times.start_clocktime,
        **vars(conditions) | {"start": start},
    ).model_dump_json()


def _fingerprint(model: Model) -> str:
    times = replace(model.times, start_clocktime=0)
    parts = model.nodes, model.links, model.patterns, model.controls, model.rules, model.options
    return hashlib.sha256(ascii((*parts, times)).encode()).hexdigest()
