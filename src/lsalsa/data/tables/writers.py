"""Writing a table of numbers a block of rows at a time."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from lsalsa.errors import InputError
from lsalsa.names import as_text
from lsalsa.signals.shards import start_npy


def write_arrays(
    files: Sequence[BinaryIO],
    blocks: Iterable[Iterable[np.ndarray]],
    shape: tuple[int, ...],
    dtype: DTypeLike = np.float32,
) -> None:
    """Write a .npy array to each file, from blocks that hold some rows of each."""
    for file in files:
        start_npy(file, shape, np.dtype(dtype))
    for block in blocks:
        for file, rows in zip(files, block, strict=True):
            file.write(np.ascontiguousarray(rows, dtype).data)


def write_npy(
    file: BinaryIO, blocks: Iterable[np.ndarray], n_rows: int, names: Sequence[str], dtype: np.dtype
) -> None:
    write_arrays([file], zip(blocks), (n_rows, len(names)), dtype)


def write_csv(
    file: BinaryIO, blocks: Iterable[np.ndarray], n_rows: int, names: Sequence[str], dtype: np.dtype
) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(as_text, names))
    file.write(header.getvalue().encode())
    digits = 9 if dtype == np.float32 else 17
    for block in blocks:
        # Adding zero turns −0 into 0.
        np.savetxt(file, block.astype(dtype) + 0, fmt=f"%.{digits}g", delimiter=",")


def write_npz(
    file: BinaryIO, blocks: Iterable[np.ndarray], n_rows: int, names: Sequence[str], dtype: np.dtype
) -> None:
    from scipy import sparse

    empty = sparse.csr_array((0, len(names)), dtype=dtype)
    parts = [sparse.csr_array(block, dtype=dtype) for block in blocks]
    sparse.save_npz(file, sparse.vstack([empty, *parts], format="csr"))


@dataclass(frozen=True)
class Writer:
    #: Takes a file, blocks of rows, the number of rows, the column names and the values' type.
    write: Callable[[BinaryIO, Iterable[np.ndarray], int, Sequence[str], np.dtype], None]
    #: The fewest bytes that a value takes; None for those of its type.
    value_bytes: int | None

    def least_bytes(self, shape: tuple[int, int], dtype: np.dtype) -> int:
        return (dtype.itemsize if self.value_bytes is None else self.value_bytes) * math.prod(shape)


def writer_for(path: Path) -> Writer:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot tell the format of {path}; end it in {', '.join(_WRITERS)}")
    return _WRITERS[path.suffix.lower()]


_WRITERS = {
    ".npy": Writer(write_npy, None),
    ".csv": Writer(write_csv, 2),
    ".npz": Writer(write_npz, 0),
}
