"""Reads what a GIS does not hold (patterns, rules, prices and options) from a partial .inp."""

from pathlib import Path

from solver.gis.mapping import FieldMapping
from solver.gis.report import refuse_file
from solver.inp.elements import ElementReader
from solver.inp.reader import assemble, read_text
from solver.inp.settings import read_options
from solver.inp.text import NO_BREAK, InpRow, Sections
from solver.model import Link, Model, Node
from solver.units import DAY

DRAWN_SECTIONS = (
    "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "COORDINATES", "VERTICES",
)  # fmt: skip


class Operations:
    """This holds the operations file, or only the defaults if there is none."""

    def __init__(self, path: Path | None, mapping: FieldMapping) -> None:
        # As in the layers, whose ids these must match, a no-break space is always a space.
        text = read_text(path)[0].replace(NO_BREAK, " ") if path else ""
        sections = self._sections = Sections(text, str(path))
        if path and not any(
            [*(rows for name, rows in sections.rows.items() if name), *sections.kept]
        ):
            refuse_file(
                path, "it has no section of an .inp file", remedy="begin with one, like [PATTERNS]"
            )
        sections.log_notices()
        for name in DRAWN_SECTIONS:
            if rows := sections.rows[name]:
                refuse_file(
                    f"{path}, line {rows[0].line}",
                    f"[{name}] comes from the layers",
                    remedy="remove the section",
                )
        defaults = {"Units": mapping.units or "LPS", "Headloss": mapping.headloss or "H-W"}
        sections.rows["OPTIONS"][:0] = [
            _default_row(name, value) for name, value in defaults.items()
        ]
        sections.rows["TIMES"].insert(0, _default_row("Duration", str(DAY), "SEC"))
        self.options, self.units = read_options(sections)
        stated = {mapping.units: self.units.flow_name, mapping.headloss: self.options.headloss}
        for mapped, found in stated.items():
            if mapped not in (None, found):
                refuse_file(
                    path,
                    f"it says {found} and the mapping says {mapped}",
                    remedy="make them agree",
                    kind="conflict",
                )
        self.patterns = {row.words[0] for row in sections.rows["PATTERNS"]} if path else None
        self.curves = {row.words[0] for row in sections.rows["CURVES"]}

    def apply(self, nodes: dict[str, Node], links: dict[str, Link]) -> Model:
        """Build the model from the layers' nodes and links and the file's other sections."""
        reader = ElementReader(self._sections, self.options, self.units)
        reader.nodes, reader.links = nodes, links
        model = assemble(reader)
        self._sections.stop_if_wrong()
        return model


def _default_row(*words: str) -> InpRow:
    return InpRow(line=0, words=list(words), comment="", text="", comments_above=())
