"""Abundances and residuals in the format that the data came in."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from lsalsa.data.cubes.envi import write_envi
from lsalsa.data.cubes.spectra import Spectra
from lsalsa.data.cubes.tiff_cubes import write_stack, write_tiff
from lsalsa.names import as_text

_FILES = {
    "csv": ["abundances.csv", "residual.csv"],
    "envi": ["abundances.hdr", "abundances.img", "residual.hdr", "residual.img"],
    "mat": ["abundances.mat"],
    "npz": ["abundances.npz"],
    "stack": ["abundances.tif", "residual.tif"],
    "tiff": ["abundances.tif", "residual.tif"],
    "xlsx": ["abundances.xlsx"],
}
_MAX_MAT_BYTES = 2**31 - 2**10
_MAX_SHEET_ROWS, _MAX_SHEET_COLUMNS = 2**20 - 1, 2**14 - 1


@dataclass(frozen=True)
class NamedResults:
    """The files that hold the results for ``data`` with the atoms' ``names``."""

    data: Spectra
    names: Sequence[str]

    @property
    def format(self) -> str:
        """The data's own, unless the results are too large for it."""
        count, own = self.data.values.size // self.data.n_bands, self.data.format
        if own == "mat" and 4 * count * len(self.names) > _MAX_MAT_BYTES:
            return "npz"
        if own == "xlsx" and (count > _MAX_SHEET_ROWS or len(self.names) > _MAX_SHEET_COLUMNS):
            return "csv"
        return own

    @property
    def file_names(self) -> list[str]:
        return _FILES[self.format]

    def write(
        self, files: Sequence[BinaryIO], abundances: np.ndarray, residual: np.ndarray
    ) -> None:
        """The arrays are float32, and may be mapped."""
        place, rows = self.data.place, self.data.names
        parts = [(abundances, self.names), (residual[..., None], ["residual"])]
        content = {"abundances": abundances, "residual": residual}
        if self.format == "envi":
            write_envi(files[0], files[1], *parts[0], place)
            write_envi(files[2], files[3], *parts[1], place)
        elif self.format == "mat":
            from scipy.io import savemat

            content["names"] = np.array(self.names, object)
            content |= {"signals": np.array(rows, object)} if rows else {}
            savemat(files[0], content, oned_as="column")
        elif self.format == "npz":
            np.savez(files[0], abundances=abundances, residual=residual, names=self.names)
        elif self.format == "xlsx":
            _write_workbook(files[0], dict(zip(content, parts, strict=True)), rows)
        else:
            for file, (values, names) in zip(files, parts, strict=True):
                if self.format == "csv":
                    _write_csv(file, values, names, rows)
                else:
                    write = write_tiff if self.format == "tiff" else write_stack
                    write(file, values, names, place)


def _lines(values: np.ndarray) -> Iterator[list[str]]:
    """The shortest text that gives each float32 back; none for NaN."""
    for row in np.asarray(values):
        yield ["0" if not x else "" if x != x else str(np.float32(x)) for x in row.tolist()]


def _write_csv(
    file: BinaryIO, values: np.ndarray, names: Sequence[str], rows: Sequence[str] | None
) -> None:
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text)
    writer.writerow(["name"] * bool(rows) + [as_text(name) for name in names])
    for at, line in enumerate(_lines(values)):
        writer.writerow([as_text(rows[at]), *line] if rows else line)
    text.detach()


def _write_workbook(
    file: BinaryIO, sheets: dict[str, tuple[np.ndarray, Sequence[str]]], rows: Sequence[str] | None
) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def text(name: str) -> object:
        cell = WriteOnlyCell(sheet, "".join(filter(str.isprintable, name)))
        cell.data_type = "s"  # Or a name that starts with "=" would be a formula.
        return cell

    book = Workbook(write_only=True)
    for title, (values, names) in sheets.items():
        sheet = book.create_sheet(title)
        sheet.append([text(name) for name in ["name"] * bool(rows) + list(names)])
        for at, line in enumerate(_lines(values)):
            numbers = [float(cell) if cell else None for cell in line]
            sheet.append([text(rows[at]), *numbers] if rows else numbers)
    book.save(file)
