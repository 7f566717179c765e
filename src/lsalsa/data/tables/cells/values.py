"""The values of a text file or a sheet."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.delimited import Cells, Row, TextFile, open_text
from lsalsa.data.tables.cells.layout import Layout, find_layout
from lsalsa.data.tables.cells.numerals import (
    decimal_mark,
    has_other_mark,
    is_ambiguous,
    is_missing,
    is_number,
    numbers_in,
    to_number,
)
from lsalsa.data.tables.cells.prose import Skipped, value_rows
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.summaries import names_summary
from lsalsa.data.tables.table import NoNumbers, Saved
from lsalsa.errors import InputError
from lsalsa.names import quoted

# The layout is judged on the first rows; fewer of them where they are wide.
_SAMPLE_ROWS = 2000
_MIN_WIDE_ROWS = 20
_SAMPLE_CELLS = 50_000


def open_numbers(path: Path, options: TableOptions) -> TextFile:
    """Settle how a text file of numbers is split into cells."""
    encoding, delimiter, decimal = options.encoding, options.delimiter, options.decimal
    candidates = "\t;| " if decimal == "," else "\t;|, "
    text = open_text(
        path, encoding=encoding, delimiter=delimiter, candidates=candidates, numeric=True
    )
    if delimiter is None and decimal is None and text.delimiter == ",":
        _refuse_split_decimals(path, text)
    if delimiter is None and decimal == ",":
        sample = _sample(path, text)
        if not any(is_number(cell) for row in sample[1:] or sample for cell in row.cells):
            return open_text(path, encoding=encoding, delimiter=",")  # Quoted, as in "0,5","1,5".
    return text


def read_cells(path: Path, cells: Cells, options: TableOptions, *, gaps: bool) -> Saved:
    sample = _sample(path, cells)
    try:
        layout = find_layout(sample, options, spaced=cells.delimiter == " ", gaps=gaps)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    decimal = options.decimal or _detect_decimal(path, cells, layout)
    if cells.delimiter is None and options.decimal:
        decimal = _detect_decimal(path, cells, layout, options.decimal)
    return _read_values(path, cells, layout, decimal, gaps)


def _sample(path: Path, cells: Cells) -> list[Row]:
    rows, n_cells, n_wide = [], 0, 0
    for row in cells.rows():
        if row.cells:
            rows.append(row)
            n_cells += len(row.cells)
            n_wide += len(row.cells) > 20
        if len(rows) >= _SAMPLE_ROWS or (n_cells > _SAMPLE_CELLS and n_wide >= _MIN_WIDE_ROWS):
            break
    if not rows:
        raise NoNumbers(f"{path} has only empty cells")
    return rows


def _refuse_split_decimals(path: Path, text: TextFile) -> None:
    """One column of 0,5 looks like two columns of whole numbers."""
    sample = list(islice((row for row in text.rows() if row.cells), _SAMPLE_ROWS // 10))
    if not sample:
        return
    has_one_name = len(sample[0].cells) == 1
    rows = sample[has_one_name:]
    if not rows or not all(re.fullmatch(r"-?\d+,\d+", ",".join(row.cells)) for row in rows):
        return
    is_axis = len(rows) >= axes.LONG and axes.even(numbers_in(row.cells[0] for row in rows))
    if (has_one_name and not is_axis) or any(re.fullmatch(r"0\d+", row.cells[-1]) for row in rows):
        raise InputError(
            f"{path}, line {rows[0].line}: {quoted(','.join(rows[0].cells))} could be one "
            "number or two; give --decimal , for one or --delimiter , for two"
        )


def _rows(cells: Cells, layout: Layout, skipped: Skipped) -> Iterator[Row]:
    return value_rows(cells.rows(), layout.body, layout.headings, skipped)


def _detect_decimal(path: Path, source: Cells, layout: Layout, given: str | None = None) -> str:
    """A sheet's numbers have points, so a ``given`` mark is only for those stored as text."""
    doubt = None
    for row in _rows(source, layout, Skipped()):
        cells = row.cells[layout.first_column :]
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            continue
        if mark := decimal_mark(cells):
            return mark
        # 1.234 is in doubt only among semicolons, the delimiter of those who write 1.234,5.
        if doubt is None and ("," in joined or source.delimiter == ";"):
            doubt = next(((row.line, cell) for cell in cells if is_ambiguous(cell)), None)
    if doubt is not None and given is None:
        raise InputError(
            f"{path}, line {doubt[0]}: the mark in {quoted(doubt[1])} could set off decimals "
            "or thousands; give --decimal . or --decimal , (`decimal:` in params.yaml)"
        )
    return given if doubt and given else "."


def _read_values(path: Path, cells: Cells, layout: Layout, decimal: str, gaps: bool) -> Saved:
    values, skipped = array("d"), Skipped()
    names: list[str] = []
    start, grouped = layout.first_column, False
    for row in _rows(cells, layout, skipped):
        _check_row(path, row, layout)
        if layout.text_columns:
            # Zeros keep the other cells in their places, by which a fault is reported.
            padded = enumerate(row.cells + [""] * (layout.body.width - len(row.cells)))
            row = Row(row.line, ["0" if at in layout.text_columns else cell for at, cell in padded])
        values.frombytes(_parse_row(path, row, layout, decimal, gaps).tobytes())
        grouped |= has_other_mark("".join(row.cells[start:]), decimal)
        if layout.has_index:
            names.append(row.cells[start - 1])

    notes, index_note = [*cells.notes, *layout.notes], None
    if names:
        span = f"{quoted(names[0])} to {quoted(names[-1])}"
        notes.append(index_note := f"Column {start} ({span}) was taken as the index.")
    if decimal == ",":
        notes.append("Commas were taken as decimal marks.")
    if grouped:
        notes.append(f"{'Commas' if decimal == '.' else 'Points'} were taken to group thousands.")
    notes += [f"Line {row.line} ({row}) was skipped as text." for row in skipped.examples]
    if more := skipped.n_text - len(skipped.examples):
        notes.append(f"So {'was' if more == 1 else 'were'} {more:,} more.")
    if skipped.n_asides:
        notes.append(f"Text beside the table was skipped, on {skipped.n_asides:,} of its lines.")
    counts = [
        f"{count:,} {kind} {'line was' if count == 1 else 'lines were'} skipped."
        for count, kind in ((len(skipped.blanks), "blank"), (skipped.n_comments, "comment"))
        if count
    ]
    header = layout.header.cells if layout.header else None
    table = np.frombuffer(values).reshape(-1, layout.body.width - start)
    if header and layout.text_columns:
        table = np.delete(table, [at - start for at in layout.text_columns], axis=1)
        header = [name for at, name in enumerate(header) if at not in layout.text_columns]
    return Saved(
        table,
        (*notes, *counts),
        header=tuple(header[start:]) if header else None,
        index=tuple(names) or None,
        index_values=_as_numbers(names, decimal),
        corner=header[start - 1] if header and names else "",
        index_note=index_note,
        breaks=tuple(skipped.breaks),
        blanks=tuple(skipped.blanks),
        delimiter=cells.delimiter,
        decimal=decimal,
    )


def _as_numbers(names: list[str], decimal: str) -> np.ndarray | None:
    if not names or not is_number(names[0]):
        return None
    mark = decimal_mark(names) or decimal
    numbers = [to_number(name, mark) for name in names]
    return None if None in numbers else np.array(numbers)


def _check_row(path: Path, row: Row, layout: Layout) -> None:
    if len(row.cells) > layout.body.width or any(row.cells[: layout.body.margin]):
        raise InputError(
            f"{path}, line {row.line} has more cells than the other rows, which end at column "
            f"{layout.body.width}; mend it, or give --delimiter"
        )


def _parse_row(path: Path, row: Row, layout: Layout, decimal: str, gaps: bool) -> np.ndarray:
    start = layout.first_column
    cells = row.cells[start:]
    cells += [""] * (layout.body.width - start - len(cells))
    # NumPy's parser is the fast way, but it also takes 1_0, nan and the other decimal mark.
    joined = "".join(cells)
    if "_" not in joined and not has_other_mark(joined, decimal):
        with suppress(ValueError):
            plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            values = np.array(plain, np.float64)
            if np.isfinite(values).all():
                return values
    values = np.array([to_number(cell, decimal) for cell in cells], np.float64)
    # A total need not be whole, since it will be left out.
    gaps = gaps or (layout.has_index and names_summary(row.cells[start - 1]))
    for at in np.flatnonzero(np.isnan(values)).tolist():
        is_total = layout.header and names_summary(layout.header.cells[start + at])
        if not (is_missing(cells[at]) and (gaps or is_total)):
            raise _bad_cell(path, row.line, start + at, cells[at], layout)
    return values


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
