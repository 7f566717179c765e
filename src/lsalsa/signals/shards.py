"""Writing ``.npy`` files: a large one a shard at a time, and a small one at once."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from lsalsa.files import read_json, write_json


def start_npy(
    file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype, fortran: bool = False
) -> None:
    """Write the header, for rows to be appended: a memory map would crash on a full disk."""
    header = {"descr": dtype.str, "fortran_order": fortran, "shape": shape}
    npy.write_array_header_1_0(file, header)


def save_array(path: Path, values: np.ndarray) -> None:
    """Through memory, since on a full disk ``np.save`` can leave a short file and no error."""
    content = io.BytesIO()
    np.save(content, values)
    path.write_bytes(content.getbuffer())


class ShardedArray:
    """An array file that grows by appending, and remembers how many rows are safely on disk.

    Ordinary writes, unlike a memory map, report a full disk as an error.
    """

    def __init__(self, path: Path, shape: tuple[int, int], dtype: type) -> None:
        self.path, self.shape, self.dtype = path, shape, np.dtype(dtype)
        self._ledger = path.with_suffix(".rows")
        self.rows_done: int = read_json(self._ledger) if self._ledger.exists() else 0

    def extend(self, shards: Iterable[np.ndarray], *, resumable: bool = False) -> None:
        """Append ``shards``, which must bring the array to its full height."""
        if self.rows_done and self.rows_done == self.shape[0]:
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("rb+" if self.rows_done else "wb") as file:
            start_npy(file, self.shape, self.dtype)
            file.seek(self.rows_done * self.shape[1] * self.dtype.itemsize, os.SEEK_CUR)
            for shard in shards:
                file.write(np.ascontiguousarray(shard, self.dtype).data)
                self.rows_done += len(shard)
                if resumable:
                    file.flush()
                    os.fsync(file.fileno())
                    write_json(self._ledger, self.rows_done)
        if self.rows_done != self.shape[0]:
            raise RuntimeError(f"{self.path} got {self.rows_done} of {self.shape[0]} rows")
