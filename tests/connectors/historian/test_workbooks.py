import zipfile
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from connectors.historian import HistoryError, files, read_history

ROME = ZoneInfo("Europe/Rome")
ONE, TWO = datetime(2024, 2, 1, 13), datetime(2024, 2, 1, 14)
TABLE = [["time", 101, "Run"], [ONE, 1.234, True], [TWO, "#DIV/0!", False]]


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "export.xlsx")
        return tmp_path / "export.xlsx"

    return workbook


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        [["Report", date(2024, 3, 1)], [], *([None, *row] for row in TABLE)],
        [TABLE[0], [45323 + 13 / 24, 1.234, "ON"], [45323 + 14 / 24, None, "OFF"]],
        [["Date", "Time", 101, "Run"], [ONE.date(), time(13), 1.234, 1], [None, time(14), "", 0]],
    ],
    ids=["typed", "title and margin", "serial days", "date and time apart"],
)
def test_a_sheet_is_read_by_its_cells_types(workbook, rows):
    found = read_history(workbook(Cover=[["Flows"]], Data=rows), ROME, decimal=",")
    assert found.names == ("101", "Run")
    assert_array_equal(found.times, [at.replace(tzinfo=ROME).timestamp() for at in (ONE, TWO)])
    assert_array_equal(found.values, [[1.234, 1], [np.nan, 0]])
    assert "'Data'" in found.notes[0]


def test_several_sheets_of_data_need_the_option(workbook):
    path = workbook(North=TABLE, South=[["time", "b"], [ONE, 1], [TWO, 2]])
    with pytest.raises(HistoryError, match=r"'North', 'South'.*--sheet"):
        read_history(path, ROME)
    with pytest.raises(HistoryError, match="no sheet 'East'"):
        read_history(path, ROME, sheet="East")
    assert read_history(path, ROME, sheet="South").names == ("b",)


def test_an_error_names_the_sheet_and_the_row(workbook):
    with pytest.raises(HistoryError, match=r"sheet 'Data', row 4: '1\.2\.3'"):
        read_history(workbook(Data=[*TABLE, [TWO, "1.2.3", 1]]), ROME)


def test_a_truncated_workbook_is_refused(workbook):
    path = workbook(Data=TABLE)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(HistoryError, match="damaged"):
        read_history(path, ROME)


def test_a_zip_bomb_is_refused_by_its_unpacked_size(workbook, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", files.MEGABYTE)
    path = workbook(Data=TABLE)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2 * files.MEGABYTE))
    with pytest.raises(HistoryError, match="1 MB once unpacked"):
        read_history(path, ROME)


def test_a_method_of_packing_that_has_no_bound_is_refused(workbook):
    path = workbook(Data=TABLE)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("xl/padding.xml", "<a/>")
    with pytest.raises(HistoryError, match="not an xlsx workbook"):
        read_history(path, ROME)
