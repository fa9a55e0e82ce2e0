"""A model together with the lines that it came from."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from solver import Control, Link, Model, ModelError, Node, Rule
from solver.inp.elements import ElementReader
from solver.inp.reader import assemble, read_text
from solver.inp.settings import read_options
from solver.inp.text import Sections
from twin.onboarding.findings import Finding, Severity

Subject = Node | Link | Control | Rule


class ModelFile:
    def __init__(self, path: Path, sections: Sections, model: Model) -> None:
        self.path, self.rows, self.model = path, sections.rows, model

    @classmethod
    def salvage(cls, path: Path) -> Self | None:
        """Of a model that was refused, as much as can be read, so that checking it can go on."""
        with suppress(ModelError):
            sections = Sections(read_text(path)[0], str(path))
            model = assemble(ElementReader(sections, *read_options(sections)))
            wrong = {problem.line for problem in sections.problems}
            rows = sections.rows
            rows["CONTROLS"] = [row for row in rows["CONTROLS"] if row.line not in wrong]
            if any(row.line in wrong for row in rows["RULES"]):
                model = replace(model, rules=())  # A rule that lacks a line means something else.
            return cls(path, sections, model) if model.nodes else None
        return None

    def finding(self, severity: Severity, subject: Subject, message: str) -> Finding:
        section = f"{type(subject).__name__.upper()}S"
        name = subject.link if isinstance(subject, Control) else subject.id
        return self.at(severity, self.line(subject), f"[{section}] {name}: {message}")

    def at(self, severity: Severity, line: int | None, message: str) -> Finding:
        return Finding(severity, f"{self.path}{f', line {line}' if line else ''}: {message}")

    def line(self, subject: Subject) -> int | None:
        return self._lines.get(id(subject))

    @cached_property
    def _lines(self) -> dict[int, int]:
        """By identity, since two controls may be equal."""
        model, rows = self.model, self.rows
        lines: dict[int, int] = {}
        for elements, sections in (
            (model.nodes, ("JUNCTIONS", "RESERVOIRS", "TANKS")),
            (model.links, ("PIPES", "PUMPS", "VALVES")),
        ):
            lines |= {id(elements[r.words[0]]): r.line for name in sections for r in rows[name]}
        headings = [row for row in rows["RULES"] if row.words[0].upper() == "RULE"]
        for causes, written in ((model.controls, rows["CONTROLS"]), (model.rules, headings)):
            lines |= {id(cause): row.line for cause, row in zip(causes, written, strict=False)}
        return lines
