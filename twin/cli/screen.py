"""`hydrotwin screen`: fails each element in turn, and ranks them by when customers are affected."""

import math
import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.batch import Lost
from twin.cli.options import Scheduler
from twin.errors import InputError
from twin.screening.outages import ElementKind, Failure, Impact, Screening, list_failures
from twin.text import printable

if TYPE_CHECKING:
    from solver import Model
    from twin.screening.study import Conditions

LONGEST_HORIZON = 31 * 86_400


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def screen(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="An EPANET file.")],
    kinds: Annotated[
        list[ElementKind] | None,
        typer.Option("--kind", help="What to fail; give it once for each. By default, all."),
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(help="How far to look. By default 24h, or as far as the twin.")
    ] = None,
    min_pressure: Annotated[
        float | None,
        typer.Option(
            help="The service pressure, in the model's unit. By default the twin's, or a "
            "pressure-driven model's own, or 14 m."
        ),
    ] = None,
    twin: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Start from a running twin: its URL, or its site file.",
        ),
    ] = None,
    output_format: Annotated[Format, typer.Option("--format")] = Format.TABLE,
    scheduler: Scheduler = None,
    encoding: Annotated[
        str | None, typer.Option(help="The file's code page, such as gbk, if its ids look wrong.")
    ] = None,
) -> None:
    """If each pump, source, valve or pipe failed: when customers are affected, and how many."""
    from dataclasses import replace

    import solver
    from solver import DAY
    from twin.cli.reports import screening as writing
    from twin.screening.study import Conditions
    from twin.site.service_pressure import service_pressure

    model = solver.read_inp(model_file, encoding)
    conditions = Conditions(service_pressure(model), DAY)
    if twin is not None:
        model, conditions = _from_twin(twin, model)
    if horizon is not None:
        conditions = replace(conditions, horizon=_seconds(horizon))
    if min_pressure is not None:
        conditions = replace(conditions, pressure=_metres(min_pressure, model))
    if not (failures := list_failures(model, kinds or ElementKind)):
        named = " or ".join(dict.fromkeys(kinds or ElementKind))
        raise InputError(printable(f"--kind: {model_file} has no {named}; choose another kind"))
    if not any(d.base > 0 for junction in model.junctions.values() for d in junction.demands):
        raise InputError(printable(f"{model_file}: no junction has a demand; give it customers"))

    screening = _with_progress(model, conditions, failures, scheduler)
    write = {Format.TABLE: writing.write_table, Format.CSV: writing.write_csv}
    write.get(output_format, writing.write_json)(screening, model.units, sys.stdout)
    if any(outage.verdict is Impact.NOT_RUN for outage in screening.outages):
        raise typer.Exit(1)


def _from_twin(url: str, model: "Model") -> tuple["Model", "Conditions"]:
    from pydantic import ValidationError

    from twin.cli.client import UnavailableError, ask
    from twin.screening.transfer import Live

    try:
        live = Live.model_validate(ask(url, "outages/conditions", "fingerprint"))
    except (InputError, UnavailableError) as error:
        raise InputError(f"--twin: {error}") from None
    except ValidationError:
        raise InputError("--twin: it runs another version of hydrotwin; use the same") from None
    applied = live.apply(model)
    print(printable(f"From the twin's state at {live.time}"), file=sys.stderr)
    for tank in live.unknown_tanks:
        print(printable(f"The level of {tank} is not known, and is assumed"), file=sys.stderr)
    return applied


def _seconds(horizon: str) -> int:
    from connectors.duration import parse_duration

    try:
        seconds = parse_duration(horizon)
    except ValueError as error:
        raise InputError(f"--horizon: {error}") from None
    if not 1 <= seconds <= LONGEST_HORIZON:
        raise InputError("--horizon: is out of range; use 1s to 31d")
    return round(seconds)


def _metres(pressure: float, model: "Model") -> float:
    from twin.site.service_pressure import MIN_RANGE

    if not 0 < pressure < math.inf:
        raise InputError("--min-pressure: give a pressure above 0, in the model's unit")
    return max(pressure * model.units.pressure, MIN_RANGE)


def _with_progress(
    model: "Model", conditions: "Conditions", failures: Sequence[Failure], scheduler: str | None
) -> Screening:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from twin.cli.progress import compile_with_progress
    from twin.screening.whole import screen_failures

    compile_with_progress()
    console = Console(stderr=True, highlight=False, markup=False)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, tenths = bar.add_task("Screening", total=len(failures)), 0

        def on_job(count: int, lost: Lost | None) -> None:
            nonlocal tenths
            bar.advance(task, count)
            if lost:
                console.print(printable(f"{count} failures were not run: {lost.reason}"))
            done = int(bar.tasks[0].completed)
            if not console.is_terminal and tenths < (tenths := 10 * done // len(failures)):
                console.print(f"Screened {done:,} of {len(failures):,}")

        return screen_failures(model, conditions, failures, scheduler, on_job)
