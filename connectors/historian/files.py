"""Turns a file's bytes into rows of cells, whatever its encoding, separator or kind."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path

from connectors.historian.stamps import is_clock, is_date, is_time_number
from connectors.historian.table import MAX_CELLS, Cell, FileRow, HistoryError, Table, quoted

MEGABYTE = 1_000_000
# This limits a file, and a workbook once it is unpacked. It is a judgement, which bounds memory.
MAX_BYTES = 100 * MEGABYTE
# A separator or a sheet is chosen from the first lines, and from their first cells. Both counts are
# judgements: they reach past a report's titles, and keep the choice quick.
SAMPLE_LINES, SAMPLE_CELLS = 300, 20
# Plain text in UTF-16 has a zero in every other byte. A file is taken for UTF-16 if over a quarter
# of this many first bytes are zero. The length is a judgement: a few lines.
ENCODING_SAMPLE = 200
SEARCHED_CHARACTERS = 2000  # By judgement, a row that a quote has swallowed begins within these.
# Where two fit equally the earlier wins, since commas and spaces also occur inside values.
SEPARATORS = "\t;|, "
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": ("it is an old or password-protected workbook", "save it as xlsx or CSV"),
    b"\x1f\x8b": ("it is compressed", "unpack it first"),
    b"%PDF": ("it is a PDF", "export the history as CSV or xlsx"),
}
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\W*?\n', re.IGNORECASE)
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")


def read_table(path: Path, encoding: str | None, sheet: str | None) -> Table:
    table = Table(str(path))
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
        if max(len(data), path.stat().st_size) > MAX_BYTES:
            raise table.too_large(f"{MAX_BYTES // MEGABYTE} MB")
    except OSError as error:
        problem = error.strerror or str(error)
        raise table.error(None, problem, remedy="check the path", kind="missing") from None
    for start, (problem, remedy) in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise table.error(None, problem, remedy=remedy)
    if data.startswith(b"PK\x03\x04"):
        _read_workbook(table, data, sheet)
    elif sheet is not None:
        raise table.error(None, "it is not a workbook", remedy="leave out --sheet")
    else:
        table.separator = ","
        _read_text(table, _decode(table, data, encoding))
    if not table.rows:
        raise table.error(None, "it is empty", remedy="export the history again")
    return table


def _decode(table: Table, data: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and data[:ENCODING_SAMPLE].count(0) > len(data[:ENCODING_SAMPLE]) / 4:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding or marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or marked:
            raise table.error(
                line,
                f"it is not {encoding or marked} text",
                remedy="name its encoding with --encoding, such as cp1252",
            ) from None
    except (LookupError, ValueError):
        raise table.error(
            None, f"--encoding {encoding!r} is not known", remedy="try utf-8, cp1252 or utf-16"
        ) from None
    text = data.decode(errors="surrogateescape")
    # UTF-8 seldom occurs by chance, so where it prevails only a few bytes are of a code page.
    if len(_STRAY_BYTE.findall(text)) * 2 <= len(re.findall("[^\0-\x7f]", text)):
        table.notes.append(f"Bytes that are not UTF-8, as on line {line}, are read as cp1252.")
        return _STRAY_BYTE.sub(_from_code_page, text)
    table.notes.append(
        f"Read as cp1252, since line {line} is not UTF-8. If names look wrong, give --encoding."
    )
    return data.decode("cp1252", errors="replace")


def _from_code_page(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _read_text(table: Table, text: str) -> None:
    text = _INVISIBLE.sub("", text).rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise table.error(
            line, "this is not text", remedy="export it as CSV or xlsx, or give --encoding"
        )
    if declared := _DECLARED_SEPARATOR.match(text):
        table.separator, text = declared[1], text[declared.end() - 1 :]
    else:
        sample = text[:MEGABYTE].lstrip().split("\n")[:SAMPLE_LINES]
        table.separator = max(SEPARATORS, key=lambda mark: _fit(sample, mark))
    if text.count(table.separator) + text.count("\n") > MAX_CELLS:
        raise table.too_large(f"{MAX_CELLS:,} cells")
    table.unfinished = not text.endswith("\n")
    reader = csv.reader(io.StringIO(text), delimiter=table.separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A stray quote would swallow the rows after it.
            if reader.line_num > line and any(map(_holds_rows, cells)):
                raise csv.Error
            stripped: list[Cell] = [cell.strip() for cell in cells]
            if any(stripped):
                table.rows.append(FileRow(line, stripped))
            line = reader.line_num + 1
    except csv.Error:
        raise table.error(
            line, "a cell does not end", remedy='close or remove its quote (")'
        ) from None


def _holds_rows(cell: str) -> bool:
    """Say whether a cell of several lines has what looks like a row's time in it."""
    return bool(re.search(r"\n.*(\d[-/.:]\d+[-/.:]\d|\d{5})", cell[:SEARCHED_CHARACTERS]))


def _fit(lines: list[str], separator: str) -> int:
    """Count the lines that have a time in a cell of its own, if this is the separator."""
    fitting = 0
    for line in lines:
        cells = [cell.strip().strip('"') for cell in line.strip().split(separator, SAMPLE_CELLS)]
        # Spaces split a time from its date, which is no sign that they separate the columns.
        if len(cells) > 1 and not (separator == " " and re.search(r"[\t;|]", line)):
            fitting += any(is_date(cell) or is_time_number(cell) for cell in cells[:SAMPLE_CELLS])
    return fitting // 2 if separator == " " else fitting


def _read_workbook(table: Table, data: bytes, sheet: str | None) -> None:
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise table.too_large(f"{MAX_BYTES // MEGABYTE} MB once unpacked")
        if {part.compress_type for part in parts} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise zipfile.BadZipFile  # No workbook is packed so, and Python would not bound it.
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            for page in pages.values():
                page.reset_dimensions()  # Writers often state them wrongly.
            samples = {
                title: _rows(table, islice(page.values, SAMPLE_LINES))
                for title, page in pages.items()
            }
            title = _choose_sheet(table, samples, sheet)
            table.source += f", sheet {quoted(title)}"
            table.rows = list(_rows(table, pages[title].values))
    except HistoryError:
        raise
    except Exception:  # A damaged archive fails in many ways, in zlib, XML and openpyxl.
        raise table.error(
            None,
            "it is damaged, or not an xlsx workbook",
            remedy="save it again as xlsx or CSV",
            kind="damaged",
        ) from None


def _choose_sheet(table: Table, samples: dict[str, Iterator[FileRow]], sheet: str | None) -> str:
    if sheet is not None:
        if sheet not in samples:
            names = ", ".join(map(quoted, samples))
            raise table.error(
                None, f"it has no sheet {quoted(sheet)}", remedy=f"give --sheet one of {names}"
            )
        return sheet
    timed = [title for title, rows in samples.items() if sum(map(_has_time, rows)) > 1]
    if len(timed) > 1:
        names = ", ".join(map(quoted, timed))
        raise table.error(
            None, f"several sheets hold times ({names})", remedy="choose one with --sheet"
        )
    title = (timed or list(samples))[0]
    if len(samples) > 1:
        table.notes.append(f"Read sheet {quoted(title)}. For another, give --sheet.")
    return title


def _has_time(row: FileRow) -> bool:
    return is_time_number(row.cells[0]) or any(is_date(c) or is_clock(c) for c in row.cells)


def _rows(table: Table, rows: Iterable[Iterable[object]]) -> Iterator[FileRow]:
    count = 0
    for line, values in enumerate(rows, 1):
        cells = [_cell(value) for value in values]
        count += max(len(cells), 1)
        if count > MAX_CELLS:
            raise table.too_large(f"{MAX_CELLS:,} cells")
        if any(cell != "" for cell in cells):
            yield FileRow(line, cells)


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return _INVISIBLE.sub("", str(value)).strip()
