"""Spectra in NumPy and MATLAB files, and the arrays beside them that describe them."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lsalsa.data.array_files import Shape, check_size, read_array
from lsalsa.data.cubes.bands import Bands, unit_in
from lsalsa.data.cubes.spectra import BAD, GOOD, WIDTHS, Spectra, check_real
from lsalsa.data.matlab import open_matlab
from lsalsa.data.tables import TableOptions, axes
from lsalsa.data.tables.array_tables import is_matrix
from lsalsa.errors import InputError

_NAMES = re.compile(r"(?!band|chan|wave|unit).*(names?|labels?|materials?)|cood", re.IGNORECASE)
_HEIGHT = re.compile(r"n_?rows?|lines|height|h|nl", re.IGNORECASE)
_WIDTH = re.compile(r"n_?col(umn)?s?|samples|width|w|nc", re.IGNORECASE)
_SCALE = re.compile(r"max_?value|reflectance_?scale_?factor", re.IGNORECASE)
_NO_DATA = re.compile(r"no_?data(_?value)?|(data_?)?ignore_?value|fill_?value", re.IGNORECASE)
_TOTAL = re.compile(r"n_?bands?", re.IGNORECASE)
_KEPT = re.compile(r"(se?lect(ed)?|kept|used)_?bands", re.IGNORECASE)


def read_container(
    path: Path,
    kind: str,
    options: TableOptions,
    n_bands: Collection[int],
    as_table: Callable[[TableOptions], Spectra],
) -> Spectra:
    """A cube, or a matrix. ``n_bands`` are the counts that would suit the other input."""
    options = replace(options, key=options.key or _key(path, kind, n_bands))
    stored = read_array(path, kind, options.key, is_matrix)
    beside, values = _Beside(path, kind, stored.others), stored.array
    spectra = Spectra(values, notes=stored.notes, files=(path,))
    if values.ndim > 3:
        raise InputError(f"{path} has shape {values.shape}; save one cube of 3 axes, or a table")
    if values.ndim == 3:
        spectra = _cube(spectra, options.transpose)
    elif values.ndim == 2 and (cube := _folded(spectra, beside, column_major=kind == ".mat")):
        spectra = cube
    elif values.ndim == 2 and not options.given("header", "index"):
        spectra = _labelled(spectra, beside, options.transpose) or as_table(options)
    else:
        spectra = as_table(options)
    check_real(path, spectra.values)
    format = "mat" if kind == ".mat" else "npz" if spectra.values.ndim == 3 else "csv"
    ways = [replace(way, format=format) for way in (spectra, spectra.turned) if way]
    ways = [_described(way, beside) for way in ways]
    # Wavelengths that fit only one way of reading it settle which.
    ways = [way for way in ways if way.bands.wavelengths is not None] or ways
    return replace(ways[0], turned=ways[1] if len(ways) > 1 else None)


class _Beside:
    """The small arrays of a file, by the last part of their names."""

    def __init__(self, path: Path, kind: str, shapes: dict[str, Shape]) -> None:
        self.path, self.kind, self.shapes = path, kind, shapes

    def find(self, is_named: Callable[[str], object], size: int) -> tuple[str, np.ndarray] | None:
        for name, shape in self.shapes.items():
            if is_named(name.split(".")[-1]) and not is_matrix(shape) and math.prod(shape) == size:
                values = read_array(self.path, self.kind, name, is_matrix).array
                if values.dtype.kind in "fiub":
                    return name, values.ravel().astype(float)
        return None

    def number(self, pattern: re.Pattern[str]) -> float | None:
        found = self.find(pattern.fullmatch, 1)
        return None if found is None else float(found[1][0])

    def names(self, count: int) -> tuple[str, ...] | None:
        for name, shape in self.shapes.items():
            if _NAMES.fullmatch(name.split(".")[-1]) and count in shape[:2]:
                texts = read_array(self.path, self.kind, name, is_matrix).array
                # Old files hold text as a matrix of character codes.
                if texts.dtype == np.uint8 and is_matrix(texts.shape):
                    texts = np.array([row.tobytes() for row in texts])
                if texts.dtype.kind == "S":
                    texts = np.char.decode(texts, "utf-8", "replace")
                if texts.dtype.kind == "U" and texts.size == count:
                    return tuple(str(text).strip() for text in texts.ravel())
        return None


def _key(path: Path, kind: str, n_bands: Collection[int]) -> str | None:
    """The one matrix of a MATLAB file that can be meant, if there is one."""
    if kind != ".mat":
        return None
    try:
        with open_matlab(path, partial(check_size, path), lambda _: True) as contents:
            shapes = {name: shape for name, (shape, _) in contents.items() if is_matrix(shape)}
    except Exception:  # Reading the array will say what is wrong with the file.
        return None
    names = [name for name in shapes if not _NAMES.fullmatch(name)]
    if n_bands:
        flat = [name for name in names if len(shapes[name]) == 2]
        names = [name for name in flat if set(shapes[name]) & set(n_bands)] or flat
    else:
        names = [name for name in names if len(shapes[name]) == 3] or names
    return names[0] if len(names) == 1 else None


def _cube(spectra: Spectra, transpose: bool | None) -> Spectra:
    first = replace(spectra, values=np.moveaxis(spectra.values, 0, -1))
    first = first.noting("Its first axis was taken as the bands.")
    return first if transpose else replace(spectra, turned=first if transpose is None else None)


def _folded(spectra: Spectra, beside: _Beside, *, column_major: bool) -> Spectra | None:
    """Benchmarks store a cube as a matrix, with its height and width beside it."""
    height, width, values = beside.number(_HEIGHT), beside.number(_WIDTH), spectra.values
    if not height or not width or height % 1 or width % 1 or min(height, width) < 1:
        return None
    if height * width not in values.shape:
        return None
    pixels = values.T if values.shape[1] == height * width else values
    cube = pixels.reshape(int(height), int(width), -1, order="F" if column_major else "C")
    way = "down the columns" if column_major else "along the rows"
    note = f"Its pixels were folded into the {height:g}×{width:g} image that it names, {way}."
    return replace(spectra, values=cube).noting(note)


def _labelled(spectra: Spectra, beside: _Beside, transpose: bool | None) -> Spectra | None:
    """Names for all the rows or all the columns, and not for both, show which are spectra."""
    by_rows, by_columns = (beside.names(length) is not None for length in spectra.values.shape)
    if by_rows == by_columns or transpose == by_rows:
        return None
    if by_rows:
        return spectra
    return replace(spectra, values=spectra.values.T).noting("Each column was taken as a signal.")


def _described(spectra: Spectra, beside: _Beside) -> Spectra:
    count, bands, used = spectra.n_bands, spectra.bands, []
    if found := beside.find(axes.is_spectral, count):
        bands = Bands(found[1], unit=unit_in(found[0]))
        used.append(f"{found[0]!r} as the wavelengths")
    if found := beside.find(WIDTHS.fullmatch, count):
        bands = replace(bands, widths=found[1])
        used.append(f"{found[0]!r} as the bands' widths")
    for pattern, mark in (GOOD, 0), (BAD, 1):
        if (found := beside.find(pattern.fullmatch, count)) and np.isin(found[1], (0, 1)).all():
            bands = replace(bands, bad=found[1] == mark)
            used.append(f"{found[0]!r} as the list of bad bands")
    total = beside.number(_TOTAL) or 0
    if count < total <= 100 * count and (found := beside.find(_KEPT.fullmatch, count)):
        kept = np.isin(np.arange(1, total + 1), found[1])
        bands = replace(bands, kept=kept if kept.sum() == count else None)
    if spectra.values.ndim == 2 and spectra.names is None:
        spectra = replace(spectra, names=beside.names(len(spectra.values)))
    found = beside.find(_SCALE.fullmatch, 1)
    # Some files keep the factor beside values that it has been applied to.
    some = spectra.values[:: len(spectra.values) // 8 + 1]
    if found and 0 < found[1][0] < np.inf and not (some % 1 > 0).any():
        spectra = replace(spectra, scale=float(found[1][0]))
        used.append(f"{found[0]!r} as the scale factor")
    # The reader of arrays did not know that a list of bands would be used.
    notes = [n for n in spectra.notes if not any(n.startswith(u.split(" as ")[0]) for u in used)]
    notes += [f"Also used: {'; '.join(used)}."] * bool(used)
    return replace(spectra, bands=bands, no_data=beside.number(_NO_DATA), notes=tuple(notes))
