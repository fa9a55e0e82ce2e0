"""Carries a running twin's state to a screening elsewhere, which spares the twin the work."""

import hashlib
import json
from collections.abc import Collection
from contextlib import closing, suppress
from dataclasses import replace
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Literal
from urllib.parse import urlsplit

import numpy as np
from pydantic import BaseModel, ValidationError

from solver import LinkState, Model, State
from twin.errors import InputError
from twin.screening.study import Conditions
from twin.text import printable
from twin.web.tokens import TOKEN_VARIABLE, operator_token

ROUTE = "/api/v1/outages/conditions"
SECONDS_TO_ANSWER = 30.0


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


def fetch(url: str) -> Live:
    url = url.partition("#")[0]  # The console's address may be pasted, with a token in it.
    status, body = _get(url)
    if status == 200:
        with suppress(ValidationError):
            return Live.model_validate_json(body)
    wrong = "is not a twin of this version; give the address of its console"
    if status in (401, 403):
        wrong = f"wants a valid token; put one in {TOKEN_VARIABLE}"
    elif status not in (200, 404):
        with suppress(ValueError, KeyError, TypeError):
            wrong = f"says: {json.loads(body)['detail']}"
    raise InputError(printable(f"--twin: {url} {wrong}"))


def _get(url: str) -> tuple[int, bytes]:
    """With no proxy and no redirect, so that the token goes to this address alone."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
        if parts.scheme not in ("http", "https") or not host or parts.username is not None:
            raise ValueError
    except ValueError:
        raise InputError("--twin: give an address like http://127.0.0.1:8080") from None
    token = operator_token()
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    connect = HTTPSConnection if parts.scheme == "https" else HTTPConnection
    try:
        with closing(connect(host, port, timeout=SECONDS_TO_ANSWER)) as connection:
            connection.request("GET", parts.path.rstrip("/") + ROUTE, headers=headers)
            response = connection.getresponse()
            return response.status, response.read()
    except (OSError, HTTPException) as error:
        wrong = f"does not answer ({error}); start the twin, or correct the address"
    except ValueError:  # Its own message would show the token.
        wrong = f"cannot be asked; remove odd characters from it and from {TOKEN_VARIABLE}"
    raise InputError(printable(f"--twin: {url} {wrong}"))


def _fingerprint(model: Model) -> str:
    times = replace(model.times, start_clocktime=0)
    parts = model.nodes, model.links, model.patterns, model.controls, model.rules, model.options
    return hashlib.sha256(ascii((*parts, times)).encode()).hexdigest()
