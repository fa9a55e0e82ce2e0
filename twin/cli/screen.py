"""`hydrotwin screen`: fails each element in turn, and ranks them by when customers are affected."""

import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from twin.batch import Lost
from twin.cli.options import Encoding, ModelFile, Scheduler, format_option, parse_seconds
from twin.errors import ErrorKind, InputError
from twin.screening.outages import ElementKind, Failure, Impact, Screening, list_failures
from twin.text import printable

if TYPE_CHECKING:
    from solver import Model
    from twin.screening.study import Conditions

# The horizon may be a month. It is a judgement: no repair should take longer, and the work grows.
MAX_HORIZON_DAYS = 31
PROGRESS_LINES = 10  # With no terminal for a progress bar, a line is printed after each tenth.


def screen(
    model_file: ModelFile,
    kinds: Annotated[
        list[ElementKind] | None,
        typer.Option(
            "--kind",
            help="Fail only this kind of element. Repeat the option for several kinds. "
            "By default, every kind is screened.",
        ),
    ] = None,
    horizon: Annotated[
        str | None,
        typer.Option(help="Look this far ahead. The default is the twin's horizon, or else 24h."),
    ] = None,
    min_pressure: Annotated[
        float | None,
        typer.Option(
            help="Use this service pressure, in the model's unit. The default is the twin's, or a "
            "pressure-driven model's required pressure, or else 14 m."
        ),
    ] = None,
    twin: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Start from the state of the running twin that has this address or site file.",
        ),
    ] = None,
    output_format: Annotated[Literal["table", "csv", "json"], format_option()] = "table",
    scheduler: Scheduler = None,
    encoding: Encoding = None,
) -> None:
    """Rank pumps, sources, valves and pipes by how soon their failure would affect customers."""
    from dataclasses import replace

    import solver
    from solver import DAY
    from twin.cli.reports import screening as report
    from twin.screening.study import Conditions
    from twin.site.service_pressure import service_pressure

    model = solver.read_inp(model_file, encoding)
    conditions = Conditions(pressure=service_pressure(model), horizon=DAY)
    if twin is not None:
        model, conditions = _from_twin(twin, model)
    if horizon is not None:
        conditions = replace(conditions, horizon=_horizon_seconds(horizon))
    if min_pressure is not None:
        conditions = replace(conditions, pressure=_pressure_in_metres(min_pressure, model))
    if not (failures := list_failures(model, kinds or ElementKind)):
        named = " or ".join(dict.fromkeys(kinds or ElementKind))
        raise InputError(
            f"{model_file} has no {named}", remedy="choose another kind", place="--kind"
        )
    if not model.customers:
        raise InputError(
            "no junction has a demand",
            remedy="give it customers",
            place=model_file,
            kind=ErrorKind.MISSING,
        )

    screening = _screen_with_progress(model, conditions, failures, scheduler)
    writers = {"table": report.write_table, "csv": report.write_csv, "json": report.write_json}
    writers[output_format](screening, model.units, sys.stdout)
    if any(outage.verdict is Impact.NOT_RUN for outage in screening.outages):
        raise typer.Exit(1)


def _from_twin(url: str, model: "Model") -> tuple["Model", "Conditions"]:
    """Fetch a running twin's conditions, and return them with the model on the twin's clock."""
    from pydantic import ValidationError

    from twin.cli.client import UnavailableError, ask
    from twin.screening.transfer import LiveConditions

    try:
        answer = ask(url, route="outages/conditions", key="fingerprint")
        live = LiveConditions.model_validate(answer)
    except UnavailableError as error:
        raise InputError(str(error), place="--twin", kind=ErrorKind.UNAVAILABLE) from None
    except InputError as error:
        raise error.within("--twin") from None
    except ValidationError:
        raise InputError(
            "it runs another version of hydrotwin",
            remedy="use the same",
            place="--twin",
            kind=ErrorKind.CONFLICT,
        ) from None
    applied = live.apply(model)
    print(printable(f"From the twin's state at {live.time}"), file=sys.stderr)
    for tank in live.unknown_tanks:
        print(printable(f"The level of {tank} is not known, and is assumed"), file=sys.stderr)
    return applied


def _horizon_seconds(horizon: str) -> int:
    from solver import DAY

    seconds = parse_seconds("--horizon", horizon)
    if not 1 <= seconds <= MAX_HORIZON_DAYS * DAY:
        remedy = f"use 1s to {MAX_HORIZON_DAYS}d"
        raise InputError("is out of range", remedy=remedy, place="--horizon")
    return round(seconds)


def _pressure_in_metres(pressure: float, model: "Model") -> float:
    from twin.site.service_pressure import MIN_RANGE

    if not 0 < pressure < math.inf:
        remedy = "give a pressure above 0, in the model's unit"
        raise InputError("is out of range", remedy=remedy, place="--min-pressure")
    return max(pressure * model.units.pressure, MIN_RANGE)


def _screen_with_progress(
    model: "Model", conditions: "Conditions", failures: Sequence[Failure], scheduler: str | None
) -> Screening:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from twin.cli.progress import compile_with_progress
    from twin.screening.jobs import screen_failures

    compile_with_progress()
    console = Console(stderr=True, highlight=False, markup=False)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, lines_printed = bar.add_task("Screening", total=len(failures)), 0

        def on_job(count: int, lost: Lost | None) -> None:
            nonlocal lines_printed
            bar.advance(task, count)
            if lost:
                console.print(printable(f"{count} failures were not run: {lost.reason}"))
            done = int(bar.tasks[0].completed)
            lines_due = PROGRESS_LINES * done // len(failures)
            if not console.is_terminal and lines_printed < lines_due:
                lines_printed = lines_due
                console.print(f"Screened {done:,} of {len(failures):,}")

        return screen_failures(model, conditions, failures, scheduler=scheduler, on_job=on_job)
