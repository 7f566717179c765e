"""What every reader of cubes and libraries returns, and the same from arrays in memory."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lsalsa.data.cubes.bands import Bands, unit_in
from lsalsa.data.tables import axes
from lsalsa.data.tables.table import Table
from lsalsa.errors import InputError
from lsalsa.names import quoted

MAX_BANDS = 100_000
#: The USGS marks a deleted value by -1.23e34, and GDAL by the end of float32's range.
_NO_MEASUREMENT = 1e30

WIDTHS = re.compile(r"(fwhm|resolution|(band[ _]?)?widths?)([\W_].*)?", re.IGNORECASE)
GOOD = re.compile(r"bbl|(good|valid)[ _]?(bands?|wavelengths?)", re.IGNORECASE)
BAD = re.compile(r"bad[ _]?bands?", re.IGNORECASE)
_AXIS = re.compile(r"wave[ _-]?(length|number)|(wl|wvl|nm|λ)$", re.IGNORECASE)
_COUNTER = re.compile(r"(data value = )?(band|channel)([ _]?(number|no\.?|index))?", re.IGNORECASE)


@dataclass(frozen=True)
class Spectra:
    """``values`` as stored, often mapped, with the bands last: a table's rows or a cube.

    A value stands for (value × ``gain`` + ``offset``) / ``scale``, unless it is ``no_data``.
    """

    values: np.ndarray
    bands: Bands = field(default_factory=Bands)
    names: tuple[str, ...] | None = None
    no_data: float | None = None
    gain: np.ndarray | None = None
    offset: np.ndarray | None = None
    scale: float = 1.0
    #: Sentences on all that was set aside or assumed.
    notes: tuple[str, ...] = ()
    #: Every file behind it, which no output may replace.
    files: tuple[Path, ...] = ()
    #: The format in which to write results, and where on Earth they lie, in that format's terms.
    format: str = "csv"
    place: Any = None
    #: The other way to read it, if the file does not say which axis holds the bands.
    turned: "Spectra | None" = None

    @property
    def n_bands(self) -> int:
        return self.values.shape[-1]

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def measured(self, stored: np.ndarray, columns: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Some ``columns`` of some rows of ``values``, as scaled floats with NaN for no data."""
        raw = np.ma.getdata(stored)[:, columns]
        rows = np.array(raw, np.result_type(raw.dtype.newbyteorder("="), np.float32), order="C")
        with np.errstate(over="ignore", invalid="ignore"):
            missing = ~(np.abs(rows) < _NO_MEASUREMENT)
            if self.no_data is not None:
                missing |= rows == rows.dtype.type(self.no_data)
            if np.ma.is_masked(stored):
                missing |= np.ma.getmaskarray(stored)[:, columns]
            rows[missing] = np.nan
        if self.gain is not None:
            rows *= self.gain[columns]
        if self.offset is not None:
            rows += self.offset[columns]
        if self.scale != 1:
            rows /= self.scale
        return rows


@dataclass(frozen=True)
class Fit:
    """A signal as it was fitted, with NaN in the bands that were left out."""

    title: str
    signal: np.ndarray
    fitted: np.ndarray
    #: The names and abundances of its leading atoms.
    leading: Sequence[tuple[str, float]]


def as_spectra(given: Any, what: str) -> Spectra:
    """From an array, a masked array, a DataFrame, a Series, or a mapping of names to spectra."""
    if isinstance(given, Spectra):
        return given
    if isinstance(given, Table):
        return Spectra(given.values, Bands.labelled(given.columns), given.rows)
    names = labels = None
    if isinstance(given, Mapping):
        names, given = _texts(given, keep=True), list(given.values())
        if len(found := {_texts(getattr(each, "index", None)) for each in given} - {None}) > 1:
            raise InputError(f"the spectra of {what} differ in their index; put them on one axis")
        labels = next(iter(found), None)
    elif hasattr(given, "columns") and hasattr(given, "to_numpy"):
        names, labels = _texts(getattr(given, "index", None)), _texts(given.columns)
    elif hasattr(given, "to_numpy"):
        labels = _texts(getattr(given, "index", None))
    try:
        if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
            given = np.ma.stack(given)
        values = given if np.ma.isMaskedArray(given) else np.asarray(given)
        if values.dtype == object and hasattr(given, "isna"):
            values = np.where(given.isna(), np.nan, values)
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be a dense array of numbers, with spectra of one length ({error}); "
            "names belong in a DataFrame's index"
        ) from None
    check_real(what, values)
    return Spectra(values, Bands.labelled(labels), names)


def check_real(what: object, values: np.ndarray) -> None:
    if values.dtype.kind not in "fiub":
        raise InputError(f"{what} holds {values.dtype} values; give real numbers")
    if not values.ndim or not values.shape[-1]:
        raise InputError(f"{what} has shape {values.shape}; give spectra, with their bands last")


def atom_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """A name for each atom, and no two alike."""
    texts = [name.strip() or f"atom_{at}" for at, name in enumerate(names or [""] * count)]
    taken, seen = set(texts), Counter[str]()
    for at, name in enumerate(texts):
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} ({seen[name]})" in taken:
                seen[name] += 1
            texts[at] = f"{name} ({seen[name]})"
    return tuple(texts)


def is_axis(name: str, row: np.ndarray, names: Sequence[str]) -> bool:
    """One that is shuffled or has a gap needs a name that no substance has, unlike "lambda DNA"."""
    if not axes.is_spectral(name) or np.isnan(row).all():
        return False
    is_plain = _AXIS.match(name) and sum(map(bool, map(_AXIS.match, names))) == 1
    return bool(is_plain or axes.direction(row[~np.isnan(row)]))


def without_band_rows(spectra: Spectra) -> Spectra:
    """Libraries list their bands' wavelengths, widths and numbers as if these were spectra."""
    if spectra.names is None or spectra.values.ndim != 2:
        return spectra
    bands, kept, notes = spectra.bands, [], []
    for at, name in enumerate(spectra.names):
        row, role = spectra.values[at], None
        if bands.wavelengths is None and is_axis(name, row, spectra.names):
            bands = replace(bands, wavelengths=np.array(row, float), unit=unit_in(name))
            role = "wavelengths"
        elif WIDTHS.fullmatch(name) and (row > 0).all():
            bands, role = replace(bands, widths=np.array(row, float)), "widths"
        elif (GOOD.fullmatch(name) or BAD.fullmatch(name)) and np.isin(row, (0, 1)).all():
            bands, role = replace(bands, bad=row == bool(BAD.fullmatch(name))), "quality"
        elif _COUNTER.fullmatch(name):
            role = "numbers"
        if role:
            notes.append(f"{quoted(name)} was taken as the bands' {role}, and not as a spectrum.")
        else:
            kept.append(at)
    if not notes:
        return spectra
    names = tuple(spectra.names[at] for at in kept)
    return replace(spectra, values=spectra.values[kept], names=names, bands=bands).noting(*notes)


def _texts(labels: Any, *, keep: bool = False) -> tuple[str, ...] | None:
    """Labels that count from 0 say nothing."""
    if labels is None or callable(labels):
        return None
    if not keep and list(labels) == list(range(len(labels))):
        return None
    return tuple(map(str, labels))
