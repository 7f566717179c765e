"""Tables of signals that are read a few rows at a time, and never whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np


class Rows(Protocol):
    """A 2-D array, or anything that gives one for a slice or an array of row numbers."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, at: Any, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Stored:
    """A memory-mapped ``.npy`` file. It pickles as its path."""

    path: Path

    @cached_property
    def array(self) -> np.ndarray:
        return np.asarray(np.load(self.path, mmap_mode="r"))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, at: Any) -> np.ndarray:
        return self.array[at]

    def __reduce__(self) -> tuple[Any, ...]:
        return Stored, (self.path,)


@dataclass(frozen=True)
class Subset:
    """Some of the rows of another table."""

    rows: Rows
    index: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.index), self.rows.shape[1]

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, at: Any) -> np.ndarray:
        return self.rows[self.index[at]]


@dataclass(frozen=True)
class Mixtures:
    """Sums of tables, row by row. With ``Subset`` parts, a mixture is stored as row numbers."""

    parts: Sequence[Rows]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0].shape

    def __len__(self) -> int:
        return len(self.parts[0])

    def __getitem__(self, at: Any) -> np.ndarray:
        return sum((part[at] for part in self.parts[1:]), self.parts[0][at])


def detached(rows: Rows) -> Rows:
    """The same rows, made to pickle with their contents, for a machine without these files."""
    if isinstance(rows, Stored):
        return rows.array
    if isinstance(rows, Subset):
        return Subset(detached(rows.rows), rows.index)
    if isinstance(rows, Mixtures):
        return Mixtures([detached(part) for part in rows.parts])
    return rows
