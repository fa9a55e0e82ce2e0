"""Prints the answer to a what-if as a page of text, in the model's own units."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TextIO

from rich.table import Table

from solver import Units
from twin.cli.reports.tables import make_console, make_table, plain, print_tables
from twin.text import Document, duration_words

MAX_NODES = 10  # The page lists this many customers. It is a judgement, which keeps the page short.
SIDES = "baseline", "what_if"


def write(answer: Document, out: TextIO) -> None:
    console = make_console(out)
    units, horizon = Units(**answer["model_units"]), duration_words(answer["seconds"][-1])

    def say(line: str, style: str = "") -> None:
        console.print(plain(line, style))

    issued = answer["issued"] and datetime.fromisoformat(answer["issued"])
    start = f"the twin's state of {issued:%a %H:%M}" if issued else "the model's own start"
    say(f"What if, over {horizon} from {start}:")
    for edit in answer["edits"]:
        say(f"  {_describe_edit(edit, units)}")
    say("")
    if first := answer["first_break"]:
        say(f"First violation, {_when(first)}: {first['message']}.", "bold")
    else:
        say(f"No limit is violated because of this within {horizon}.", "bold")
    tables = (
        _totals(answer, units),
        _violations(answer["breaks"]),
        _tanks(answer, units),
        _nodes(answer, units),
    )
    print_tables(console, tables)
    for note in answer["notes"]:
        say("")
        say(note)


def _from_now(seconds: float | None) -> str:
    return "-" if seconds is None else f"in {duration_words(seconds)}" if seconds else "at once"


def _when(violation: Document) -> str:
    """Say when a violation comes with the edits, and add the time of day if that is known."""
    clock = violation["time"] and violation["after"] and datetime.fromisoformat(violation["time"])
    return _from_now(violation["after"]) + (f" ({clock:%a %H:%M})" if clock else "")


def _describe_edit(edit: Document, units: Units) -> str:
    def flow(value: float) -> str:
        size = value / units.flow
        name = units.flow_symbol
        return f"{size:,.0f} {name}" if size >= 100 else f"{round(size, 4):.3g} {name}"

    words, drawn = [edit["action"], edit["element"]], edit.get("drawn")
    if edit["value"] is not None:
        words.append(flow(edit["value"]) if drawn else f"at {edit['value']:.0%}")
    what = " ".join(filter(None, words))
    text = f"{what}, {_from_now(edit['after'])}, for {duration_words(edit['duration'])}"
    if drawn:
        text += f"; draws {drawn['volume']:,.0f} m³, at {flow(drawn['least_flow'])} or more"
    return text


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """Return a table of figures, with each row's name on the left."""
    return make_table(headings, rows, right=range(1, len(headings)))


def _totals(answer: Document, units: Units) -> Table:
    service = answer["service_pressure"] / units.pressure
    rows = [
        (f"Nodes below {service:.3g} {units.pressure_symbol}", "low_node_count", 0),
        ("Unserved demand (m³)", "unserved_volume", 1),
        ("Energy (kWh)", "kwh", 1),
        ("Cost", "cost", 2),
        ("  of it, the demand charge", "demand_charge", 2),
        ("Storage, end less start (m³)", "storage_change", 0),
    ]
    cells = []
    for name, key, decimals in rows:
        before, after = (answer[side][key] for side in SIDES)
        if before or after or key in ("low_node_count", "unserved_volume"):
            shown = [f"{value:z,.{decimals}f}" for value in (before, after)]
            cells.append([name, *shown, f"{after - before:+z,.{decimals}f}"])
    return _table(["", "Baseline", "What if", "Change"], cells)


def _violations(violations: Sequence[Document]) -> Table:
    rows = (
        [each["message"], _from_now(each["baseline_after"]), _when(each), each["change"]]
        for each in violations
    )
    return _table(["Limit", "Baseline", "What if", "Change"], rows)


def _tanks(answer: Document, units: Units) -> Table:
    def row(name: str) -> list[str]:
        if name in answer["unknown_tanks"]:
            return [name, "unknown"]
        before, after = (answer[side]["tanks"][name]["level"] for side in SIDES)
        levels = before[0], min(before), min(after), before[-1], after[-1]
        return [name, *(f"{level / units.length:z.2f}" for level in levels)]

    headings = "Start", "Lowest\nbaseline", "Lowest\nwhat if", "End\nbaseline", "End\nwhat if"
    names = answer["what_if"]["tanks"]
    return _table([f"Tank level ({units.length_name})", *headings], map(row, names))


def _nodes(answer: Document, units: Units) -> Table:
    def row(node: Document) -> list[str]:
        return [
            node["id"],
            *(f"{node[side]['lowest_pressure'] / units.pressure:.1f}" for side in SIDES),
            *(f"{node[side]['unserved_volume']:,.1f}" for side in SIDES),
        ]

    measures = f"Lowest ({units.pressure_symbol})", "Unserved (m³)"
    headings = [f"{measure}\n{side}" for measure in measures for side in ("baseline", "what if")]
    return _table(["Worst nodes", *headings], map(row, answer["nodes"][:MAX_NODES]))
