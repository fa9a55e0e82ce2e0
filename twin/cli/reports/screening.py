"""Prints a screening as a table, as CSV or as JSON, in the model's own units."""

import json
from collections import Counter
from dataclasses import asdict, fields
from typing import TextIO

from solver import Units
from twin import text
from twin.cli.reports.tables import make_console, make_table, print_tables
from twin.screening.outages import Impact, Outage, Screening
from twin.text import Document, duration_words

MAX_ROWS = 40  # The table shows this many outages. It is a judgement: they fill about one screen.
PAGE_WIDTH = 120  # The table's six columns need more than the usual page when ids are long.
# Figures in CSV and JSON have this many digits, which hides the round-off of converting units.
# Those in the table have fewer, to be read at a glance.
DATA_DIGITS, TABLE_DIGITS = 7, 4
IMPACT_WORDS = {
    Impact.AFFECTS_CUSTOMERS: "affecting customers",
    Impact.NOT_CONVERGED: "not converged",
    Impact.NOT_RUN: "not run",
    Impact.HARMLESS: "harmless",
}


def write_json(screening: Screening, units: Units, out: TextIO) -> None:
    document = vars(screening) | {
        "service_pressure": _rounded(screening.service_pressure / units.pressure, DATA_DIGITS),
        "outages": [_record(outage, units) for outage in screening.outages],
        "units": {"flow": units.flow_name, "pressure": units.pressure_name},
    }
    print(json.dumps(document), file=out)


def write_csv(screening: Screening, units: Units, out: TextIO) -> None:
    rows = (_record(outage, units).values() for outage in screening.outages)
    text.write_csv(out, [[field.name for field in fields(Outage)], *rows])


def write_table(screening: Screening, units: Units, out: TextIO) -> None:
    console = make_console(out, PAGE_WIDTH)
    pressure = screening.service_pressure / units.pressure
    console.print(
        f"A junction is affected if it is cut off or below {pressure:.3g} {units.pressure_symbol} "
        f"within {_time_left(screening.horizon)}.\nJunctions with demand: {screening.junctions:,}, "
        f"of which {screening.short_anyway:,} below that pressure even if nothing fails."
    )
    if not screening.converged:
        console.print("The run with no failure did not converge, so every result is in doubt.")
    notable = [outage for outage in screening.outages if outage.verdict is not Impact.HARMLESS]
    # Runs that did not converge get rows of their own, so that a long table does not hide them.
    doubtful = [outage for outage in notable[MAX_ROWS:] if outage.verdict is Impact.NOT_CONVERGED]
    shown = notable[:MAX_ROWS] + doubtful[:MAX_ROWS]
    if shown:
        words = "If this failed", "Affected after", "First at"
        numbers = "Junctions at first", "In all", f"Demand ({units.flow_name})"
        rows = (_cells(outage, units) for outage in shown)
        right = range(len(words), len(words) + len(numbers))
        print_tables(console, [make_table([*words, *numbers], rows, right=right)])
        console.print()
    counts = Counter(outage.verdict for outage in screening.outages)
    totals = (
        f"{counts[impact]:,} {name}" for impact, name in IMPACT_WORDS.items() if counts[impact]
    )
    console.print(f"Failures: {', '.join(totals)}.")
    if len(shown) < len(notable):
        console.print(f"{len(shown)} are shown; --format csv gives all.")


def _cells(outage: Outage, units: Units) -> list[str]:
    name = f"{outage.kind} {outage.id}"
    if outage.seconds is None or outage.demand is None:
        return [name, IMPACT_WORDS[outage.verdict]]
    after = _time_left(outage.seconds) if outage.seconds else "at once"
    return [
        name,
        f"{after}, not converged" if outage.verdict is Impact.NOT_CONVERGED else after,
        outage.first_junction or "",
        f"{outage.junctions_at_first:,}",
        f"{outage.junctions:,}",
        f"{_rounded(outage.demand / units.flow, TABLE_DIGITS):,g}",
    ]


def _record(outage: Outage, units: Units) -> Document:
    demand = outage.demand and _rounded(outage.demand / units.flow, DATA_DIGITS)
    return asdict(outage) | {"demand": demand}


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _time_left(seconds: int) -> str:
    """Return a time in words. It is rounded down to the minute, so that it is never overstated."""
    return duration_words(seconds - seconds % 60 or seconds)
