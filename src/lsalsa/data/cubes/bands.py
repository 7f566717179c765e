"""What is known of the bands of spectra, and the units of their wavelengths."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.numerals import loose_number
from lsalsa.names import some

WAVENUMBER = "cm⁻¹"
_NANOMETRES = {"nm": 1.0, "µm": 1e3, "mm": 1e6, "Å": 0.1}
_SPELLINGS = {
    WAVENUMBER: r"cm\W{0,2}[-−]1|cm⁻¹|1/cm|wave[ _]?numbers?",
    "nm": r"nm|nanomet(?:er|re)s?",
    "µm": r"[µμu]m|microns?|micromet(?:er|re)s?",
    "mm": r"mm|millimet(?:er|re)s?",
    "Å": r"Å|[aå]ngstr[oö]ms?",
}
UNIT = "|".join(_SPELLINGS.values())
_NUMBER = r"\d+(?:[.,]\d+)?"
_WITH_UNIT = re.compile(rf"({_NUMBER})[ _]?\(?({UNIT})(?![^\W_])", re.IGNORECASE)
# R puts an X before a column name that is a number.
_PREFIXED = re.compile(rf"(?:x|w|wl|wvl|wave(?:length)?|lambda|λ|nm)[ _.]?({_NUMBER})", re.I)


@dataclass(frozen=True)
class Bands:
    """Each field is None if unknown, and otherwise has an entry for each band."""

    #: In any order; NaN for a column that is no band, such as a coordinate.
    wavelengths: np.ndarray | None = None
    #: Full widths at half maximum, in the unit of the wavelengths.
    widths: np.ndarray | None = None
    unit: str | None = None
    labels: tuple[str, ...] | None = None
    bad: np.ndarray | None = None
    #: Which of the instrument's bands these are: True for each that was kept.
    kept: np.ndarray | None = None

    @classmethod
    def labelled(cls, labels: Sequence[str] | None, unit: str | None = None) -> Self:
        """Labels such as 450, 450.5 nm or X450 are wavelengths. Those that count say nothing."""
        if labels is None:
            return cls()
        parsed = [_wavelength_in(label.strip()) for label in labels]
        values = np.array([value for value, _ in parsed])
        units = {each for _, each in parsed if each}
        known = values[~np.isnan(values)]
        if len(known) == len(values) and not (units or unit) and axes.counts(known):
            return cls()
        if 2 * len(known) <= len(values) or (not (units or unit) and axes.counts(known)):
            return cls(labels=tuple(labels))
        if len(units) > 1:
            return cls(labels=tuple(labels))
        return cls(values, unit=units.pop() if units else unit, labels=tuple(labels))

    def in_unit(self, unit: str) -> Self:
        assert self.wavelengths is not None and self.unit is not None
        if unit == self.unit:
            return self
        with np.errstate(divide="ignore", invalid="ignore"):
            nanometres = _convert(self.wavelengths, self.unit, np.multiply)
            values = _convert(nanometres, unit, np.divide)
            widths = None if self.widths is None else self.widths * values / self.wavelengths
        return replace(self, wavelengths=values, widths=widths, unit=unit)

    def likely_unit(self) -> str | None:
        """The stated unit, or else the one in which these are wavelengths of light."""
        assert self.wavelengths is not None
        low, high = np.nanmin(self.wavelengths), np.nanmax(self.wavelengths)
        return self.unit or ("nm" if low >= 100 else "µm" if 0.1 <= low <= high < 100 else None)

    def naming(self, chosen: np.ndarray) -> str:
        """The bands where ``chosen`` is True, for a message."""
        return some(list(compress(self.labels, chosen))) if self.labels else ranges(chosen)

    def span(self) -> str:
        assert self.wavelengths is not None
        low, high = np.nanmin(self.wavelengths), np.nanmax(self.wavelengths)
        return f"{low:g} to {high:g} {self.unit or ''}".strip()


def unit_in(text: str) -> str | None:
    """The unit that a text such as "Wavelength (nm)" names."""
    for unit, spelling in _SPELLINGS.items():
        if re.search(rf"(?<![^\W\d_])(?:{spelling})(?![^\W_])", text, re.IGNORECASE):
            return unit
    return None


def ranges(chosen: np.ndarray) -> str:
    """The bands where ``chosen`` is True, counting from 1, as in "1-3, 108"."""
    numbers = np.flatnonzero(chosen) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:12]]
    return ", ".join(texts) + ", …" * (len(runs) > 12)


def _convert(values: np.ndarray, unit: str, apply: np.ufunc) -> np.ndarray:
    return 1e7 / values if unit == WAVENUMBER else apply(values, _NANOMETRES[unit])


def _wavelength_in(label: str) -> tuple[float, str | None]:
    unit = None
    if len(label) > 200:
        return np.nan, None
    if match := _WITH_UNIT.search(label):
        label, unit = match[1], unit_in(match[2])
    elif match := _PREFIXED.fullmatch(label):
        label = match[1]
    value = loose_number(label)
    return np.nan if value is None else value, unit
