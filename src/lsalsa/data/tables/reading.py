"""Reading a user's signals and labels from text, workbooks and array files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from lsalsa.data.array_files import array_format, check_size, read_array
from lsalsa.data.tables.array_tables import check_finite, is_matrix, is_vector, read_array_table
from lsalsa.data.tables.cells.delimited import Cells, open_text
from lsalsa.data.tables.cells.labels import read_label_cells
from lsalsa.data.tables.cells.values import open_numbers, read_cells
from lsalsa.data.tables.cells.workbooks import is_workbook, open_sheet
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.orientation import orient
from lsalsa.data.tables.table import Saved, Table
from lsalsa.errors import InputError


# Judging a layout squares and sums values, which a no-data mark such as 1e308 overflows.
@np.errstate(over="ignore", invalid="ignore")
def read_table(
    path: str | os.PathLike[str],
    *,
    key: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    transpose: bool | None = None,
    gaps: bool = False,
) -> Table:
    """Read signals, one a row. The format is told from the content.

    ``key`` names an array or a sheet, and ``transpose`` says that each signal was saved as a
    column; the other options describe a table's cells. Each is detected when None, and an
    ambiguous file is refused with the option that would settle it. With ``gaps``, empty cells are
    read as NaN. A .npy file of float32 or float64 is memory-mapped, read-only.
    """
    options = TableOptions(key, header, index, decimal, delimiter, encoding, transpose)
    file = Path(path)
    saved, options = read_saved(file, options, gaps=gaps)
    try:
        table = orient(saved, options)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if not gaps and not saved.is_array:
        check_finite(file, table.values)  # What was named like a total may have stayed.
    return table


@np.errstate(over="ignore", invalid="ignore")
def read_saved(path: Path, options: TableOptions, *, gaps: bool) -> tuple[Saved, TableOptions]:
    """The table as it lies in its file, and the options as far as they apply to it."""
    with _readable(path, options.decimal) as file:
        kind = array_format(file)
        if kind == ".npz" and is_workbook(file):
            saved = read_cells(file, open_sheet(file, options.key), options, gaps=gaps)
            if unused := options.given("delimiter", "encoding"):
                note = f"It is a workbook, to which {' and '.join(unused)} did not apply."
                saved = replace(saved, notes=(*saved.notes, note))
            return saved, options
        if kind:
            return read_array_table(file, kind, options, gaps=gaps)
        if options.key is not None:
            raise InputError(f"{file} is text, and --key is for arrays and sheets; drop it")
        return read_cells(file, open_numbers(file, options), options, gaps=gaps), options


def read_labels(
    path: str | os.PathLike[str],
    *,
    key: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    count: int | None = None,
) -> np.ndarray:
    """Read one label a row: int64 if all are whole numbers, else float64, else text.

    ``key`` names an array or a column. ``count``, the number of signals, is checked, and settles
    whether a doubtful first line is a header.
    """
    with _readable(path, decimal) as file:
        kind = array_format(file)
        if kind and not (kind == ".npz" and is_workbook(file)):
            labels = read_array(file, kind, key, is_vector).array
        else:
            candidates = "\t;|" if decimal == "," else "\t;|,"
            cells: Cells = (
                open_sheet(file, None)
                if kind
                else open_text(file, encoding=encoding, delimiter=delimiter, candidates=candidates)
            )
            labels = read_label_cells(
                file, cells, key=key, header=header, decimal=decimal, count=count
            )
    labels = _as_labels(file, labels)
    if count is not None and len(labels) != count:
        raise InputError(f"{file} has {len(labels):,} labels for {count:,} signals; give one each")
    return labels


@contextmanager
def _readable(path: str | os.PathLike[str], decimal: str | None) -> Iterator[Path]:
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(f"{file} {'is not a file' if file.exists() else 'does not exist'}")
        yield file
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror or error}") from error


def _as_labels(path: Path, stored: np.ndarray) -> np.ndarray:
    if is_matrix(stored.shape) or stored.size == 0:
        raise InputError(f"{path} has shape {stored.shape}; expected one label for each signal")
    check_size(path, stored.shape)
    labels = np.array(stored).ravel()
    if labels.dtype.kind == "S":
        labels = np.char.decode(labels, "utf-8", "replace")
    if labels.dtype.kind == "U":
        return np.char.strip(labels)
    if labels.dtype.kind not in "fiub":
        raise InputError(f"{path} holds {labels.dtype} values; labels are real numbers or text")
    check_finite(path, labels[:, None])
    is_whole = labels.dtype.kind != "f" or ((labels % 1 == 0) & (abs(labels) < 2.0**63)).all()
    return labels.astype(np.int64 if is_whole else np.float64)
