"""`hydrotwin schedule`: finds the cheapest way to run a model's pumps for a day."""

import math
import sys
import time
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from twin.cli.options import Encoding, ModelFile, format_option
from twin.errors import ErrorKind, InputError

INFEASIBLE = 1  # This is the exit status when no plan keeps every limit.
# It allows a start in every half hour, as the site file's `max_starts` does.
MAX_STARTS = 48


def _repeatable(name: str, metavar: str, description: str) -> Any:
    return typer.Option(name, metavar=metavar, help=description, show_default=False)


def schedule(
    model_file: ModelFile,
    max_starts: Annotated[
        int,
        typer.Option(
            min=0,
            max=MAX_STARTS,
            help="Start each pump at most this often, counted as if the day repeated.",
        ),
    ] = 4,
    min_pressure: Annotated[
        list[str] | None,
        _repeatable(
            "--min-pressure",
            "[NODE=]P",
            "Keep the node's pressure at P or above. With no node, this applies to every junction "
            "that has a demand, where the default is 0.",
        ),
    ] = None,
    max_pressure: Annotated[
        list[str] | None,
        _repeatable(
            "--max-pressure",
            "[NODE=]P",
            "Keep the node's pressure at P or below. With no node, this applies to every junction "
            "that has a demand.",
        ),
    ] = None,
    band: Annotated[
        list[str] | None,
        _repeatable(
            "--band",
            "TANK=LOW:HIGH",
            "Keep the tank between these levels. By default, it may use its whole range.",
        ),
    ] = None,
    target: Annotated[
        list[str] | None,
        _repeatable(
            "--target",
            "TANK=LEVEL",
            "End the day with the tank at this level or above. The default is its initial level.",
        ),
    ] = None,
    variable: Annotated[
        list[str] | None,
        _repeatable(
            "--variable",
            "PUMP=MIN:MAX",
            "Let the plan choose the pump's relative speed in this range, such as P1=0.7:1.",
        ),
    ] = None,
    out_of_service: Annotated[
        list[str] | None, _repeatable("--out-of-service", "PUMP", "Keep this pump off all day.")
    ] = None,
    min_run: Annotated[
        str, typer.Option(help="Run a pump for at least this long once it has started.")
    ] = "5m",
    min_off: Annotated[
        str, typer.Option(help="Leave a pump off for at least this long once it has stopped.")
    ] = "5m",
    keep_valve_controls: Annotated[
        bool,
        typer.Option(
            "--keep-valve-controls",
            help="Let valves and pipes follow their controls. By default, the plan replaces all "
            "of the model's controls.",
        ),
    ] = False,
    time_limit: Annotated[
        str, typer.Option(help="End the search so that the whole command takes about this long.")
    ] = "30s",
    rounds: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="End the search after this many rounds. A search that ends so gives the same "
            "plan every time.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed the search's random numbers with this.")] = 0,
    start_from: Annotated[
        Path | None,
        typer.Option(metavar="PLAN.json", help="Improve on this plan, which --format json wrote."),
    ] = None,
    output_format: Annotated[Literal["summary", "json"], format_option()] = "summary",
    encoding: Encoding = None,
) -> None:
    """Find the cheapest pump plan for 24 hours.

    Pressures and levels are in the model's own units.
    Repeat an option to name several nodes, tanks or pumps.
    If no plan keeps every limit, the nearest is printed and the exit status is 1.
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
    model = solver.read_inp(model_file, encoding)
    if not model.pumps:
        raise InputError(
            "there is nothing to plan",
            remedy="the model needs a pump",
            place=model_file,
            kind=ErrorKind.MISSING,
        )
    rules = options.pump_rules(
        model, max_starts=max_starts, min_run=min_run, min_off=min_off, variable=variable or []
    )
    pressures = options.pressure_limits(model, lows=min_pressure or [], highs=max_pressure or [])
    problem = options.pumping_problem(
        priced(model),
        rules=rules,
        out_of_service=out_of_service or [],
        keep_valve_controls=keep_valve_controls,
        limits=pressures | options.level_limits(model, band or []),
        targets=target or [],
    )
    previous = read_plan(start_from, problem) if start_from else None
    for note in report.notes(model, keep_valve_controls):
        print(note, file=sys.stderr)

    evaluator = Evaluator(problem, threads=None)
    with compiling():
        controlled = evaluator.under_controls(solver.State())
    deadline = options.search_deadline(limit, began=began, now=time.monotonic())
    budget = Budget(deadline=deadline, rounds=rounds or math.inf)
    best = search(evaluator, budget, seed=seed, previous=previous)
    saved = None if best.violations else saving(model, planned=best.results, controlled=controlled)
    write = write_plan if output_format == "json" else report.write
    write(problem, best, saved, sys.stdout)
    if best.violations:
        print(report.explain_infeasible(problem, best), file=sys.stderr)
        raise typer.Exit(INFEASIBLE)
