"""Writing parts in the shape of the table or the array that their mixture came from."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lsalsa.data.recordings.recording import Blocks
from lsalsa.data.tables.table import Saved
from lsalsa.names import as_text
from lsalsa.signals.shards import start_npy


@dataclass(frozen=True)
class ColumnWriter:
    saved: Saved
    #: (n_rows, n_columns), with time running down.
    values: np.ndarray
    #: The column of each channel, and that of the times, which are copied.
    columns: Sequence[int]
    time_column: int | None
    #: The sample that each row is, if some are missing.
    places: np.ndarray | None
    #: Whether the file has a row for each channel, and whether it has only one axis.
    is_turned: bool
    is_flat: bool

    def write(self, paths: Sequence[Path], kept: Sequence[int], blocks: Blocks) -> None:
        chosen = [self.columns[number] for number in kept]
        columns = sorted(chosen if self.time_column is None else [*chosen, self.time_column])
        rows = self._rows(blocks, chosen, columns)
        if self.saved.is_array:
            self._write_arrays(paths, rows, len(columns))
            return
        for path, table in zip(paths, np.concatenate(list(rows), axis=1), strict=True):
            write = _write_sheet if self.saved.delimiter is None else _write_text
            write(path, self._lines(table, columns), self.saved)

    def _rows(self, blocks: Blocks, chosen: list[int], columns: list[int]) -> Iterator[np.ndarray]:
        """Blocks of shape (n_sources, n_rows, len(columns))."""
        sample = row = 0
        for block in blocks:
            parts = np.stack(block, axis=-1)
            start, sample = sample, sample + parts.shape[1]
            if self.places is not None:
                parts = parts[:, self.places[row : np.searchsorted(self.places, sample)] - start]
            given = np.asarray(self.values[row : row + parts.shape[1]][:, columns], float)
            tables = np.repeat(given[None], len(parts), axis=0)
            tables[..., [columns.index(column) for column in chosen]] = parts
            row += len(given)
            yield tables

    def _write_arrays(self, paths: Sequence[Path], rows: Iterator[np.ndarray], width: int) -> None:
        dtype = np.promote_types(self.values.dtype, np.float32)
        shape = (len(self.values), width)[: 1 if self.is_flat else 2]
        with ExitStack() as stack:
            files = [stack.enter_context(path.open("wb")) for path in paths]
            for file in files:
                start_npy(file, shape[::-1] if self.is_turned else shape, dtype, self.is_turned)
            for tables in rows:
                for file, table in zip(files, tables, strict=True):
                    file.write(np.ascontiguousarray(table, dtype).data)

    def _lines(self, table: np.ndarray, columns: list[int]) -> Iterator[list[Any]]:
        header, index = self.saved.header, self.saved.index
        names = tuple(header[column] for column in columns) if header else None
        if self.is_turned:
            table, index, names = table.T, names, None
        if names:
            yield [self.saved.corner, *names] if index else [*names]
        for number, row in enumerate(table):
            yield [index[number], *row.tolist()] if index else row.tolist()


def _write_text(path: Path, lines: Iterator[list[Any]], like: Saved) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return as_text(value)
        # Enough digits for a time since 1970, and few enough to hide binary fractions.
        return f"{value:.15g}".replace(".", like.decimal).replace("nan", "NaN")

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=like.delimiter or ",", lineterminator="\n")
        writer.writerows(map(cell, line) for line in lines)


def _write_sheet(path: Path, lines: Iterator[list[Any]], like: Saved) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for line in lines:
        sheet.append([as_text(c) if isinstance(c, str) else c if c == c else None for c in line])
    book.save(path)
