"""Writing a table of numbers a block of rows at a time."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import BinaryIO

import numpy as np

from lsalsa.signals.shards import start_npy

#: Takes a file, blocks of rows, the number of rows, the column names and the type of the values.
Writer = Callable[[BinaryIO, Iterable[np.ndarray], int, Sequence[str], np.dtype], None]


def write_npy(
    file: BinaryIO, blocks: Iterable[np.ndarray], n_rows: int, names: Sequence[str], dtype: np.dtype
) -> None:
    start_npy(file, (n_rows, len(names)), dtype)
    for block in blocks:
        file.write(np.ascontiguousarray(block, dtype).data)


def write_csv(
    file: BinaryIO, blocks: Iterable[np.ndarray], n_rows: int, names: Sequence[str], dtype: np.dtype
) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(names)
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


WRITERS: dict[str, Writer] = {".npy": write_npy, ".csv": write_csv, ".npz": write_npz}
