"""A run as a page of text: pressures, tanks, pumps and warnings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from solver import Model, Results, RunWarning
from twin.text import printable

BARS = "▁▂▃▄▅▆▇█"
TREND_WIDTH = 24
MAX_NAMED = 6
WARNINGS = {
    "pump_cannot_deliver_head": "Pump cannot deliver the head",
    "pump_exceeds_max_flow": "Pump exceeds its maximum flow",
    "valve_cannot_hold_setting": "Valve cannot hold its setting",
    "status_cycling": "Link opens and closes without settling",
    "tank_empty": "Tank is empty",
    "tank_full": "Tank is full",
    "tank_overflow": "Tank overflows",
    "cut_off": "Cut off from every source",
    "negative_pressure": "Negative pressure",
    "not_converged": "The solution did not converge",
}


def write(model: Model, results: Results, out: TextIO) -> None:
    console = Console(file=out, width=None if out.isatty() else 100, highlight=False)
    if model.title.strip():
        console.print(Text(printable(model.title.strip().splitlines()[0]), style="bold"))
    kinds = "junctions", "reservoirs", "tanks", "pipes", "pumps", "valves"
    counts = [(len(getattr(model, kind)), kind) for kind in kinds]
    contents = ", ".join(f"{n:,} {kind if n > 1 else kind[:-1]}" for n, kind in counts if n)
    duration = results.final_state.time
    console.print(f"{contents}; " + (f"{_clock(duration)} h" if duration else "one instant"))
    for line in _pressures(model, results):
        console.print(Text(printable(line)))
    tables = _tanks(model, results), _pumps(model, results), _warnings(results.warnings)
    for table in tables:
        if table.row_count:
            console.print("", table, sep="\n")
    if not results.warnings:
        console.print("\nNo warnings.")


def _clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}"


def _pressures(model: Model, results: Results) -> Iterator[str]:
    is_junction = np.array([name in model.junctions for name in model.nodes])
    serves = is_junction & (results.demands > 0).any(axis=0)
    pressures = np.where(serves, results.pressures, np.nan) / model.units.pressure
    if np.isnan(pressures).all():
        return
    names, unit = list(model.nodes), model.units.pressure_symbol
    for word, index in (("Lowest", np.nanargmin(pressures)), ("Highest", np.nanargmax(pressures))):
        row, column = divmod(int(index), len(names))
        place = f"at {names[column]}, at {_clock(results.times[row])}"
        yield f"{word} service pressure: {pressures[row, column]:.1f} {unit} {place}"


def _table(*headings: str, numbers: range) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index in numbers else "left", overflow="fold")
    return table


def _tanks(model: Model, results: Results) -> Table:
    headings = f"Tank level ({model.units.length_name})", "Start", "Lowest", "Highest", "End"
    table = _table(*headings, "Empty to full", numbers=range(1, 5))
    for name, tank in model.tanks.items():
        levels = results.level(name)
        shown = np.array([levels[0], levels.min(), levels.max(), levels[-1]]) / model.units.length
        sampled = levels[np.linspace(0, len(levels) - 1, min(len(levels), TREND_WIDTH), dtype=int)]
        heights = np.interp(sampled, (tank.min_level, tank.max_level), (0, len(BARS) - 1))
        trend = "".join(BARS[round(height)] for height in heights)
        table.add_row(Text(printable(name)), *(f"{level:.2f}" for level in shown), trend)
    return table


def _pumps(model: Model, results: Results) -> Table:
    if not results.final_state.time:
        table = _table("Pump", f"Flow ({model.units.flow_name})", "kW", numbers=range(1, 3))
        for name in model.pumps:
            flow, power = results.flow(name)[0] / model.units.flow, results.power(name)[0] / 1000
            table.add_row(Text(printable(name)), f"{flow:,.2f}", f"{power:,.1f}")
        return table
    volume, size = ("m³", 1.0) if model.units.metric else ("Mgal", 3785.411784)
    headings = "Pump", "Used", "Efficiency", "kWh", f"kWh/{volume}", "Mean kW", "Peak kW", "Cost"
    table = _table(*headings, numbers=range(1, 8))
    for name, used in results.energy.items():
        table.add_row(
            *(Text(printable(name)), f"{used.utilisation:.0f}%", f"{used.mean_efficiency:.1f}%"),
            *(f"{used.kwh:,.1f}", f"{used.kwh_per_m3 * size:,.3f}"),
            *(f"{used.mean_kw:,.1f}", f"{used.peak_kw:,.1f}", f"{used.cost:,.2f}"),
        )
    if results.demand_charge:
        table.add_row("Demand charge", *[""] * 6, f"{results.demand_charge:,.2f}")
    if table.row_count > 1:
        kwh = sum(used.kwh for used in results.energy.values())
        cost = sum(used.cost for used in results.energy.values()) + results.demand_charge
        table.add_row("Total", "", "", f"{kwh:,.1f}", "", "", "", f"{cost:,.2f}", style="bold")
    return table


def _warnings(warnings: Sequence[RunWarning]) -> Table:
    table = _table("Warning", "First at", "Where", numbers=range(1, 2))
    for kind in dict.fromkeys(warning.kind for warning in warnings):
        found = [warning for warning in warnings if warning.kind == kind]
        counts = Counter(warning.element for warning in found)
        names = [name if n == 1 else f"{name} ({n} times)".strip() for name, n in counts.items()]
        more = f" and {len(names) - MAX_NAMED:,} more" if len(names) > MAX_NAMED else ""
        where = printable(", ".join(names[:MAX_NAMED])) + more
        table.add_row(WARNINGS[kind], _clock(found[0].time), Text(where))
    return table
