"""A plan as a page of text: each pump's day under the tariff, and what it does to the tanks."""

from collections.abc import Iterator
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from solver import DAY, HOUR, Model
from twin.cli.reports.simulation_summary import BARS
from twin.cli.schedule_options import valves
from twin.planning.evaluator import Evaluation
from twin.planning.problem import PumpingProblem
from twin.planning.saving import Saving
from twin.planning.tariff import is_priced, prices
from twin.planning.timetable import Timetable, end_of, speed_at
from twin.planning.wording import describe_violation
from twin.text import printable

SLOT = HOUR // 2
MAX_NAMED = 8


def notes(model: Model, keep_valve_controls: bool) -> Iterator[str]:
    if not is_priced(model):
        yield "The model has no price, so a kWh costs 1. Give prices in its [ENERGY] section."
    if not keep_valve_controls and (names := valves(model)):
        more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
        yield printable(
            f"The plan replaces all controls, so nothing switches {', '.join(names[:MAX_NAMED])}"
            f"{more}. Add --keep-valve-controls to keep those."
        )


def failure(problem: PumpingProblem, plan: Evaluation) -> str:
    worst = plan.violations
    lines = [f"  {printable(describe_violation(problem.model, b))}" for b in worst[:MAX_NAMED]]
    if len(worst) > MAX_NAMED:
        lines.append(f"  and {len(worst) - MAX_NAMED} more")
    remedy = "Loosen those limits, or allow more starts or more time."
    return "\n".join(["No feasible plan was found. In the nearest:", *lines, remedy])


def write(problem: PumpingProblem, plan: Evaluation, saved: Saving | None, out: TextIO) -> None:
    console = Console(file=out, width=None if out.isatty() else 100, highlight=False)
    kwh = sum(used.kwh for used in plan.results.energy.values())
    evaluation = "This plan is not feasible. " if plan.violations else ""
    console.print(f"{evaluation}The day costs {plan.cost:,.2f}, for {kwh:,.0f} kWh.", style="bold")
    if saved and saved.share is not None:
        word = "less" if saved.share >= 0 else "more"
        console.print(
            f"That is {abs(saved.share):.1%} {word} than the model's own controls "
            f"({saved.controls_cost:,.2f} at equal final storage)."
        )
    console.print("", _timeline(problem, plan), "", _runs(problem, plan), sep="\n")
    if problem.model.tanks:
        console.print("", _tanks(problem, plan), sep="\n")


def _table(*columns: str) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _clock(model: Model, seconds: int) -> str:
    minutes = round((seconds + model.times.start_clocktime) / 60) % (DAY // 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _timeline(problem: PumpingProblem, plan: Evaluation) -> Table:
    model, middles = problem.model, range(SLOT // 2, DAY, SLOT)
    hours = "".join(f"{_clock(model, time):12}" for time in range(0, DAY, 12 * SLOT))
    table, shown = _table("Pump", hours, "Starts", "Cost"), None
    for (pump, rules), times in zip(problem.pumps.items(), plan.schedule, strict=True):
        if (tariff := tuple(prices(model, model.pumps[pump], 0))) != shown:
            shown, dearest = tariff, max(abs(price) for _, price in tariff) or 1.0
            heights = (max(speed_at(tariff, time), 0) / dearest for time in middles)
            table.add_row("price", "".join(BARS[round(h * 7)] for h in heights), style="dim")
        day = "".join("■" if speed_at(times, time) else "·" for time in middles)
        cost = f"{plan.results.energy[pump].cost:,.2f}"
        table.add_row(Text(printable(pump)), day, str(len(rules.starts(times))), cost)
    return table


def _runs(problem: PumpingProblem, plan: Evaluation) -> Table:
    table = _table("Pump", "Runs")
    for pump, times in zip(problem.pumps, plan.schedule, strict=True):
        table.add_row(Text(printable(pump)), ", ".join(_spans(problem.model, times)) or "never")
    return table


def _spans(model: Model, times: Timetable) -> Iterator[str]:
    for index, (time, speed) in enumerate(times):
        if speed:
            span = f"{_clock(model, time)}-{_clock(model, end_of(times, index))}"
            yield (span if len(times) > 1 else "all day") + (f" at {speed:g}" if speed != 1 else "")


def _tanks(problem: PumpingProblem, plan: Evaluation) -> Table:
    units, extremes = problem.model.units, plan.results.extremes
    table = _table(f"Tank ({units.length_name})", "First", "Lowest", "Highest", "Last", "Target")
    for name, tank in problem.model.tanks.items():
        column = extremes.nodes.index(name)
        levels = (
            *(tank.initial_level, extremes.lowest[:, column].min()),
            *(extremes.highest[:, column].max(), plan.results.final_state.tank_levels[name]),
            problem.targets[name],
        )
        table.add_row(Text(printable(name)), *(f"{level / units.length:.2f}" for level in levels))
    return table
