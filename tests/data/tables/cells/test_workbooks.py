import datetime

import openpyxl
import pytest

from lsalsa.data.tables import read_labels, read_table
from lsalsa.data.tables.cells import workbooks
from lsalsa.errors import InputError

VALUES = [[0.1 + 0.2, 1.234, -3], [1e-9, 2, 5], [0.25, 1, 4]]


@pytest.fixture
def book(tmp_path):
    def book(change=None, **sheets):
        workbook = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if change:
            change(workbook)
        workbook.save(tmp_path / "x.xlsx")
        return tmp_path / "x.xlsx"

    return book


def test_a_sheet_is_laid_out_as_text_is(book):
    rows = [[None, name, *row, "=SUM(C4:E4)"] for name, row in zip("xyz", VALUES, strict=True)]
    top = [["Run", datetime.date(2026, 1, 5)], [], [None, "sample", 400, 410.5, 420, "Total"]]
    table = read_table(book(data=[*top, *rows, [None, "Total", "=SUM(C4:C6)"]]))
    assert table.values.tolist() == [pytest.approx(row, rel=1e-15) for row in VALUES]
    assert (table.rows, table.columns) == (tuple("xyz"), ("400", "410.5", "420"))
    assert "no stored result" in table.notes[0]


def test_spectra_in_a_sheets_columns_are_turned(book):
    table = read_table(book(data=[["nm", "a", "b"], [400, 1, 5], [410, 3, 2], [425, 2, 4]]))
    assert (table.values.tolist(), table.rows) == ([[1, 3, 2], [5, 2, 4]], ("a", "b"))


def test_other_sheets_are_named_or_asked_about(book):
    table = read_table(book(info=[["Operator", "Jo"], ["Gain", 2]], data=VALUES))
    assert table.notes == ("The sheet 'data' was read, and not 'info'.",)
    path = book(one=VALUES, two=[[5, 1], [2, 7]])
    with pytest.raises(InputError, match=r"'one', 'two'.*--key"):
        read_table(path)
    assert read_table(path, key="two").values.tolist() == [[5, 1], [2, 7]]
    with pytest.raises(InputError, match="no sheet 'three'"):
        read_table(path, key="three")


def test_hidden_rows_are_read_and_named(book):
    def hide(workbook):
        workbook["data"].row_dimensions[2].hidden = True

    table = read_table(book(hide, data=VALUES))
    assert (len(table.values), table.notes[0][:6]) == (3, "Hidden")


def test_numbers_stored_as_text_and_labels_are_read(book):
    assert read_table(book(data=[["0,5", "2"], ["7", "1,25"]])).values.tolist() == [
        [0.5, 2],
        [7, 1.25],
    ]
    assert read_labels(book(data=[["label"], ["cat"], ["dog"]])).tolist() == ["cat", "dog"]


def test_faults_and_limits_are_named(book, monkeypatch):
    with pytest.raises(InputError, match="line 2, column 2: '#DIV/0!'"):
        read_table(book(data=[VALUES[0], [1, "#DIV/0!", 2], VALUES[1]]))
    path = book(data=VALUES)
    for limit in "MAX_CELLS", "MAX_UNPACKED_BYTES":
        monkeypatch.setattr(workbooks, limit, 8)
        with pytest.raises(InputError, match=r"more than 8 .* limit"):
            read_table(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged workbook"):
        read_table(path)
