"""What a GIS does not hold: patterns, rules, prices, times and options, as sections of an .inp."""

from pathlib import Path

from solver.gis.mapping import FieldMapping
from solver.gis.report import refuse_file
from solver.inp.elements import ElementReader
from solver.inp.reader import assemble, read_text
from solver.inp.settings import read_options
from solver.inp.text import NO_BREAK, Row, Sections
from solver.model import Link, Model, Node
from solver.units import DAY

DRAWN_SECTIONS = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "COORDINATES", "VERTICES"),
)


class Operations:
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
        sections.rows["OPTIONS"][:0] = [Row(0, list(pair), "", "", ()) for pair in defaults.items()]
        sections.rows["TIMES"].insert(0, Row(0, ["Duration", str(DAY), "SEC"], "", "", ()))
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
        reader = ElementReader(self._sections, self.options, self.units)
        reader.nodes, reader.links = nodes, links
        model = assemble(reader)
        self._sections.stop_if_wrong()
        return model
