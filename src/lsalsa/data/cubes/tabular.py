"""Spectra in a table, or in a folder of tables."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from lsalsa.data.cubes.bands import Bands, unit_in
from lsalsa.data.cubes.spectra import Spectra, is_axis, without_band_rows
from lsalsa.data.images import visible_files
from lsalsa.data.tables import Table, TableOptions, axes, read_table
from lsalsa.data.tables.folders import read_table_folder
from lsalsa.errors import InputError


def read_tabular(path: Path, n_bands: Collection[int], options: TableOptions) -> Spectra:
    """``n_bands`` are the counts that would suit the other input."""
    files = tuple(sorted(visible_files(path, []))) if path.is_dir() else (path,)
    if path.is_dir():
        if not files:
            raise InputError(f"{path} is empty; give a file, or a folder of tables")
        table = read_table_folder(path, files, options, gaps=True)
    else:
        table, options = _read_file(path, options, n_bands)
    bands = Bands.labelled(table.columns, unit_in(table.axis))
    spectra = Spectra(table.values, bands, table.rows, notes=table.notes, files=files)
    if (
        options.transpose is not None
        or table.axis
        or bands.wavelengths is not None
        or path.is_dir()
    ):
        return spectra
    notes = [note for note in table.notes if "--transpose" not in note]
    # Numbers that name the rows are no axis, or the table would have been turned already.
    bands = Bands.labelled(table.rows)
    bands = bands if bands.wavelengths is None else Bands()
    turned = Spectra(table.values.T, bands, table.columns, notes=tuple(notes), files=files)
    if not table.rows and without_band_rows(turned).bands.wavelengths is not None:
        return turned.noting("Each column was taken as a signal.")
    why = "Each column was taken as a signal, since only then does it have the right bands."
    return replace(spectra, turned=turned.noting(why))


def _read_file(
    path: Path, options: TableOptions, n_bands: Collection[int]
) -> tuple[Table, TableOptions]:
    """The table, and the options that it was read with."""
    try:
        table = read_table(path, **asdict(options), gaps=True)
    except InputError as error:
        if "--transpose" not in str(error) or options.given("transpose", "index"):
            raise
        turned = replace(options, transpose=True)
        with suppress(InputError):
            table = read_table(path, **asdict(replace(turned, index=False)), gaps=True)
            if _has_axis_inside(table):
                return table, turned
            count, length = table.values.shape
            if length in n_bands and not {count, count - 1} & set(n_bands):
                return read_table(path, **asdict(turned), gaps=True), turned
        raise
    if table.columns is None and options.header is None and _is_broken_axis(table.values):
        raise InputError(
            f"{path}: its first row runs like wavelengths, but has a gap; fill it, or give "
            "--no-header if that row is a signal"
        )
    return table, options


def _has_axis_inside(table: Table) -> bool:
    """Whether spectra stand on both sides of their wavelengths, which are listed once."""
    names = table.rows or ()
    for at, (name, row) in enumerate(zip(names, table.values, strict=False)):
        if is_axis(name, row, names):
            are_spectra = not any(
                axes.even(other) or not np.ptp(other) for other in table.values[:at]
            )
            return at > 0 and are_spectra and len(np.unique(row)) == len(row)
    return False


def _is_broken_axis(values: np.ndarray) -> bool:
    if len(values) < 2 or not np.isnan(values[0]).any():
        return False
    first = values[0][~np.isnan(values[0])]
    return len(first) > 3 and axes.monotone(first) and axes.stands_out(first, values[1:])
