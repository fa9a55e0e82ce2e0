"""A screening as a table, CSV or JSON, in the model's own units."""

import csv
import json
from collections import Counter
from dataclasses import asdict, fields
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from solver import Units
from twin.screening.outages import Impact, Outage, Screening
from twin.text import for_spreadsheet, printable

MAX_ROWS = 40
TALLIES = {
    Impact.AFFECTS_CUSTOMERS: "affecting customers",
    Impact.NOT_CONVERGED: "not converged",
    Impact.NOT_RUN: "not run",
    Impact.HARMLESS: "harmless",
}


def write_json(screening: Screening, units: Units, out: TextIO) -> None:
    document = vars(screening) | {
        "service_pressure": _rounded(screening.service_pressure / units.pressure),
        "outages": [_row(outage, units) for outage in screening.outages],
        "units": {"flow": units.flow_name, "pressure": units.pressure_name},
    }
    print(json.dumps(document), file=out)


def write_csv(screening: Screening, units: Units, out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(field.name for field in fields(Outage))
    writer.writerows(map(for_spreadsheet, _row(each, units).values()) for each in screening.outages)


def write_table(screening: Screening, units: Units, out: TextIO) -> None:
    console = Console(file=out, width=None if out.isatty() else 120, highlight=False)
    pressure = screening.service_pressure / units.pressure
    console.print(
        f"Affected: cut off or below {pressure:.3g} {units.pressure_symbol} "
        f"within {_span(screening.horizon)}. Junctions with demand: {screening.junctions:,}, "
        f"of which {screening.short_anyway:,} short though nothing fails."
    )
    if not screening.converged:
        console.print("The run with no failure did not converge, so every result is in doubt.")
    listed = [outage for outage in screening.outages if outage.verdict is not Impact.HARMLESS]
    # However long the table, what is in doubt is never left out of it unnamed.
    doubts = [each for each in listed[MAX_ROWS:] if each.verdict is Impact.NOT_CONVERGED]
    shown = listed[:MAX_ROWS] + doubts[:MAX_ROWS]
    if shown:
        table = Table("If this failed", "Affected after", box=box.SIMPLE_HEAD)
        table.add_column("First at", overflow="fold")
        for heading in ("Junctions at first", "In all", f"Demand ({units.flow_name})"):
            table.add_column(heading, justify="right")
        table.columns[0].overflow = "fold"
        for outage in shown:
            table.add_row(*(Text(printable(cell)) for cell in _cells(outage, units)))
        console.print(table)
    counts = Counter(outage.verdict for outage in screening.outages)
    tallies = (
        f"{counts[verdict]:,} {name}" for verdict, name in TALLIES.items() if counts[verdict]
    )
    console.print(f"Failures: {', '.join(tallies)}.")
    if len(shown) < len(listed):
        console.print(f"{len(shown)} are shown; --format csv gives all.")


def _cells(outage: Outage, units: Units) -> list[str]:
    name = f"{outage.kind} {outage.id}"
    if outage.seconds is None or outage.demand is None:
        return [name, TALLIES[outage.verdict]]
    after = _span(outage.seconds) if outage.seconds else "at once"
    return [
        name,
        f"{after}, not converged" if outage.verdict is Impact.NOT_CONVERGED else after,
        outage.first_junction or "",
        f"{outage.junctions_at_first:,}",
        f"{outage.junctions:,}",
        f"{float(f'{outage.demand / units.flow:.4g}'):,g}",
    ]


def _row(outage: Outage, units: Units) -> dict[str, Any]:
    return asdict(outage) | {"demand": outage.demand and _rounded(outage.demand / units.flow)}


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


def _span(seconds: int) -> str:
    hours, minutes = divmod(seconds // 60, 60)
    parts = [f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes)
    return " ".join(parts) or f"{seconds} s"
