"""Reports what a GIS import or export did: a summary on the screen, and every note in a file."""

import csv
from collections import Counter, defaultdict
from pathlib import Path

from solver import Model, Status
from solver.gis import Note
from twin.cli.outputs import EXCEL_ENCODING
from twin.text import counted, for_spreadsheet, printable, shortened

# The screen shows this many notes on each topic. It is a judgement: enough to see a pattern.
MAX_SHOWN = 10
_FORMULA_STARTS = tuple(" =+-@")


def write_notes(notes: list[Note], path: Path) -> None:
    with path.open("w", encoding=EXCEL_ENCODING, newline="") as file:
        csv.writer(file).writerows([Note._fields, *(map(_cell, note) for note in notes)])


def _cell(text: str) -> str:
    """Do as `for_spreadsheet`, but quickly for plain text: a report can have a million cells."""
    is_plain = text.isprintable() and not text.startswith(_FORMULA_STARTS)
    return text if is_plain else for_spreadsheet(text)


def print_notes(notes: list[Note]) -> None:
    """Print the first notes on each topic. Warnings come last, where they stay on the screen."""
    topics = defaultdict(list)
    for note in notes:
        topics[note.severity, note.topic].append(f"{note.asset or note.place}: {note.message}")
    for (severity, topic), lines in sorted(topics.items()):
        print(f"{severity.capitalize()}s: {topic}")
        for line in shortened(lines, MAX_SHOWN):
            print(printable(f"  {line}"))


def print_contents(model: Model, file: Path) -> None:
    """Print how many elements of each kind the model has, and which way each pump faces."""
    kinds = ("junctions", "reservoirs", "tanks", "pipes", "pumps", "valves", "controls", "rules")
    counts = ((len(getattr(model, kind)), kind) for kind in kinds)
    parts = (counted(count, kind.removesuffix("s")) for count, kind in counts if count)
    print(printable(f"{file}: {', '.join(parts)}"))
    for pump in model.pumps.values():
        state = "On" if pump.status is Status.OPEN and pump.speed else "Off"
        print(printable(f"  Pump {pump.id}: {state}, from {pump.start} to {pump.end}"))


def print_totals(notes: list[Note], file: Path) -> None:
    counts = Counter[str](note.severity for note in notes)
    totals = ", ".join(counted(counts[severity], severity) for severity in ("warning", "note"))
    print(printable(f"{file}: {totals}"))
