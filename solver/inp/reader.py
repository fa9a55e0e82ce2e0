"""Reads an EPANET .inp file into a Model."""

from collections import defaultdict
from dataclasses import replace
from os import PathLike
from pathlib import Path

from solver.errors import ModelError, Problem
from solver.inp.controls import read_controls, read_rules
from solver.inp.elements import ElementReader
from solver.inp.settings import read_options, read_times
from solver.inp.text import HYDRAULIC_SECTIONS, NO_BREAK, InpRow, Sections, as_number, decode
from solver.model import Model
from solver.validation import find_problems

# In bytes. This is a judgement, which bounds the memory that reading takes.
LARGEST_FILE = 200_000_000


def read_inp(path: str | PathLike[str], encoding: str | None = None) -> Model:
    """Read a model from an EPANET .inp file, or raise ModelError.

    `encoding` names the file's code page, so that its ids are shown correctly.
    """
    return read_with_rows(Path(path), encoding)[0]


def read_with_rows(path: Path, encoding: str | None = None) -> tuple[Model, Sections]:
    """Read a model as `read_inp` does, and also return the rows that it came from."""
    text, encoding = read_text(path, encoding)
    try:
        return _parse(text, encoding, str(path))
    except ModelError as error:
        if NO_BREAK not in text:
            raise
        as_letter = error
    # In some code pages this byte is a letter, so it is taken for a space only if it must be.
    try:
        return _parse(text.replace(NO_BREAK, " "), encoding, str(path))
    except ModelError as as_space:
        raise min(as_space, as_letter, key=lambda error: len(error.problems)) from None


def assemble(elements: ElementReader) -> Model:
    """Build the model that the reader's sections give, without validating it.

    Wrong nodes or links raise ModelError. Other wrong rows are left out, and are listed among the
    sections' problems.
    """
    sections = elements.sections
    elements.read()
    patterns = {name: tuple(factors) or (1.0,) for name, factors in elements.patterns.items()}
    model = Model(
        elements.nodes, elements.links, patterns, options=elements.options, units=elements.units
    )
    return replace(
        model,
        controls=read_controls(sections, model),
        rules=read_rules(sections, model),
        times=read_times(sections),
        energy=elements.energy,
        title="\n".join(sections.kept.pop("TITLE", ())),
        coordinates={n: p[-1] for n, p in _points(sections, "COORDINATES", model).items()},
        vertices=_points(sections, "VERTICES", model),
        kept_lines={name: tuple(lines) for name, lines in sections.kept.items() if lines},
    )


def _parse(text: str, encoding: str, path: str) -> tuple[Model, Sections]:
    sections = Sections(text, path)
    if not any(sections.rows[name] for name in HYDRAULIC_SECTIONS):
        remedy = "in EPANET, use File > Export > Network"
        raise ModelError([Problem("this is not an EPANET .inp file", remedy=remedy)], path)
    sections.log_notices()
    model = assemble(ElementReader(sections, *read_options(sections)))
    model = replace(model, comments=_comments(sections), encoding=encoding)
    for problem in find_problems(model):
        sections.report(replace(problem, line=_line_of(problem, sections)))
    sections.stop_if_wrong()
    return model, sections


def read_text(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """Return a file's text and its encoding, or raise ModelError."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > LARGEST_FILE else file.read(LARGEST_FILE + 1)
        if max(path.stat().st_size, len(data)) <= LARGEST_FILE:
            return decode(data, encoding)
        problem = Problem(
            f"the file is over the limit of {LARGEST_FILE // 10**6} MB",
            remedy="split the model",
            kind="too_large",
        )
    except OSError as error:
        problem = Problem(
            f"the file cannot be read ({error.strerror})", remedy="check the path", kind="missing"
        )
    except (UnicodeError, LookupError) as error:
        problem = Problem(f"the text cannot be decoded ({error})", remedy="save the file as UTF-8")
    raise ModelError([problem], str(path))


def _points(
    sections: Sections, section: str, model: Model
) -> dict[str, tuple[tuple[float, float], ...]]:
    known = model.nodes if section == "COORDINATES" else model.links
    points: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def read(row: InpRow) -> None:
        x, y, *_ = *map(as_number, row.words[1:3]), None, None
        if row.words[0] in known and x is not None and y is not None:
            points[row.words[0]].append((x, y))
        else:  # Editors leave such rows behind, and EPANET passes over them.
            sections.kept[section].append(row.text)

    sections.each(section, read)
    return {name: tuple(found) for name, found in points.items()}


def _comments(sections: Sections) -> dict[tuple[str, str], tuple[str, ...]]:
    """Collect the comments that no element carries, so that they can be written back."""
    comments: dict[tuple[str, str], tuple[str, ...]] = {}
    for section, rows in sections.rows.items():
        rule = ""
        for index, row in enumerate(rows):
            lines = row.comments_above
            if section == "RULES" and row.words[0].upper() == "RULE":
                rule = " ".join(row.words[1:])
            if row.comment and section in ("RULES", "PATTERNS", "CURVES", "STATUS", "EMITTERS"):
                lines += (row.comment,)  # These rows have no record to carry a description.
            if lines:
                names = {"RULES": rule, "CONTROLS": str(index)}
                names |= dict.fromkeys(("OPTIONS", "TIMES", "ENERGY", "STATUS"), "")
                key = section, names.get(section, row.words[0])
                comments[key] = comments.get(key, ()) + lines
    return comments


def _line_of(problem: Problem, sections: Sections) -> int | None:
    """Return the line that defines the element or setting which a problem is about."""
    rows = sections.rows[problem.section]
    beginning = problem.element.upper()[:4]
    if problem.section in ("OPTIONS", "ENERGY", "TIMES"):
        return next((r.line for r in rows if r.words[0].upper().startswith(beginning)), None)
    return next((row.line for row in rows if row.words[0] == problem.element), None)
