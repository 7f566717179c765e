"""The work of unmixing, a block of signals at a time."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from tqdm.auto import tqdm

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.data.cubes.spectra import Fit, Spectra, atom_names
from lsalsa.dictionary import Dictionary
from lsalsa.errors import ConvergenceWarning, InputError, note, warn
from lsalsa.solvers.exact import TOLERANCE, optimal_codes
from lsalsa.workflows.unmixing.checks import check_scales, usable, warn_of_marks
from lsalsa.workflows.unmixing.matching import chosen_bands, onto_bands

_SAMPLE = 256
#: An abundance below this share of the largest is rounding.
_TRACE = 1e-6


class Unmixer:
    """Checks and matches a library and data at once, and then unmixes a block at a time."""

    def __init__(
        self,
        library: Spectra,
        data: Spectra,
        constraint: str | None,
        alpha: float,
        weights: Array | None = None,
        bad_bands: str | Sequence[int] | np.ndarray | None = None,
    ) -> None:
        if library.values.ndim != 2 or not len(library.values):
            raise InputError(
                f"the library has shape {library.values.shape}; give one spectrum a row, and "
                "give the library before the data"
            )
        self.data, self.shape = data, data.values.shape[:-1]
        self.count = math.prod(self.shape)
        self.names = atom_names(library.names, len(library.values))
        self.tally: Counter[str] = Counter()
        self._totals = np.zeros(len(self.names))
        for subject, spectra in ("library was", library), ("data were", data):
            if spectra.gain is not None or spectra.offset is not None:
                note(f"The {subject} scaled by the gains and offsets in the file.")
            if spectra.scale != 1:
                note(f"The {subject} divided by the scale factor {spectra.scale:g}.")
        atoms = library.measured(library.values).astype(float)
        warn_of_marks(library.values, library, "library holds")
        if library.bands.bad is not None:
            atoms[:, library.bands.bad] = np.nan
        atoms = onto_bands(atoms, library.bands, data.bands, data.n_bands)
        self.bands = data.bands
        is_by_position = data.bands.wavelengths is None and library.n_bands == data.n_bands
        if is_by_position and not (data.bands.labels and library.bands.labels):
            self.bands = replace(library.bands, labels=data.bands.labels)
        bad = np.zeros(data.n_bands, bool) if data.bands.bad is None else data.bands.bad
        if bad_bands is not None:
            bad = bad | chosen_bands(bad_bands, self.bands, data.n_bands)
        if self.bands is not data.bands:
            atoms = self._in_likelier_order(atoms, ~bad)
        self.kept, self.used = usable(atoms, bad, self.names, data)
        self.atoms = np.where(np.outer(self.kept, self.used), atoms, np.nan)
        if weights is not None:
            weights = Dictionary(np.ones((len(atoms), 1)), 1, weights=weights).weights
            weights = np.asarray(weights)[self.kept]
        fitted = atoms[np.ix_(self.kept, self.used)]
        if not fitted.any():
            raise InputError("the library is zero in all the bands that are used; check it")
        self.dictionary = Dictionary(fitted, alpha, constraint=constraint, weights=weights)
        if not alpha and len(fitted) > fitted.shape[1]:
            note("With more atoms than bands, other abundances may fit as well as these.")
        check_scales(fitted, self._sample(self.used), data.scale)

    def blocks(self, progress: bool = False) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The abundances and the residuals of the signals, in reading order."""
        step = max(1, arrays.BLOCK_ENTRIES // 2 // (self.data.n_bands + len(self.names)))
        columns = slice(None) if self.used.all() else self.used
        is_marked = False
        with tqdm(desc="unmixing", total=self.count, disable=not progress, unit_scale=True) as bar:
            for stored in _row_blocks(self.data.values, step):
                is_marked = is_marked or warn_of_marks(stored[:, columns], self.data, "data hold")
                yield self._solve(self.data.measured(stored, columns))
                bar.update(len(stored))
        self._tell()

    @property
    def means(self) -> np.ndarray:
        """The mean abundance of each atom, once all blocks are done."""
        return self._totals / (self.count - self.tally["empty"])

    def leading(self, abundances: np.ndarray) -> list[int]:
        """The atoms that have any abundance, from the most to the least."""
        sizes = np.abs(np.nan_to_num(abundances))
        order = np.argsort(-sizes, kind="stable")
        return order[sizes[order] > _TRACE * sizes.max()].tolist()

    def examples(self, abundances: np.ndarray, residual: np.ndarray) -> list[Fit]:
        """The best, the median and the worst fit of a table."""
        ranked = np.argsort(residual, kind="stable")[: self.count - self.tally["empty"]]
        chosen = {ranked[-1]: "worst", ranked[0]: "best", ranked[len(ranked) // 2]: "median"}
        fits = []
        for at in sorted(chosen, key=lambda at: residual[at]):
            code, name = abundances[at], self.data.names[at] if self.data.names else f"row {at + 1}"
            rank = f"The {chosen[at]} fit: " * (len(ranked) > 3)
            signal = np.where(self.used, self.data.measured(self.data.values[[at]])[0], np.nan)
            leading = [(self.names[atom], code[atom]) for atom in self.leading(code)]
            title = f"{rank}{name}, residual {residual[at]:.3g}"
            fits.append(Fit(title, signal, code[self.kept] @ self.atoms[self.kept], leading))
        return fits

    def _solve(self, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dictionary, observed = self.dictionary, ~np.isnan(signals)
        seen = observed.sum(axis=1)
        is_whole, is_empty = seen == signals.shape[1], seen == 0
        is_partial = ~is_whole & ~is_empty
        signals[~observed] = 0
        codes = np.zeros((len(signals), dictionary.n_atoms))
        # A mask for each signal is far slower than none, or than one for all.
        for at, mask in (is_whole, None), (is_partial, observed[is_partial]):
            if at.any():
                mask = mask[0] if mask is not None and (mask == mask[0]).all() else mask
                rows = signals if at.all() else signals[at]
                codes[at], gap = optimal_codes(dictionary, rows, TOLERANCE, observed=mask)
                self.tally["short"] += int((~(gap <= TOLERANCE)).sum())
        misfit = codes @ dictionary.atoms
        misfit -= signals
        misfit[~observed] = 0
        residual = np.sqrt(np.einsum("ij,ij->i", misfit, misfit) / np.where(is_empty, np.nan, seen))
        self.tally.update(
            empty=int(is_empty.sum()),
            partial=int(is_partial.sum()),
            dark=int((~signals.any(axis=1) & ~is_empty).sum()),
            fitted=int(codes.any(axis=1).sum()),
        )
        abundances = np.full((len(signals), len(self.names)), np.nan)
        abundances[:, self.kept] = codes
        self._totals += abundances.sum(axis=0)
        abundances[is_empty] = np.nan
        return abundances, residual

    def _tell(self) -> None:
        tally, of = self.tally, f"of {self.count:,} signals"
        if tally["empty"] == self.count > 0:
            raise InputError("no signal has data in the bands that are used; check `no_data`")
        if tally["empty"]:
            warn(f"{tally['empty']:,} {of} have no data, so their abundances are NaN")
        if tally["partial"]:
            warn(f"{tally['partial']:,} {of} lack some bands, and were fitted on the rest")
        if tally["dark"] and self.dictionary.constraint == "simplex":
            warn(f"{tally['dark']:,} {of} are all zero; if that is no data, give `no_data=0`")
        if not tally["fitted"] and tally["empty"] + tally["dark"] < self.count:
            remedy = "lower `alpha`" if self.dictionary.alpha else "check the signs of the data"
            warn(f"every abundance is zero; {remedy}")
        if tally["short"]:
            message = f"{tally['short']:,} {of} fell short of a duality gap of {TOLERANCE:g}"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def _sample(self, columns: np.ndarray) -> np.ndarray:
        """Signals from all over the data."""
        values = self.data.values if self.shape else self.data.values[None]
        chosen = np.random.default_rng(0).choice(self.count, min(self.count, _SAMPLE), False)
        return self.data.measured(values[np.unravel_index(chosen, values.shape[:-1])], columns)

    def _in_likelier_order(self, atoms: np.ndarray, good: np.ndarray) -> np.ndarray:
        """Where detectors overlap, data come in the instrument's order or in that of wavelength."""
        wavelengths = self.bands.wavelengths
        if wavelengths is None or not (np.diff(wavelengths) < 0).any():
            return atoms
        order, whole = np.argsort(wavelengths, kind="stable"), ~np.isnan(atoms).all(axis=1)
        known = ~np.isnan(atoms[whole]).any(axis=0)
        good = good & known & known[order]
        signals, misfits = self._sample(good), []
        signals = signals[~np.isnan(signals).any(axis=1)]
        if not signals.size or not atoms[whole][:, good].any():
            note("The library's wavelengths do not rise throughout; it was taken as it is stored.")
            return atoms
        for way in atoms[whole], atoms[whole][:, order]:
            dictionary = Dictionary(way[:, good], 0, constraint="nonnegative")
            codes, _ = optimal_codes(dictionary, signals, TOLERANCE)
            misfits.append(np.linalg.norm(codes @ dictionary.atoms - signals))
        is_sorted = misfits[1] < misfits[0]
        way = "in order of wavelength" if is_sorted else "as they are stored"
        note(
            f"The library's wavelengths do not rise throughout. Its bands fit the data best {way}, "
            "and were taken so; give `wavelengths` to settle it."
        )
        if not is_sorted:
            return atoms
        self.bands = replace(self.bands, wavelengths=wavelengths[order], widths=None)
        return atoms[:, order]


def _row_blocks(values: np.ndarray, step: int) -> Iterator[np.ndarray]:
    """Up to ``step`` signals at a time. Reshaping a mapped cube at once would copy it whole."""
    values, inner = np.atleast_2d(values), math.prod(values.shape[1:-1])
    if inner > step:
        for part in values:
            yield from _row_blocks(part, step)
    elif inner:
        for start in range(0, len(values), step // inner):
            yield values[start : start + step // inner].reshape(-1, values.shape[-1])
