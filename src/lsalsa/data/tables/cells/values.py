"""The values of a CSV or TSV file."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from lsalsa.data.tables.cells.delimited import Row, TextFile, open_text, quoted
from lsalsa.data.tables.cells.layout import Layout, find_layout, is_comment
from lsalsa.data.tables.cells.numerals import (
    decimal_mark,
    has_other_mark,
    is_ambiguous,
    is_number,
    to_number,
)
from lsalsa.data.tables.table import Table
from lsalsa.errors import InputError

# The layout is judged on the first rows; fewer of them where they are wide.
_SAMPLE_ROWS = 1000
_MIN_SAMPLE_ROWS = 20
_SAMPLE_CELLS = 50_000


def read_text_table(
    path: Path,
    *,
    header: bool | None,
    index: bool | None,
    decimal: str | None,
    delimiter: str | None,
    encoding: str | None,
) -> Table:
    candidates = "\t;| " if decimal == "," else "\t;|, "
    text = open_text(path, encoding=encoding, delimiter=delimiter, candidates=candidates)
    if decimal == "," and delimiter is None and not any(map(is_number, _sample(text)[-1].cells)):
        text = open_text(path, encoding=encoding, delimiter=",")  # Quoted, as in "0,5","1,5".
    sample = _sample(text)
    if delimiter is None and decimal is None:
        _refuse_split_decimals(text, sample)
    try:
        layout = find_layout(sample, header=header, index=index)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _read_values(text, layout, decimal or _detect_decimal(text, layout))


def _sample(text: TextFile) -> list[Row]:
    rows, n_cells = [], 0
    for row in text.rows():
        if row.cells:
            rows.append(row)
            n_cells += len(row.cells)
        if len(rows) >= (_MIN_SAMPLE_ROWS if n_cells > _SAMPLE_CELLS else _SAMPLE_ROWS):
            break
    if not rows:
        raise InputError(f"{text.path} has only empty cells")
    return rows


def _refuse_split_decimals(text: TextFile, sample: list[Row]) -> None:
    """One column of 0,5 looks like two columns of whole numbers."""
    has_one_name = len(sample[0].cells) == 1
    rows = sample[has_one_name:]
    if text.delimiter != "," or not rows:
        return
    whole = all(re.fullmatch(r"-?\d+,\d+", ",".join(row.cells)) for row in rows)
    padded = whole and any(re.fullmatch(r"0\d+", row.cells[-1]) for row in rows)
    if whole and (has_one_name or padded):
        raise InputError(
            f"{text.path}, line {rows[0].line}: {quoted(','.join(rows[0].cells))} could be one "
            "number or two; give --decimal , for one or --delimiter , for two"
        )


def _value_rows(text: TextFile, layout: Layout) -> Iterator[Row]:
    return (row for row in text.rows() if row.line >= layout.first_line)


def _detect_decimal(text: TextFile, layout: Layout) -> str:
    doubt = None
    for row in _value_rows(text, layout):
        cells = row.cells[layout.first_column :]
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            continue
        if mark := decimal_mark(cells):
            return mark
        # 1.234 is in doubt only among semicolons, the delimiter of those who write 1.234,5.
        if doubt is None and ("," in joined or text.delimiter == ";"):
            doubt = next(((row.line, cell) for cell in cells if is_ambiguous(cell)), None)
    if doubt is not None:
        raise InputError(
            f"{text.path}, line {doubt[0]}: the mark in {quoted(doubt[1])} could set off decimals "
            "or thousands; give --decimal . or --decimal , (`decimal:` in params.yaml)"
        )
    return "."


def _read_values(text: TextFile, layout: Layout, decimal: str) -> Table:
    values = array("d")
    names: list[str] = []
    n_blank = n_comments = 0
    grouped = False
    for row in _value_rows(text, layout):
        if not row.cells:
            n_blank += 1
        elif is_comment(row, layout.width):
            n_comments += 1
        else:
            _check_row(text.path, row, layout)
            values.frombytes(_parse_row(text.path, row, layout, decimal).tobytes())
            grouped |= has_other_mark("".join(row.cells[layout.first_column :]), decimal)
            if layout.has_index:
                names.append(row.cells[layout.first_column - 1])

    notes = [*text.notes, *layout.notes]
    if names:
        span = f"{quoted(names[0])} to {quoted(names[-1])}"
        notes.append(f"Column {layout.first_column} ({span}) was taken as the index.")
    if decimal == ",":
        notes.append("Commas were taken as decimal marks.")
    if grouped:
        notes.append(f"{'Commas' if decimal == '.' else 'Points'} were taken to group thousands.")
    for count, kind in ((n_blank, "blank"), (n_comments, "comment")):
        if count:
            notes.append(f"{count:,} {kind} {'line was' if count == 1 else 'lines were'} skipped.")
    columns = tuple(layout.header.cells[layout.first_column :]) if layout.header else None
    table = np.frombuffer(values).reshape(-1, layout.width - layout.first_column)
    return Table(table, columns, tuple(notes))


def _check_row(path: Path, row: Row, layout: Layout) -> None:
    if len(row.cells) > layout.width or any(row.cells[: layout.first_column - layout.has_index]):
        raise InputError(
            f"{path}, line {row.line} has more cells than the other rows, which end at column "
            f"{layout.width}; mend it, or give --delimiter"
        )
    if layout.has_index and layout.header and row.cells == layout.header.cells:
        raise InputError(f"{path}, line {row.line} repeats the header; remove it")


def _parse_row(path: Path, row: Row, layout: Layout, decimal: str) -> np.ndarray:
    cells = row.cells[layout.first_column :]
    cells += [""] * (layout.width - layout.first_column - len(cells))
    # NumPy's parser is the fast way, but it also takes 1_0, nan and the other decimal mark.
    joined = "".join(cells)
    if "_" not in joined and not has_other_mark(joined, decimal):
        with suppress(ValueError):
            plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            values = np.array(plain, np.float64)
            if np.isfinite(values).all():
                return values
    numbers = [to_number(cell, decimal) for cell in cells]
    if None in numbers:
        position = numbers.index(None)
        raise _bad_cell(path, row.line, layout.first_column + position, cells[position], layout)
    return np.array(numbers)


def _bad_cell(path: Path, line: int, column: int, cell: str, layout: Layout) -> InputError:
    place = f"{path}, line {line}, column {column + 1}"
    if layout.header and layout.header.cells[column]:
        place += f" ({quoted(layout.header.cells[column])})"
    if not cell:
        return InputError(f"{place}: the cell is empty; fill it or remove the row")
    if is_number(cell):
        return InputError(
            f"{place}: {quoted(cell)} has the wrong decimal mark; use one mark throughout, "
            "the one that --decimal names if you give it"
        )
    remedy = "mend it, or remove its row or column"
    if column == 0:
        remedy += ", or give --index if this column names the rows"
    return InputError(f"{place}: {quoted(cell)} is not a number; {remedy}")
