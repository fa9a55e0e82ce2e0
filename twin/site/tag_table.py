"""Tags that are kept in a CSV or xlsx table, a row for each."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from connectors.historian.files import read_table
from connectors.historian.table import HistoryError, Table, name_of
from solver import as_number, decode, suggest
from twin.errors import InputError
from twin.site.problems import Problem
from twin.site.schema import Tag
from twin.text import printable

LARGEST_FILE = 20_000_000
MAX_ROWS = 200_000
MAX_SHEETS = 10
HEADING_SEARCH = 30  # Rows, since a title may stand above the headings.
NAME_HEADINGS = ("name", "tag", "tagname")
REMARK_HEADINGS = ("note", "notes", "remark", "remarks", "description", "comment")
_NUMBERS = (
    *("scale", "offset", "min", "max", "tolerance", "accuracy"),
    *("alarm_low", "alarm_high", "deadband"),
)
_LISTS = ("covers", "good_qualities")
_SEPARATORS = "\t;,|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"#(\s|$)|```")  # Not "#1 pump", which is a name.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")

Row = tuple[int, list[str]]


def _plain(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.casefold()))


class Sheet:
    """Rows of text by heading. Headings are without letter case, spaces or punctuation."""

    def __init__(self, path: Path, known: Collection[str]) -> None:
        """The row of headings, and the separator, are those that show most of `known`."""
        self._path, self._known, self._row_word = path, known, "line"
        self.notes: list[str] = []
        rows = [row for row in self._read() if any(row[1])]
        if not rows:
            raise InputError(
                f"{path}: it is empty; give it a row of headings, and one for each tag"
            )
        if len(rows) > MAX_ROWS:
            raise InputError(f"{path}: it is over the limit of {MAX_ROWS:,} rows; shorten it")
        top = max(rows[:HEADING_SEARCH], key=lambda row: self._fit(row[1]))
        self.heading_row, self.spelled = top
        self.headings = ["#" if each[:1] == "#" else _plain(each) for each in self.spelled]
        for heading in filter(None, self.headings):
            if heading in known and self.headings.count(heading) > 1:
                raise self._error(self.heading_row, f"two columns are headed {heading!r}; keep one")
        self.rows = list(self._below(rows[rows.index(top) + 1 :]))

    def place(self, row: int) -> str:
        return f"{self._path}, {self._row_word} {row}"

    def _error(self, row: int, message: str) -> InputError:
        return InputError(printable(f"{self.place(row)}: {message}"))

    def _fit(self, cells: list[str]) -> int:
        return len({_plain(cell) for cell in cells[:200]} & {*self._known})

    def _below(self, rows: list[Row]) -> Iterator[tuple[int, dict[str, str]]]:
        for number, cells in rows:
            if _COMMENT.match(next(filter(None, cells))) or cells == self.spelled:
                continue
            pairs = list(zip([*self.headings, *[""] * len(cells)], cells, strict=False))
            if stray := next((cell for heading, cell in pairs if cell and not heading), None):
                message = f"{stray[:60]!r} is under no heading; add one, or put its cell in quotes"
                raise self._error(number, message)
            yield number, {heading: cell for heading, cell in pairs if cell}

    def _read(self) -> list[Row]:
        path = self._path
        try:
            if not path.is_file():
                raise InputError(f"{path}: there is no such file; check the path")
            if path.stat().st_size > LARGEST_FILE:
                raise InputError(f"{path}: it is over the limit of 20 MB; keep only the tags in it")
            data = path.read_bytes()
            if data.startswith(_WORKBOOKS):
                return self._read_workbook()
            text, encoding = decode(data, None)
        except (OSError, UnicodeError):
            raise InputError(f"{path}: it cannot be read as text; save it as CSV or xlsx") from None
        if encoding != "utf-8":
            self.notes.append(f"it is not UTF-8, and is read as {encoding}; check accented names")
        return self._read_text(re.sub(r"\r\n?", "\n", text).rstrip("\x1a\0"))

    def _read_workbook(self) -> list[Row]:
        """The first sheet that has a row of headings."""
        import openpyxl

        self._row_word = "row"
        try:
            first = read_table(self._path, None, None)  # It checks the size and the archive.
        except HistoryError as error:
            raise InputError(str(error)) from None
        if first.notes:
            with self._path.open("rb") as file, warnings.catch_warnings(action="ignore"):
                titles = openpyxl.load_workbook(file, read_only=True).sheetnames
            for title in titles[:MAX_SHEETS]:
                with suppress(HistoryError):
                    rows = _rows_of(read_table(self._path, None, title))
                    if any(self._fit(cells) > 1 for _, cells in rows[:HEADING_SEARCH]):
                        self.notes.append(f"of its sheets, only {title!r} is read")
                        return rows
            self.notes.append("only its first sheet is read")
        return _rows_of(first)

    def _read_text(self, text: str) -> list[Row]:
        top = text[:100_000].lstrip().split("\n")[:HEADING_SEARCH]
        mark = max(_SEPARATORS, key=lambda m: max(self._fit(line.split(m)) for line in top))
        reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
        rows: list[Row] = []
        line = 1
        try:
            for cells in reader:
                # A stray quote would swallow the rows after it.
                if any("\n" in cell and cell.count(mark) > 2 for cell in cells):
                    raise csv.Error
                if cells:
                    rows.append((line, [_text(name_of(_text(cell))) for cell in cells]))
                if len(rows) > 5 * MAX_ROWS:
                    break
                line = reader.line_num + 1
        except csv.Error:
            raise self._error(line, 'a cell does not end; close or remove its quote (")') from None
        return rows


def _rows_of(table: Table) -> list[Row]:
    return [(row.line, [_text(name_of(cell)) for cell in row.cells]) for row in table.rows]


def _text(cell: str) -> str:
    return _INVISIBLE.sub("", cell).replace("\N{NO-BREAK SPACE}", " ").strip()


class TagTable:
    """The same keys as `[tags.NAME]` tables, with a column for each."""

    def __init__(self, path: Path) -> None:
        self._keys = {_plain(key): key for key in Tag.model_fields}
        self.sheet = Sheet(path, (*NAME_HEADINGS, *self._keys))
        self.tags: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, int] = {}
        self.remarks: list[tuple[str, str]] = []  # Each with its place.
        self.problems: list[Problem] = []
        name_heading = self._check_headings()
        numbers = (cells.get(_plain(key), "") for _, cells in self.sheet.rows for key in _NUMBERS)
        self._has_decimal_commas = any("," in number for number in numbers)
        for row, cells in self.sheet.rows:
            name = cells.pop(name_heading, "")
            remarks = [cells.pop(heading) for heading in REMARK_HEADINGS if heading in cells]
            self.remarks += [(self.sheet.place(row), remark) for remark in remarks]
            if name in self.rows:
                self._refuse(
                    row, f"{name!r} is on {self.sheet.place(self.rows[name])} too; rename one"
                )
            elif name:
                self.rows[name], self.tags[name] = row, self._tag(row, cells)
            elif cells:
                self._refuse(row, "the tag has no name; give it one")

    def _refuse(self, row: int, message: str) -> None:
        self.problems.append(Problem(("tags",), f"{self.sheet.place(row)}: {message}"))

    def _check_headings(self) -> str:
        sheet = self.sheet
        name_heading = next((each for each in NAME_HEADINGS if each in sheet.headings), None)
        if name_heading is None:
            raise InputError(f"{sheet.place(sheet.heading_row)}: no column is headed name; add one")
        for heading, spelled in zip(sheet.headings, sheet.spelled, strict=True):
            if heading not in ("", "#", name_heading, *self._keys, *REMARK_HEADINGS):
                remedy = suggest(
                    spelled, Tag.model_fields, "put # before its heading to pass it over"
                )
                self._refuse(sheet.heading_row, f"the column {spelled!r} is not known; {remedy}")
        return name_heading

    def _tag(self, row: int, cells: dict[str, str]) -> dict[str, Any]:
        tag = {}
        for heading, cell in cells.items():
            if key := self._keys.get(heading):
                try:
                    if key in _NUMBERS and self._has_decimal_commas and _GROUPED.fullmatch(cell):
                        raise ValueError(
                            f"{cell!r} may hold a thousands mark; write it like 1200 or 1.2"
                        )
                    tag[key] = _value(key, cell)
                except ValueError as error:
                    self._refuse(row, f"{key}: {error}")
        return tag


def _value(key: str, cell: str) -> object:
    if key in _NUMBERS:
        return _number(cell)
    if key in _LISTS:
        return [item.strip() for item in re.split("[;,]", cell) if item.strip()]
    if key == "words":
        pairs = [item.partition("=") for item in re.split("[;,]", cell.strip("{}")) if item.strip()]
        if not all(sign for _, sign, _ in pairs):
            raise ValueError(f"{cell[:60]!r} is not a list of words; write it like RUN=1; STOP=0")
        return {word.strip(' "'): _number(value.strip()) for word, _, value in pairs}
    return cell.replace(" ", "_") if key == "quantity" else cell


def _number(cell: str) -> float:
    digits = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    number = as_number(re.sub(r"(?<=\d) (?=\d{3}\b)", "", digits).replace(",", "."))
    if number is None:
        raise ValueError(f"{cell[:60]!r} is not a finite number; correct it, or leave it empty")
    return number
