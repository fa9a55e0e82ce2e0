"""An answer as a page of text, in the model's own units."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from solver import Units
from twin.text import Document, printable

MAX_NODES = 10
SIDES = "baseline", "what_if"
_FLOW_NAMES = {"LPS": "L/s", "LPM": "L/min", "CMH": "m³/h", "CMD": "m³/d", "CMS": "m³/s"}


def write(answer: Document, out: TextIO) -> None:
    console = Console(file=out, width=None if out.isatty() else 100, highlight=False)
    units, horizon = Units(**answer["model_units"]), _span(answer["seconds"][-1])

    def say(line: str, style: str = "") -> None:
        console.print(Text(printable(line), style))

    issued = answer["issued"] and datetime.fromisoformat(answer["issued"])
    start = f"the twin's state of {issued:%a %H:%M}" if issued else "the model's own start"
    say(f"What if, over {horizon} from {start}:")
    for edit in answer["edits"]:
        say(f"  {_edit(edit, units)}")
    say("")
    if first := answer["first_break"]:
        say(f"First limit to break, {_when(first)}: {first['message']}.", "bold")
    else:
        say(f"No limit breaks because of this within {horizon}.", "bold")
    for table in (
        _totals(answer, units),
        _breaks(answer["breaks"]),
        _tanks(answer, units),
        _nodes(answer, units),
    ):
        if table.row_count:
            console.print("", table, sep="\n")
    for note in answer["notes"]:
        say("")
        say(note)


def _span(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes))


def _ahead(seconds: float | None) -> str:
    return "-" if seconds is None else f"in {_span(seconds)}" if seconds else "at once"


def _when(broken: Document) -> str:
    clock = broken["time"] and broken["after"] and datetime.fromisoformat(broken["time"])
    return _ahead(broken["after"]) + (f" ({clock:%a %H:%M})" if clock else "")


def _edit(edit: Document, units: Units) -> str:
    def flow(value: float) -> str:
        size = value / units.flow
        name = _FLOW_NAMES.get(units.flow_name, units.flow_name.lower())
        return f"{size:,.0f} {name}" if size >= 100 else f"{round(size, 4):.3g} {name}"

    words, drawn = [edit["action"], edit["element"]], edit.get("drawn")
    if edit["value"] is not None:
        words.append(flow(edit["value"]) if drawn else f"at {edit['value']:.0%}")
    text = (
        f"{' '.join(filter(None, words))}, {_ahead(edit['after'])}, for {_span(edit['duration'])}"
    )
    if drawn:
        text += f"; draws {drawn['volume']:,.0f} m³, at {flow(drawn['least_flow'])} or more"
    return text


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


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


def _breaks(breaks: Sequence[Document]) -> Table:
    return _table(
        ["Limit", "Baseline", "What if", "Change"],
        ([b["message"], _ahead(b["baseline_after"]), _when(b), b["change"]] for b in breaks),
    )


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
