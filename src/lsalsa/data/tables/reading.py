"""Reading a user's signals and labels from .npy, .npz, .mat, CSV and TSV files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lsalsa.data.array_files import Shape, Stored, array_format, check_size, read_array
from lsalsa.data.tables.cells.labels import read_text_labels
from lsalsa.data.tables.cells.values import read_text_table
from lsalsa.data.tables.table import Table
from lsalsa.errors import InputError

_BLOCK_VALUES = 2**22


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

    ``key`` names an array in a .npz or .mat file; the other options describe a text file. Each is
    detected when None, and an ambiguous file is refused with the option that would settle it.
    A .npy file of float32 or float64 is memory-mapped, read-only.
    """
    with _readable(path, decimal) as file:
        if kind := array_format(file):
            return _as_table(file, read_array(file, kind, key, _is_matrix))
        if key is not None:
            raise InputError(f"{file} is text, and --key is for .npz and .mat files; drop it")
        return read_text_table(
            file,
            header=header,
            index=index,
            decimal=decimal,
            delimiter=delimiter,
            encoding=encoding,
        )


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
        if kind := array_format(file):
            labels = read_array(file, kind, key, _is_vector).array
        else:
            labels = read_text_labels(
                file,
                key=key,
                header=header,
                decimal=decimal,
                delimiter=delimiter,
                encoding=encoding,
                count=count,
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


def _is_matrix(shape: Shape) -> bool:
    return sum(length > 1 for length in shape) >= 2


def _is_vector(shape: Shape) -> bool:
    return sum(length > 1 for length in shape) == 1


def _as_table(path: Path, stored: Stored) -> Table:
    values, notes = stored.array, stored.notes
    if values.dtype.kind not in "fiub":
        raise InputError(f"{path} holds {values.dtype} values; save a plain array of real numbers")
    if values.ndim == 0 or 0 in values.shape[1:] or values.shape == (0,):
        raise InputError(f"{path} has shape {values.shape}; expected (n_signals, n_features)")
    if values.dtype not in (np.float32, np.float64):
        check_size(path, values.shape)
        is_narrow = values.dtype.itemsize <= 2 or values.dtype.str.endswith("f4")
        values = np.array(values, np.float32 if is_narrow else np.float64)
    if values.ndim == 1:
        notes += (f"The {len(values):,} values were taken as one signal.",)
        values = values[None]
    elif values.ndim > 2:
        size = "×".join(map(str, values.shape[1:]))
        notes += (f"Each of the {len(values):,} arrays of {size} was flattened into a signal.",)
        values = values.reshape(len(values), int(np.prod(values.shape[1:])))
    _check_finite(path, values)
    return Table(values, None, notes)


def _check_finite(path: Path, values: np.ndarray) -> None:
    step = max(1, _BLOCK_VALUES // values.shape[1])
    for start in range(0, len(values), step):
        finite = np.isfinite(values[start : start + step])
        if not finite.all():
            row, column = np.argwhere(~finite)[0] + (start, 0)
            raise InputError(
                f"{path}, row {row + 1}, column {column + 1} (counting from 1) is "
                f"{values[row, column]}; replace it or remove the row"
            )


def _as_labels(path: Path, stored: np.ndarray) -> np.ndarray:
    if _is_matrix(stored.shape) or stored.size == 0:
        raise InputError(f"{path} has shape {stored.shape}; expected one label for each signal")
    check_size(path, stored.shape)
    labels = np.array(stored).ravel()
    if labels.dtype.kind == "S":
        labels = np.char.decode(labels, "utf-8", "replace")
    if labels.dtype.kind == "U":
        return np.char.strip(labels)
    if labels.dtype.kind not in "fiub":
        raise InputError(f"{path} holds {labels.dtype} values; labels are real numbers or text")
    _check_finite(path, labels[:, None])
    is_whole = labels.dtype.kind != "f" or ((labels % 1 == 0) & (abs(labels) < 2.0**63)).all()
    return labels.astype(np.int64 if is_whole else np.float64)
