"""Writes a summary of a simulation: its pressures, tanks, pumps and warnings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np
from rich.table import Table

from solver import HOUR, Model, Results, RunWarning
from twin.cli.reports.tables import (
    add_row,
    make_console,
    make_table,
    plain,
    print_tables,
    sparkline,
)
from twin.text import counted, listed

# These two are judgements, which keep a row within the width of the page.
TREND_WIDTH = 24  # A tank's trend has this many bars, about one for each hour of a day's run.
MAX_NAMED = 6  # A warning names this many elements.
MILLION_GALLONS = 3785.411784  # In m³. It is a million US gallons of 3.785411784 L.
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
    console = make_console(out)
    if model.title.strip():
        console.print(plain(model.title.strip().splitlines()[0], style="bold"))
    kinds = "junction", "reservoir", "tank", "pipe", "pump", "valve"
    counts = {kind: len(getattr(model, f"{kind}s")) for kind in kinds}
    contents = ", ".join(counted(count, kind) for kind, count in counts.items() if count)
    duration = results.final_state.time
    console.print(f"{contents}; " + (f"{_elapsed(duration)} h" if duration else "one instant"))
    for line in _pressures(model, results):
        console.print(plain(line))
    pumps = _pump_energy(model, results) if duration else _pump_flows(model, results)
    print_tables(console, [_tanks(model, results), pumps, _warnings(results.warnings)])
    if not results.warnings:
        console.print("\nNo warnings.")


def _elapsed(seconds: int) -> str:
    """Return the time since the start as hours and minutes, such as "36:05"."""
    return f"{seconds // HOUR}:{seconds // 60 % 60:02}"


def _pressures(model: Model, results: Results) -> Iterator[str]:
    """Yield a line each for the lowest and the highest pressure at a junction with demand."""
    is_junction = np.array([name in model.junctions for name in model.nodes])
    serves = is_junction & (results.demands > 0).any(axis=0)
    pressures = np.where(serves, results.pressures, np.nan) / model.units.pressure
    if np.isnan(pressures).all():
        return
    names, unit = list(model.nodes), model.units.pressure_symbol
    for word, index in (("Lowest", np.nanargmin(pressures)), ("Highest", np.nanargmax(pressures))):
        row, column = divmod(int(index), len(names))
        place = f"at {names[column]}, at {_elapsed(results.times[row])}"
        yield f"{word} service pressure: {pressures[row, column]:.1f} {unit} {place}"


def _tanks(model: Model, results: Results) -> Table:
    headings = f"Tank level ({model.units.length_name})", "Start", "Lowest", "Highest", "End"
    table = make_table([*headings, "Empty to full"], right=range(1, len(headings)))
    for name, tank in model.tanks.items():
        levels = results.level(name)
        shown = np.array([levels[0], levels.min(), levels.max(), levels[-1]]) / model.units.length
        sampled = levels[np.linspace(0, len(levels) - 1, min(len(levels), TREND_WIDTH), dtype=int)]
        trend = sparkline(np.interp(sampled, (tank.min_level, tank.max_level), (0, 1)))
        add_row(table, [name, *(f"{level:.2f}" for level in shown), trend])
    return table


def _pump_flows(model: Model, results: Results) -> Table:
    """Return each pump's flow and power, for a run of one instant."""
    table = make_table(["Pump", f"Flow ({model.units.flow_name})", "kW"], right=(1, 2))
    for name in model.pumps:
        flow, power = results.flow(name)[0] / model.units.flow, results.power(name)[0] / 1000
        add_row(table, [name, f"{flow:,.2f}", f"{power:,.1f}"])
    return table


def _pump_energy(model: Model, results: Results) -> Table:
    volume, size = ("m³", 1.0) if model.units.metric else ("Mgal", MILLION_GALLONS)
    headings = "Pump", "Used", "Efficiency", "kWh", f"kWh/{volume}", "Mean kW", "Peak kW", "Cost"
    table = make_table(headings, right=range(1, len(headings)))
    for name, used in results.energy.items():
        cells = [
            name,
            f"{used.utilisation:.0f}%",
            f"{used.mean_efficiency:.1f}%",
            f"{used.kwh:,.1f}",
            f"{used.kwh_per_m3 * size:,.3f}",
            f"{used.mean_kw:,.1f}",
            f"{used.peak_kw:,.1f}",
            f"{used.cost:,.2f}",
        ]
        add_row(table, cells)
    if results.demand_charge:
        add_row(table, ["Demand charge", "", "", "", "", "", "", f"{results.demand_charge:,.2f}"])
    if table.row_count > 1:
        kwh = sum(used.kwh for used in results.energy.values())
        cost = sum(used.cost for used in results.energy.values()) + results.demand_charge
        add_row(table, ["Total", "", "", f"{kwh:,.1f}", "", "", "", f"{cost:,.2f}"], style="bold")
    return table


def _warnings(warnings: Sequence[RunWarning]) -> Table:
    table = make_table(["Warning", "First at", "Where"], right=[1])
    for kind in dict.fromkeys(warning.kind for warning in warnings):
        found = [warning for warning in warnings if warning.kind == kind]
        counts = Counter(warning.element for warning in found)
        names = [name if n == 1 else f"{name} ({n} times)".strip() for name, n in counts.items()]
        add_row(table, [WARNINGS[kind], _elapsed(found[0].time), listed(names, MAX_NAMED)])
    return table
