"""Splits the bytes of an .inp file into sections, and each section into rows of words."""

import codecs
import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NoReturn, TypeVar

from solver.errors import (
    MAX_COMPARED_LENGTH,
    MAX_SHOWN,
    BadValueError,
    ModelError,
    Problem,
    format_problem,
    suggest,
)
from solver.units import DAY, HOUR

Choice = TypeVar("Choice")

HYDRAULIC_SECTIONS = (
    "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "DEMANDS", "EMITTERS",
    "LEAKAGE", "STATUS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "TIMES", "OPTIONS",
    "COORDINATES", "VERTICES",
)  # fmt: skip
KEPT_SECTIONS = (
    "TITLE", "TAGS", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "ROUGHNESS", "REPORT",
    "LABELS", "BACKDROP",
)  # fmt: skip
SECTIONS = (*HYDRAULIC_SECTIONS, *KEPT_SECTIONS, "END")
# EPANET refuses a vendor's section, so its lines are written back as comments in this one.
FOREIGN_LINES = "TAGS"
SMALLEST_NUMBER, LARGEST_NUMBER = 1e-25, 1e15  # Past these, the formulas' powers overflow.
LONGEST_TIME = 100 * 366 * DAY  # A century is longer than any real model runs.
NO_BREAK = "\N{NO-BREAK SPACE}"
TIME_UNITS = {"SEC": 1, "MIN": 60, "HOU": HOUR, "HR": HOUR, "DAY": DAY}

# `str.split` will not do, since it also splits at bytes that are half a letter in some code pages.
WORD = re.compile(r"[^ \t]+")
QUOTED_WORD = re.compile(r'"([^"]*)"?|([^ \t]+)')
TIME = re.compile(r"([\d.]+(?:E[+-]?\d+)?(?::[\d.]+){0,2}) ?([A-Z.]*)")
# A heading that is this similar to one of EPANET's is taken for a typing mistake. The value is a
# judgement: it catches [PIPE], and lets a vendor's own names pass.
MIN_SECTION_SIMILARITY = 0.8
# Plain text in UTF-16 has a zero in every other byte. A file is taken for UTF-16 if over a quarter
# of this many first bytes are zero. The length is a judgement: a few lines.
ENCODING_SAMPLE = 200


class RowError(BadValueError):
    """The row that is being read is wrong."""


@dataclass(slots=True)
class InpRow:
    """This is one line of a section. Its methods read a word by index, or raise RowError.

    Their argument `name` is what an error calls that word.
    """

    line: int
    words: list[str]
    comment: str
    text: str
    comments_above: tuple[str, ...]

    def word(self, index: int, name: str) -> str:
        if index >= len(self.words):
            raise RowError(f"the {name} is missing", remedy=f"add it after '{self.words[-1]}'")
        return self.words[index]

    def optional(self, index: int) -> str | None:
        """Return a word, or None if it is left out or an asterisk holds its place."""
        return self.words[index] if index < len(self.words) and self.words[index] != "*" else None

    def number(self, index: int, name: str, default: float | None = None) -> float:
        if default is not None and index >= len(self.words):
            return default
        word = self.word(index, name)
        value = as_number(word)
        if value is None:
            remedy = "use a decimal point, and no commas" if "," in word else "write a number there"
            raise RowError(f"the {name} '{word}' is not a number", remedy=remedy)
        if abs(value) > LARGEST_NUMBER:
            raise RowError(
                f"the {name} '{word}' is over the limit of {LARGEST_NUMBER:g}", remedy="correct it"
            )
        return value if abs(value) > SMALLEST_NUMBER else 0.0

    def choice(self, index: int, name: str, choices: Mapping[str, Choice]) -> Choice:
        """Look a keyword up. As in EPANET, it is known by how it begins, in any letter case."""
        word = self.word(index, name)
        for keyword in sorted(choices, key=len, reverse=True):
            if word.upper().startswith(keyword):
                return choices[keyword]
        raise RowError(
            f"the {name} '{word}' is not known", remedy=f"use one of {', '.join(choices)}"
        )

    def refuse_no_break(self) -> NoReturn:
        """Refuse a row that would be misread in silence if a no-break space stood for a space."""
        raise RowError(
            "this may hold a no-break space", remedy="retype it, or save the file as UTF-8"
        )

    def reference(self, index: int, name: str, known: Collection[str]) -> str:
        """Return an id, which must be among the `known` ones."""
        word = self.word(index, name)
        if word not in known:
            remedy = suggest(word, known, "define it, or correct the id")
            raise RowError(f"the {name} '{word}' is not in the model", remedy=remedy)
        return word

    def seconds(self, index: int) -> int:
        """Read the rest of the row as a time, such as 1.5, 1:30, 90 MIN or 1:30 PM."""
        self.word(index, "time")
        text = " ".join(self.words[index : index + 2])
        value = _as_seconds(text.upper())
        if value is None or value > LONGEST_TIME:
            raise RowError(
                f"'{text}' is not a time", remedy="write it like 1.5, 1:30, 90 MIN or 1:30 PM"
            )
        return round(value)


def as_number(word: str) -> float | None:
    """Return the finite number that a word spells, or None if it spells none."""
    try:
        value = float(word)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in word else None


def _as_seconds(text: str) -> float | None:
    match = TIME.fullmatch(text)
    if not match:
        return None
    numbers = [as_number(part) for part in match[1].split(":")]
    if None in numbers:
        return None
    total = sum((part or 0) * size for part, size in zip(numbers, (HOUR, 60, 1), strict=False))
    unit = match[2].replace(".", "")
    if unit in ("AM", "PM"):
        return total % (12 * HOUR) + 12 * HOUR * (unit == "PM") if total < 13 * HOUR else None
    size = TIME_UNITS.get(unit[:3] if unit != "HRS" else "HR") if unit else HOUR
    if size is None or (len(numbers) > 1 and size != HOUR):
        return None
    return total * size / HOUR


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Return a file's text, and an encoding in which EPANET can read it with the same ids.

    If no encoding is given, it is worked out from the bytes.
    """
    if encoding:
        return data.decode(encoding), encoding
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif data[:ENCODING_SAMPLE].count(0) > min(len(data), ENCODING_SAMPLE) / 4:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            return _decode_code_page(data.removeprefix(codecs.BOM_UTF8))
    return text.replace(NO_BREAK, " ").replace("\ufeff", ""), "utf-8"


def _decode_code_page(data: bytes) -> tuple[str, str]:
    # The guess only affects how ids look: both of these give the same bytes back.
    try:
        return data.decode("cp1252"), "cp1252"
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"


class Sections:
    """This holds the rows of a file by section, and the problems that were met in reading them."""

    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self.rows: dict[str, list[InpRow]] = defaultdict(list)
        self.kept: dict[str, list[str]] = defaultdict(list)
        self.problems: list[Problem] = []
        self.notices: list[str] = []
        self._split(text.rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n").split("\n"))

    def _split(self, lines: Iterable[str]) -> None:
        section = ""
        comments: list[str] = []
        for number, line in enumerate(lines, 1):
            content, _, comment = line.partition(";")
            if '"' in content:
                words = [quoted or bare for quoted, bare in QUOTED_WORD.findall(content)]
            else:
                words = WORD.findall(content)
            if words and words[0].startswith("[") and self._is_heading(content, section, number):
                section, comments = content.strip(" \t")[1:].partition("]")[0].strip().upper(), []
                if section == "END":
                    return
            elif section and section not in SECTIONS:
                if words or comment:
                    self.kept[FOREIGN_LINES].append(f";{line.strip()}")
            elif section in KEPT_SECTIONS:
                if words or comment:
                    self.kept[section].append(line.rstrip(" \t"))
            elif words:
                row = InpRow(
                    line=number,
                    words=words,
                    comment=comment.strip(" \t"),
                    text=line.strip(" \t"),
                    comments_above=tuple(comments),
                )
                self.rows[section].append(row)
                comments = []
            elif comment:
                comments.append(comment.rstrip(" \t"))

    def _is_heading(self, content: str, section: str, number: int) -> bool:
        name = content.strip(" \t")[1:].partition("]")[0].strip().upper()
        if name in SECTIONS:
            return True
        is_whole = content.strip().endswith("]")
        if section == "TITLE" and not (is_whole and name.isalpha()):
            return False
        # A name that is nearly one of EPANET's is a mistake, and skipping it would lose its rows.
        near = get_close_matches(
            name[:MAX_COMPARED_LENGTH], SECTIONS, n=1, cutoff=MIN_SECTION_SIMILARITY
        )
        if near or not is_whole:
            remedy = f"did you mean '{near[0]}'?" if near else "make it a comment with ';'"
            self.report(Problem(f"the section [{name}] is not known", remedy=remedy, line=number))
        else:
            message = f"the section [{name}] is not EPANET's, and is passed over"
            self.notices.append(format_problem(Problem(message, line=number), self.file))
            self.kept[FOREIGN_LINES].append(f";[{name}]")
        return True

    def each(self, section: str, read: Callable[[InpRow], object]) -> None:
        """Call `read` on each row of a section, and record each row that it refuses."""
        for row in self.rows[section]:
            try:
                read(row)
            except RowError as error:
                self.report(
                    Problem(
                        error.problem,
                        section=section,
                        element=row.words[0],
                        line=row.line,
                        remedy=error.remedy,
                    )
                )

    def report(self, problem: Problem) -> None:
        self.problems.append(problem)
        if len(self.problems) > MAX_SHOWN:
            self.stop_if_wrong()

    def log_notices(self) -> None:
        for notice in self.notices[:MAX_SHOWN]:
            logging.getLogger("solver").warning("%s", notice)

    def stop_if_wrong(self) -> None:
        if self.problems:
            raise ModelError(sorted(self.problems, key=lambda p: p.line or 0), self.file)
