"""`hydrotwin what-if`: asks a running twin, or runs the what-if offline on a model."""

import json
import sys
from typing import Annotated, Literal

import typer

from twin.cli.options import Encoding, format_option
from twin.cli.outputs import allow_any_letter
from twin.errors import ErrorKind, InputError
from twin.text import Document

# No network has such a pressure in any unit. The bound keeps an absurd value from the solver.
MAX_PRESSURE = 1e6


def what_if(
    target: Annotated[
        str,
        typer.Argument(
            metavar="URL|SITE.toml|MODEL.inp",
            help="Ask the running twin that has this address or site file, or run this model "
            "offline.",
        ),
    ],
    phrases: Annotated[
        list[str],
        typer.Argument(metavar="EDIT...", help="Make these edits. Put each in its own quotes."),
    ],
    output_format: Annotated[Literal["table", "json"], format_option()] = "table",
    horizon: Annotated[
        str | None,
        typer.Option(metavar="24h", help="Look this far ahead when running a model offline."),
    ] = None,
    min_pressure: Annotated[
        float | None,
        typer.Option(
            help="Use this service pressure, in the model's unit, when running a model offline. "
            "The default is a pressure-driven model's required pressure, or else 14 m."
        ),
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Compare the forecast with what would happen after some edits.

    These are examples of edits:

    "stop Duty"     "start Standby"     "speed Booster 80%"
    "close P21"     "open V2"           "fire J7 30 L/s"
    "demand +20%"   "demand North 1.5"  "burst J7 500 gpm"

    An edit begins now, or "at 18:00", or "in 30m". It lasts to the end, or
    "for 2h". The token in HYDROTWIN_TOKEN, if any, is sent to the twin.
    """
    from twin.cli import client
    from twin.cli.reports import what_if as report
    from twin.what_if.edits import read_edits
    from twin.what_if.phrases import read_phrase

    body = json.dumps({"edits": [read_phrase(phrase) for phrase in phrases]})
    read_edits(body)  # A mistake is reported before anything slow begins.
    is_url, is_site = "://" in target, target.lower().endswith(".toml")
    offline = {"--horizon": horizon, "--min-pressure": min_pressure, "--encoding": encoding}
    if not (is_url or is_site):
        answer = _answer_offline(
            target, body, horizon=horizon or "24h", min_pressure=min_pressure, encoding=encoding
        )
    elif given := [option for option, value in offline.items() if value is not None]:
        raise InputError(
            "a running twin takes this from its site file",
            remedy="remove it",
            place=given[0],
            kind=ErrorKind.CONFLICT,
        )
    else:
        try:
            answer = client.ask(target, route="what-if", key="what_if", body=body)
        except client.UnavailableError as error:
            print(error, file=sys.stderr)
            raise typer.Exit(1) from None
    if output_format == "json":
        print(json.dumps(answer))
        return
    allow_any_letter("replace")
    report.write(answer, sys.stdout)


def _answer_offline(
    path: str, body: str, *, horizon: str, min_pressure: float | None, encoding: str | None
) -> Document:
    from solver import read_inp
    from twin.cli.progress import compile_with_progress
    from twin.site import build_site
    from twin.what_if.edits import read_edits
    from twin.what_if.study import WhatIfStudy, initial_conditions

    if ":" in path and path.rpartition(":")[2].isdecimal():
        raise InputError(f"{path!r} is not a URL", remedy="write it like http://127.0.0.1:8080")
    model = read_inp(path, encoding)
    keys = {"model": model, "tags": {}, "forecast": {"horizon": horizon}}
    if min_pressure is not None:
        if not 0 < min_pressure < MAX_PRESSURE:
            remedy = "give a pressure above 0, in the model's unit"
            raise InputError("is out of range", remedy=remedy, place="--min-pressure")
        keys["service"] = {"min_pressure": min_pressure * model.units.pressure}
    try:
        site = build_site(keys)
    except InputError:
        remedy = "give 1s to 14d, like 48h"
        raise InputError(f"{horizon!r} is not valid", remedy=remedy, place="--horizon") from None
    compile_with_progress()
    initial = initial_conditions(site)
    return WhatIfStudy(site, zones=(), initial=initial).answer(read_edits(body), initial)
