"""What a GIS does not hold: patterns, rules, prices, times and options, as sections of an .inp."""

from dataclasses import replace
from pathlib import Path

from solver.gis.mapping import FieldMapping
from solver.gis.report import refuse_file
from solver.inp.controls import read_controls, read_rules
from solver.inp.elements import ElementReader
from solver.inp.reader import LARGEST_FILE
from solver.inp.settings import read_options, read_times
from solver.inp.text import Row, Sections, decode
from solver.model import Link, Model, Node
from solver.units import DAY

DRAWN_SECTIONS = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "COORDINATES", "VERTICES"),
)


class Operations:
    def __init__(self, path: Path | None, mapping: FieldMapping) -> None:
        sections = self._sections = Sections(_read(path) if path else "", str(path))
        if path and not any(
            [*(rows for name, rows in sections.rows.items() if name), *sections.kept]
        ):
            refuse_file(path, "it has no section of an .inp file; begin with one, like [PATTERNS]")
        sections.log_notices()
        for name in DRAWN_SECTIONS:
            if rows := sections.rows[name]:
                message = f"[{name}] comes from the layers; remove the section"
                refuse_file(f"{path}, line {rows[0].line}", message)
        defaults = {"Units": mapping.units or "LPS", "Headloss": mapping.headloss or "H-W"}
        sections.rows["OPTIONS"][:0] = [Row(0, list(pair), "", "", ()) for pair in defaults.items()]
        sections.rows["TIMES"].insert(0, Row(0, ["Duration", str(DAY), "SEC"], "", "", ()))
        self.options, self.units = read_options(sections)
        stated = {mapping.units: self.units.flow_name, mapping.headloss: self.options.headloss}
        for mapped, found in stated.items():
            if mapped not in (None, found):
                refuse_file(path, f"it says {found} and the mapping says {mapped}; make them agree")
        self.patterns = {row.words[0] for row in sections.rows["PATTERNS"]} if path else None
        self.curves = {row.words[0] for row in sections.rows["CURVES"]}

    def apply(self, nodes: dict[str, Node], links: dict[str, Link]) -> Model:
        sections = self._sections
        reader = ElementReader(sections, self.options, self.units)
        reader.nodes, reader.links = nodes, links
        reader.read()
        patterns = {name: tuple(factors) or (1.0,) for name, factors in reader.patterns.items()}
        model = Model(nodes, links, patterns, options=self.options, units=self.units)
        model = replace(
            model,
            controls=read_controls(sections, model),
            rules=read_rules(sections, model),
            times=read_times(sections),
            energy=reader.energy,
            title="\n".join(sections.kept.pop("TITLE", ())),
            kept_lines={name: tuple(lines) for name, lines in sections.kept.items() if lines},
        )
        sections.stop_if_wrong()
        return model


def _read(path: Path) -> str:
    try:
        if not path.is_file():
            refuse_file(path, "there is no such file; check the path")
        if path.stat().st_size > LARGEST_FILE:
            refuse_file(path, f"this is over the limit of {LARGEST_FILE // 10**6} MB; shorten it")
        return decode(path.read_bytes(), None)[0]
    except (OSError, UnicodeError):
        refuse_file(path, "the file cannot be read as text; save it as UTF-8")
