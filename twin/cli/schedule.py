"""`hydrotwin schedule`: a least-cost day's pumping for a model."""

import sys
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from twin.errors import InputError

MIN_SEARCH = 5.0  # Seconds, even if compiling the engine has used the time up.
INFEASIBLE = 1


def _many(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)  # type: ignore[no-any-return]


def schedule(
    model: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="An EPANET file.")],
    max_starts: Annotated[
        int, typer.Option(min=0, max=48, help="For each pump, counted around the clock.")
    ] = 4,
    min_pressure: Annotated[
        list[str] | None,
        _many("--min-pressure", "[NODE=]P", "With no node, wherever there is demand. Default: 0."),
    ] = None,
    max_pressure: Annotated[
        list[str] | None, _many("--max-pressure", "[NODE=]P", "The same, from above.")
    ] = None,
    band: Annotated[
        list[str] | None, _many("--band", "TANK=LOW:HIGH", "Default: the tank's whole range.")
    ] = None,
    target: Annotated[
        list[str] | None,
        _many("--target", "TANK=LEVEL", "The least level at the end. Default: the first."),
    ] = None,
    variable: Annotated[
        list[str] | None, _many("--variable", "PUMP=MIN:MAX", "Speeds, such as P1=0.7:1.")
    ] = None,
    out_of_service: Annotated[
        list[str] | None, _many("--out-of-service", "PUMP", "It stays off.")
    ] = None,
    min_run: Annotated[str, typer.Option(help="The shortest run.")] = "5m",
    min_off: Annotated[str, typer.Option(help="The shortest rest.")] = "5m",
    keep_valve_controls: Annotated[
        bool,
        typer.Option("--keep-valve-controls", help="Valves and pipes still follow their controls."),
    ] = False,
    time_limit: Annotated[str, typer.Option(help="For the whole command.")] = "30s",
    rounds: Annotated[
        int | None, typer.Option(min=1, help="Stop after so many, for the same plan every time.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the search.")] = 0,
    start_from: Annotated[
        Path | None, typer.Option(metavar="PLAN.json", help="An earlier plan, to improve on.")
    ] = None,
    output_format: Annotated[Literal["summary", "json"], typer.Option("--format")] = "summary",
    encoding: Annotated[
        str | None, typer.Option(help="The file's code page, such as gbk, if its ids look wrong.")
    ] = None,
) -> None:
    """Find the cheapest 24 h pump plan. Values are in the model's own units.

    Exits with 1, and prints the nearest plan, if it finds none that keeps every limit.
    """
    began = time.monotonic()

    import solver
    from twin.cli import schedule_options as options
    from twin.cli.progress import compiling
    from twin.cli.reports import plan as report
    from twin.planning.descent import Budget
    from twin.planning.evaluator import Evaluator
    from twin.planning.plan_file import read_plan, write_plan
    from twin.planning.saving import saving
    from twin.planning.search import search
    from twin.planning.tariff import priced

    limit = options.seconds("--time-limit", time_limit)
    network = solver.read_inp(model, encoding)
    if not network.pumps:
        raise InputError(f"{model}: there is nothing to plan; the model needs a pump")
    rules = options.pump_rules(network, max_starts, min_run, min_off, variable or [])
    problem = options.problem(
        *(priced(network), rules, out_of_service or [], keep_valve_controls),
        options.pressure_limits(network, min_pressure or [], max_pressure or [])
        | options.bands(network, band or []),
        target or [],
    )
    last = read_plan(start_from, problem) if start_from else None
    for note in report.notes(network, keep_valve_controls):
        print(note, file=sys.stderr)

    evaluator = Evaluator(problem, threads=None)
    with compiling():
        controlled = evaluator.under_controls(solver.State())
    now = time.monotonic()
    deadline = max(began + options.searching_time(limit), now + min(limit / 2, MIN_SEARCH))
    best = search(evaluator, Budget(deadline, rounds or float("inf")), seed, last)
    saved = None if best.violations else saving(network, best.results, controlled)
    (write_plan if output_format == "json" else report.write)(problem, best, saved, sys.stdout)
    if best.violations:
        print(report.failure(problem, best), file=sys.stderr)
        raise typer.Exit(INFEASIBLE)
