"""Reads tags that are kept in a CSV or xlsx table, with one row for each tag."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from connectors import SettingsError
from connectors.historian.files import read_table
from connectors.historian.table import HistoryError, Table, name_of
from solver import as_number, decode, suggest
from twin.errors import ErrorKind, InputError
from twin.site.problems import KeyProblem, as_input_error
from twin.site.schema import Tag
from twin.site.toml_file import MAX_FILE_SIZE

# These limits are judgements. They lie far above what a real list of tags needs, and bound the
# time that a wrong or hostile file can take.
MAX_ROWS = 200_000
MAX_LINES = 5 * MAX_ROWS  # This counts the rows with only empty cells too.
MAX_SHEETS = 10
MAX_COLUMNS = 200
MAX_QUOTED = 60  # A message repeats this many letters of a cell.
# A title may stand above the headings, so they are looked for in this many rows and letters.
HEADING_ROWS, HEADING_LETTERS = 30, 100_000
# A cell that runs over several lines and holds this many separators is taken for several rows.
MIN_SWALLOWED_SEPARATORS = 3

NAME_HEADINGS = ("name", "tag", "tagname")
REMARK_HEADINGS = ("note", "notes", "remark", "remarks", "description", "comment")
_NUMBERS = (
    "scale",
    "offset",
    "min",
    "max",
    "tolerance",
    "accuracy",
    "alarm_low",
    "alarm_high",
    "deadband",
)
_LISTS = ("covers", "good_qualities")
_SEPARATORS = "\t;,|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # An xlsx or an xls file begins with these.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # "1.200" may mean 1.2 or 1200.
_COMMENT = re.compile(r"#(\s|$)|```")  # It does not match "#1 pump", which is a name.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")

Row = tuple[int, list[str]]  # A row's number in the file, and its cells.


def _plain(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.casefold()))


class Sheet:
    """A table of text, whose `rows` give each row's number and its cells by heading.

    `headings` are in lower case, without spaces or punctuation. `spelled` has them as written.
    """

    def __init__(self, path: Path, known: Collection[str]) -> None:
        """Read the file. The separator and the row of headings are those that show most `known`."""
        self._path, self._known, self._row_word = path, known, "line"
        self.notes: list[str] = []
        rows = [row for row in self._read() if any(row[1])]
        if not rows:
            raise InputError(
                "it is empty", remedy="give it a row of headings, and one for each tag", place=path
            )
        if len(rows) > MAX_ROWS:
            raise InputError(
                f"it is over the limit of {MAX_ROWS:,} rows",
                remedy="shorten it",
                place=path,
                kind=ErrorKind.TOO_LARGE,
            )
        top = max(rows[:HEADING_ROWS], key=lambda row: self._fit(row[1]))
        self.heading_row, self.spelled = top
        self.headings = ["#" if each[:1] == "#" else _plain(each) for each in self.spelled]
        for heading in filter(None, self.headings):
            if heading in known and self.headings.count(heading) > 1:
                raise InputError(
                    f"two columns are headed {heading!r}",
                    remedy="keep one",
                    place=self.place(self.heading_row),
                    kind=ErrorKind.CONFLICT,
                )
        self.rows = list(self._below(rows[rows.index(top) + 1 :]))

    def place(self, row: int) -> str:
        return f"{self._path}, {self._row_word} {row}"

    def _fit(self, cells: list[str]) -> int:
        """Count the cells that are known headings."""
        return len({_plain(cell) for cell in cells[:MAX_COLUMNS]} & {*self._known})

    def _below(self, rows: list[Row]) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield the rows under the headings, without comments and repeats of the headings."""
        for number, cells in rows:
            if _COMMENT.match(next(filter(None, cells))) or cells == self.spelled:
                continue
            pairs = list(zip([*self.headings, *[""] * len(cells)], cells, strict=False))
            if stray := next((cell for heading, cell in pairs if cell and not heading), None):
                raise InputError(
                    f"{stray[:MAX_QUOTED]!r} is under no heading",
                    remedy="add one, or put its cell in quotes",
                    place=self.place(number),
                )
            yield number, {heading: cell for heading, cell in pairs if cell}

    def _read(self) -> list[Row]:
        path = self._path
        try:
            if not path.is_file():
                raise InputError(
                    "there is no such file",
                    remedy="check the path",
                    place=path,
                    kind=ErrorKind.MISSING,
                )
            if path.stat().st_size > MAX_FILE_SIZE:
                raise InputError(
                    f"it is over the limit of {MAX_FILE_SIZE / 1e6:g} MB",
                    remedy="keep only the tags in it",
                    place=path,
                    kind=ErrorKind.TOO_LARGE,
                )
            data = path.read_bytes()
            if data.startswith(_WORKBOOKS):
                return self._read_workbook()
            text, encoding = decode(data, None)
        except (OSError, UnicodeError):
            raise InputError(
                "it cannot be read as text", remedy="save it as CSV or xlsx", place=path
            ) from None
        if encoding != "utf-8":
            self.notes.append(f"it is not UTF-8, and is read as {encoding}; check accented names")
        return self._read_text(re.sub(r"\r\n?", "\n", text).rstrip("\x1a\0"))

    def _read_workbook(self) -> list[Row]:
        """Return the rows of the first sheet that has a row of headings."""
        import openpyxl

        self._row_word = "row"
        try:
            first = read_table(self._path, None, None)  # It checks the size and the archive.
        except HistoryError as error:
            raise as_input_error(error) from None
        if first.notes:  # The reader leaves a note if there are other sheets.
            with self._path.open("rb") as file, warnings.catch_warnings(action="ignore"):
                titles = openpyxl.load_workbook(file, read_only=True).sheetnames
            for title in titles[:MAX_SHEETS]:
                with suppress(HistoryError):
                    rows = _rows_of(read_table(self._path, None, title))
                    if any(self._fit(cells) > 1 for _, cells in rows[:HEADING_ROWS]):
                        self.notes.append(f"of its sheets, only {title!r} is read")
                        return rows
            self.notes.append("only its first sheet is read")
        return _rows_of(first)

    def _read_text(self, text: str) -> list[Row]:
        top = text[:HEADING_LETTERS].lstrip().split("\n")[:HEADING_ROWS]
        mark = max(_SEPARATORS, key=lambda m: max(self._fit(line.split(m)) for line in top))
        reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
        rows: list[Row] = []
        line = 1
        try:
            for cells in reader:
                # A stray quote would swallow the rows after it.
                multiline = (cell for cell in cells if "\n" in cell)
                if any(cell.count(mark) >= MIN_SWALLOWED_SEPARATORS for cell in multiline):
                    raise csv.Error
                if cells:
                    rows.append((line, [_text(name_of(_text(cell))) for cell in cells]))
                if len(rows) > MAX_LINES:
                    break
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(
                "a cell does not end",
                remedy='close or remove its quote (")',
                place=self.place(line),
            ) from None
        return rows


def _rows_of(table: Table) -> list[Row]:
    return [(row.line, [_text(name_of(cell)) for cell in row.cells]) for row in table.rows]


def _text(cell: str) -> str:
    return _INVISIBLE.sub("", cell).replace("\N{NO-BREAK SPACE}", " ").strip()


class TagTable:
    """The tags of a site, from a table with a column for each key of `[tags.NAME]`."""

    def __init__(self, path: Path) -> None:
        self._keys = {_plain(key): key for key in Tag.model_fields}
        self.sheet = Sheet(path, (*NAME_HEADINGS, *self._keys))
        self.tags: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, int] = {}
        self.remarks: list[tuple[str, str]] = []  # Each is a place and the text of a remark.
        self.problems: list[KeyProblem] = []
        name_heading = self._check_headings()
        numbers = (cells.get(_plain(key), "") for _, cells in self.sheet.rows for key in _NUMBERS)
        self._has_decimal_commas = any("," in number for number in numbers)
        for row, cells in self.sheet.rows:
            name = cells.pop(name_heading, "")
            remarks = [cells.pop(heading) for heading in REMARK_HEADINGS if heading in cells]
            self.remarks += [(self.sheet.place(row), remark) for remark in remarks]
            if name in self.rows:
                other = self.sheet.place(self.rows[name])
                self._refuse(row, f"{name!r} is on {other} too", "rename one", ErrorKind.CONFLICT)
            elif name:
                self.rows[name], self.tags[name] = row, self._tag(row, cells)
            elif cells:
                self._refuse(row, "the tag has no name", "give it one", ErrorKind.MISSING)

    def _refuse(self, row: int, message: str, remedy: str, kind: ErrorKind) -> None:
        place = self.sheet.place(row)
        self.problems.append(KeyProblem(("tags",), message, remedy, kind, inner_place=place))

    def _check_headings(self) -> str:
        """Refuse unknown columns, and return the heading of the tags' names."""
        sheet = self.sheet
        name_heading = next((each for each in NAME_HEADINGS if each in sheet.headings), None)
        if name_heading is None:
            raise InputError(
                "no column is headed name",
                remedy="add one",
                place=sheet.place(sheet.heading_row),
                kind=ErrorKind.MISSING,
            )
        for heading, spelled in zip(sheet.headings, sheet.spelled, strict=True):
            if heading not in ("", "#", name_heading, *self._keys, *REMARK_HEADINGS):
                remedy = suggest(spelled, Tag.model_fields, "put # before its heading to ignore it")
                message = f"the column {spelled!r} is not known"
                self._refuse(sheet.heading_row, message, remedy, ErrorKind.INVALID)
        return name_heading

    def _tag(self, row: int, cells: dict[str, str]) -> dict[str, Any]:
        tag = {}
        for heading, cell in cells.items():
            if key := self._keys.get(heading):
                try:
                    if key in _NUMBERS and self._has_decimal_commas and _GROUPED.fullmatch(cell):
                        raise SettingsError(
                            f"{cell!r} may hold a thousands mark",
                            remedy="write it like 1200 or 1.2",
                        )
                    tag[key] = _value(key, cell)
                except SettingsError as error:
                    place = f"{self.sheet.place(row)}: {key}"
                    self.problems.append(
                        KeyProblem(("tags",), error.problem, error.remedy, inner_place=place)
                    )
        return tag


def _value(key: str, cell: str) -> object:
    """Return a cell as the value that a site file would have for the key."""
    if key in _NUMBERS:
        return _number(cell)
    if key in _LISTS:
        return [item.strip() for item in re.split("[;,]", cell) if item.strip()]
    if key == "words":
        pairs = [item.partition("=") for item in re.split("[;,]", cell.strip("{}")) if item.strip()]
        if not all(sign for _, sign, _ in pairs):
            raise SettingsError(
                f"{cell[:MAX_QUOTED]!r} is not a list of words",
                remedy="write it like RUN=1; STOP=0",
            )
        return {word.strip(' "'): _number(value.strip()) for word, _, value in pairs}
    return cell.replace(" ", "_") if key == "quantity" else cell


def _number(cell: str) -> float:
    digits = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    number = as_number(re.sub(r"(?<=\d) (?=\d{3}\b)", "", digits).replace(",", "."))
    if number is None:
        raise SettingsError(
            f"{cell[:MAX_QUOTED]!r} is not a finite number", remedy="correct it, or leave it empty"
        )
    return number
