"""Prints a plan as a page: each pump's day under the tariff, and what that does to the tanks."""

from collections.abc import Iterator
from typing import TextIO

from rich.table import Table

from solver import DAY, HOUR, Model
from twin.cli.reports.tables import add_row, make_console, make_table, print_tables, sparkline
from twin.cli.schedule_options import controlled_valves
from twin.planning.evaluator import Evaluation
from twin.planning.problem import PumpingProblem
from twin.planning.saving import Saving
from twin.planning.tariff import is_priced, prices
from twin.planning.timetable import Timetable, end_of, speed_at
from twin.planning.violations import describe_violation
from twin.text import hours_and_minutes, listed, printable, shortened

# The timeline has one character for each half hour, so that a day fits in a terminal of 80 columns,
# and a time of day above every twelfth.
SLOT, SLOTS_PER_LABEL = HOUR // 2, 12
MAX_NAMED = 8  # A message names this many things. It is a judgement, which keeps it short.


def notes(model: Model, keep_valve_controls: bool) -> Iterator[str]:
    """Yield what the user should know before the search begins."""
    if not is_priced(model):
        yield "The model has no price, so a kWh costs 1. Give prices in its [ENERGY] section."
    if not keep_valve_controls and (names := controlled_valves(model)):
        yield printable(
            f"The plan replaces all controls, so nothing switches {listed(names, MAX_NAMED)}. "
            "Add --keep-valve-controls to keep those."
        )


def explain_infeasible(problem: PumpingProblem, plan: Evaluation) -> str:
    """Return a message that lists a plan's most serious violations."""
    violations = [describe_violation(problem.model, violation) for violation in plan.violations]
    lines = [f"  {printable(line)}" for line in shortened(violations, MAX_NAMED)]
    remedy = "Loosen those limits, or allow more starts or more time."
    return "\n".join(["No feasible plan was found. In the nearest:", *lines, remedy])


def write(problem: PumpingProblem, plan: Evaluation, saved: Saving | None, out: TextIO) -> None:
    console = make_console(out)
    warning = "This plan is not feasible. " if plan.violations else ""
    console.print(
        f"{warning}The day costs {plan.cost:,.2f}, for {plan.kwh:,.0f} kWh.", style="bold"
    )
    if saved and saved.share is not None:
        word = "less" if saved.share >= 0 else "more"
        console.print(
            f"That is {abs(saved.share):.1%} {word} than the model's own controls "
            f"({saved.controls_cost:,.2f} at equal final storage)."
        )
    print_tables(console, [_timeline(problem, plan), _runs(problem, plan), _tanks(problem, plan)])


def _time_of_day(model: Model, seconds: int) -> str:
    return hours_and_minutes(seconds + model.times.start_clocktime)


def _timeline(problem: PumpingProblem, plan: Evaluation) -> Table:
    """Draw each pump's day. A row of prices stands above each pump whose tariff is a new one."""
    model, middles = problem.model, range(SLOT // 2, DAY, SLOT)
    labelled = range(0, DAY, SLOTS_PER_LABEL * SLOT)
    labels = "".join(_time_of_day(model, time).ljust(SLOTS_PER_LABEL) for time in labelled)
    table, last_tariff = make_table(["Pump", labels, "Starts", "Cost"]), None
    for (pump, rules), timetable in zip(problem.pumps.items(), plan.schedule, strict=True):
        if (tariff := tuple(prices(model, model.pumps[pump], start=0))) != last_tariff:
            last_tariff, highest = tariff, max(abs(price) for _, price in tariff) or 1.0
            heights = (max(speed_at(tariff, time), 0) / highest for time in middles)
            add_row(table, ["price", sparkline(heights)], style="dim")
        day = "".join("■" if speed_at(timetable, time) else "·" for time in middles)
        cost = f"{plan.results.energy[pump].cost:,.2f}"
        add_row(table, [pump, day, len(rules.starts(timetable)), cost])
    return table


def _runs(problem: PumpingProblem, plan: Evaluation) -> Table:
    rows = (
        [pump, ", ".join(_describe_runs(problem.model, timetable)) or "never"]
        for pump, timetable in zip(problem.pumps, plan.schedule, strict=True)
    )
    return make_table(["Pump", "Runs"], rows)


def _describe_runs(model: Model, timetable: Timetable) -> Iterator[str]:
    for index, (start, speed) in enumerate(timetable):
        if speed:
            span = f"{_time_of_day(model, start)}-{_time_of_day(model, end_of(timetable, index))}"
            at_speed = f" at {speed:g}" if speed != 1 else ""
            yield (span if len(timetable) > 1 else "all day") + at_speed


def _tanks(problem: PumpingProblem, plan: Evaluation) -> Table:
    units, extremes = problem.model.units, plan.results.extremes
    headings = f"Tank ({units.length_name})", "First", "Lowest", "Highest", "Last", "Target"
    table = make_table(headings)
    for name, tank in problem.model.tanks.items():
        column = extremes.nodes.index(name)
        levels = (
            tank.initial_level,
            extremes.lowest[:, column].min(),
            extremes.highest[:, column].max(),
            plan.results.final_state.tank_levels[name],
            problem.targets[name],
        )
        add_row(table, [name, *(f"{level / units.length:.2f}" for level in levels)])
    return table
