"""`hydrotwin what-if`: against a running twin, or offline on a model."""

import io
import json
import sys
from typing import Annotated, Any, Literal

import typer

from twin.errors import InputError


def what_if(
    target: Annotated[
        str,
        typer.Argument(
            metavar="URL|SITE.toml|MODEL.inp",
            help="A running twin, by its address or its site file; or a model to run offline.",
        ),
    ],
    phrases: Annotated[list[str], typer.Argument(metavar="EDIT...", help="Each in quotes.")],
    output_format: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
    horizon: Annotated[
        str | None, typer.Option(metavar="24h", help="How far to look ahead, offline.")
    ] = None,
    min_pressure: Annotated[
        float | None,
        typer.Option(
            help="The service pressure offline, in the model's unit. "
            "By default a pressure-driven model's own, or 14 m."
        ),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The model's code page, such as gbk, if its ids look wrong.")
    ] = None,
) -> None:
    """Show what would happen after some edits, beside the forecast.

    "stop Duty"     "start Standby"     "speed Booster 80%"
    "close P21"     "open V2"           "fire J7 30 L/s"
    "demand +20%"   "demand North 1.5"  "burst J7 500 gpm"

    An edit begins now, or "at 18:00", or "in 30m". It lasts to the end, or
    "for 2h". The token in HYDROTWIN_TOKEN, if any, is sent to the twin.
    """
    from twin.cli import client
    from twin.cli.reports import what_if as table
    from twin.what_if.edits import read_edits
    from twin.what_if.phrases import read_phrase

    body = json.dumps({"edits": [read_phrase(phrase) for phrase in phrases]})
    read_edits(body)  # Before anything slow.
    is_url, is_site = "://" in target, target.lower().endswith(".toml")
    offline = {"--horizon": horizon, "--min-pressure": min_pressure, "--encoding": encoding}
    if not (is_url or is_site):
        answer = _offline(target, body, horizon or "24h", min_pressure, encoding)
    elif given := [option for option, value in offline.items() if value is not None]:
        raise InputError(f"{given[0]}: a running twin goes by its site file; remove it")
    else:
        try:
            answer = client.ask(target, "what-if", "what_if", body)
        except client.UnavailableError as error:
            print(error, file=sys.stderr)
            raise typer.Exit(1) from None
    if output_format == "json":
        print(json.dumps(answer))
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal can show every letter.
    table.write(answer, sys.stdout)


def _offline(
    path: str, body: str, horizon: str, min_pressure: float | None, encoding: str | None
) -> dict[str, Any]:
    from solver import read_inp
    from twin.cli.progress import compile_with_progress
    from twin.site import build_site
    from twin.what_if.edits import read_edits
    from twin.what_if.study import Study, initial_conditions

    if ":" in path and path.rpartition(":")[2].isdecimal():
        raise InputError(f"{path!r} is not a URL; write it like http://127.0.0.1:8080")
    model = read_inp(path, encoding)
    keys = {"model": model, "tags": {}, "forecast": {"horizon": horizon}}
    if min_pressure is not None:
        if not 0 < min_pressure < 1e6:
            raise InputError("--min-pressure: give a pressure above 0, in the model's unit")
        keys["service"] = {"min_pressure": min_pressure * model.units.pressure}
    try:
        site = build_site(keys)
    except InputError:
        raise InputError(f"--horizon: {horizon!r} will not do; give 1s to 14d, like 48h") from None
    compile_with_progress()
    outset = initial_conditions(site)
    return Study(site, (), outset).answer(read_edits(body), outset)
