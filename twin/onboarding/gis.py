"""Runs a GIS import or export, and tells the user what was done."""

import csv
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from solver import Model, Status, read_inp, write_inp
from solver.gis import FieldMapping, Note, read_layers, write_layers
from twin.cli.outputs import beside, drafts
from twin.errors import InputError
from twin.site.problems import explain, report
from twin.site.toml_file import TomlFile
from twin.text import counted, for_spreadsheet, printable

MAX_SHOWN = 10  # Of each topic. The report's file holds them all.
_RISKY = tuple(" =+-@")


def import_model(
    files: list[Path], output: Path, mapping: Path | None, options: dict[str, Any], *, force: bool
) -> None:
    report_file = beside(output, ".report.csv")
    inputs = [*files, mapping, options["operations"], options["terrain"]]
    with drafts([output, report_file], inputs, force=force) as (model_draft, report_draft):
        model, notes = read_layers(files, mapping=_load_mapping(mapping), **options)
        notes.sort(key=lambda note: note.asset)
        write_inp(model, model_draft)
        with report_draft.open("w", encoding="utf-8-sig", newline="") as file:  # As Excel wants.
            csv.writer(file).writerows([Note._fields, *(map(_cell, n) for n in notes)])
    _print_notes(notes)
    _print_contents(model, output)
    counts = Counter[str](note.severity for note in notes)
    totals = ", ".join(counted(counts[severity], severity) for severity in ("warning", "note"))
    print(printable(f"{report_file}: {totals}"))


def export_model(model_file: Path, output: Path, crs: str | None, *, force: bool) -> None:
    if output.suffix.lower() != ".gpkg":
        raise InputError(f"{output}: layers are written as a GeoPackage; end its name with .gpkg")
    operations = beside(output, ".operations.inp")
    with drafts([output, operations], [model_file], force=force) as (layers, rest):
        model = read_inp(model_file)
        write_layers(model, layers, rest, crs)
    _print_contents(model, output)
    if undrawn := len(model.nodes) - len(model.coordinates):
        print(f"{undrawn:,} nodes have no coordinates, so they and their links have no geometry")
    print(printable(f"{operations}: patterns, rules, prices, times and units, for --operations"))


def _cell(text: str) -> str:
    """A large report has a million cells, and nearly all need no looking at letter by letter."""
    return text if text.isprintable() and not text.startswith(_RISKY) else for_spreadsheet(text)


def _load_mapping(path: Path | None) -> FieldMapping:
    if path is None:
        return FieldMapping()
    file = TomlFile(path)
    try:
        return FieldMapping.model_validate(file.data)
    except ValidationError as error:
        raise report(explain(error, FieldMapping), file) from None


def _print_notes(notes: list[Note]) -> None:
    """Warnings come last, where they are seen."""
    topics = defaultdict(list)
    for note in notes:
        topics[note.severity, note.topic].append(note)
    for (severity, topic), group in sorted(topics.items()):
        print(f"{severity.capitalize()}s: {topic}")
        for note in group[:MAX_SHOWN]:
            print(printable(f"  {note.asset or note.place}: {note.message}"))
        if len(group) > MAX_SHOWN:
            print(f"  and {len(group) - MAX_SHOWN:,} more")


def _print_contents(model: Model, file: Path) -> None:
    kinds = ("junctions", "reservoirs", "tanks", "pipes", "pumps", "valves", "controls", "rules")
    counts = ((len(getattr(model, kind)), kind) for kind in kinds)
    parts = (counted(count, kind.removesuffix("s")) for count, kind in counts if count)
    print(printable(f"{file}: {', '.join(parts)}"))
    for pump in model.pumps.values():
        state = "On" if pump.status is Status.OPEN and pump.speed else "Off"
        print(printable(f"  Pump {pump.id}: {state}, from {pump.start} to {pump.end}"))
