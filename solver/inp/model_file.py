"""Keeps a model with the lines that it came from, for tools that point at a place in a file."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from solver.errors import ModelError
from solver.inp.elements import ElementReader
from solver.inp.reader import assemble, read_text, read_with_rows
from solver.inp.settings import read_options
from solver.inp.text import Sections
from solver.model import Control, Link, Model, Node, Rule


class ModelFile:
    """This is a model together with the rows of its file.

    `rows` has the rows of each section, each with its `words` and its `line`.
    """

    def __init__(self, path: Path, sections: Sections, model: Model) -> None:
        self.path, self.rows, self.model = path, sections.rows, model

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a model as `read_inp` does, or raise ModelError."""
        model, sections = read_with_rows(path)
        return cls(path, sections, model)

    @classmethod
    def salvage(cls, path: Path) -> Self | None:
        """Read as much as possible of a model that was refused, so that checking can go on.

        The model is not validated. The result is None if its nodes or links cannot be read.
        """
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

    def line(self, subject: Node | Link | Control | Rule) -> int | None:
        """Return the number of the line that defines one of this model's own objects."""
        return self._lines.get(id(subject))

    @cached_property
    def _lines(self) -> dict[int, int]:
        """The line of each object. They are keyed by identity, since two controls may be equal."""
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
