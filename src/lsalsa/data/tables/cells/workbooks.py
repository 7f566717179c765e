"""One sheet of an Excel workbook, as rows of cells. No formula is run and no link is followed."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from lsalsa.data.tables.cells.delimited import Row
from lsalsa.data.tables.cells.numerals import is_number
from lsalsa.data.tables.table import NoNumbers
from lsalsa.errors import InputError
from lsalsa.names import quoted, some

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 20_000_000

_SAMPLE_ROWS = 500
# openpyxl does not tell of these when it streams a sheet.
_TRACES = {
    rb'<(\w+:)?(row|col) [^>]*hidden="(1|true)"': "Hidden rows or columns were read like the rest.",
    rb"</f>(<v ?/>|<v></v>)?</c>": (
        "Some formulas have no stored result; open the workbook in a spreadsheet and save it."
    ),
}


@dataclass(frozen=True)
class Sheet:
    content: list[Row]
    notes: tuple[str, ...]
    delimiter: None = None

    def rows(self) -> Iterator[Row]:
        return iter(self.content)


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        with path.open("rb") as stream:
            return path.suffix.lower() in (".xlsx", ".xlsm") and stream.read(2) == b"PK"


def open_sheet(path: Path, key: str | None) -> Sheet:
    """The sheet called ``key``, or else the only one that holds a table."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _too_large(path, f"unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which we do not need.
            book = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheet, notes = _choose(path, book.worksheets, key)
            return Sheet(list(_rows(path, sheet)), (*notes, *_traces(sheet)))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The parsers raise many unrelated types for damaged bytes.
        raise InputError(f"{path} is a truncated or damaged workbook; save it again") from error


def _choose(path: Path, sheets: list[Any], key: str | None) -> tuple[Any, tuple[str, ...]]:
    ranks = {sheet.title: _rank(path, sheet) for sheet in sheets}
    filled = [name for name, rank in ranks.items() if rank]
    if key is None:
        if not filled:
            raise NoNumbers(f"{path} has only empty cells")
        best = [name for name in filled if ranks[name] == max(ranks.values())]
        if len(best) > 1:
            raise InputError(
                f"{path} holds several sheets: {', '.join(map(repr, best))}; choose one with "
                "--key (`key:` in params.yaml)"
            )
        key = best[0]
    elif key not in ranks:
        raise InputError(f"{path} has no sheet {key!r}; it holds {', '.join(map(repr, ranks))}")
    others = [name for name in filled if name != key]
    notes = (f"The sheet {quoted(key)} was read, and not {some(others)}.",) if others else ()
    return next(sheet for sheet in sheets if sheet.title == key), notes


def _rank(path: Path, sheet: Any) -> int:
    """0 if it is empty, and more if it has a table of numbers and if it is visible."""
    rows = list(islice((row for row in _rows(path, sheet) if row.cells), _SAMPLE_ROWS))
    sizes = [sum(map(is_number, row.cells[:20])) for row in rows]
    is_table = sum(size for size in sizes if size > 1) > 3
    return bool(rows) + 2 * is_table + (bool(rows) and sheet.sheet_state == "visible")


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state a wrong size, at which reading would stop.
    n_cells = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells += max(len(values), 10)
        if n_cells > MAX_CELLS:
            raise _too_large(path, f"has more than {MAX_CELLS:,} cells in a sheet")
        cells = ["" if value is None else str(value).strip() for value in values]
        while cells and not cells[-1]:
            cells.pop()
        yield Row(line, cells)


def _traces(sheet: Any) -> list[str]:
    found, tail = set(), b""
    with sheet._get_source() as stream:
        while block := stream.read(2**20):
            found |= {note for trace, note in _TRACES.items() if re.search(trace, tail + block)}
            tail = block[-500:]
    return sorted(found)


def _too_large(path: Path, fault: str) -> InputError:
    return InputError(f"{path} {fault}, the limit for a workbook; save the table as CSV or .npy")
