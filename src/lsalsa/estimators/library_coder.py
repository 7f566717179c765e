"""Optimal codes against fixed atoms, as a scikit-learn transformer."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import check_array
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted, validate_data
from torch import Tensor

from lsalsa import arrays, masks
from lsalsa.arrays import Array
from lsalsa.data.cubes.spectra import as_spectra, atom_names
from lsalsa.dictionary import Dictionary
from lsalsa.errors import InputError
from lsalsa.signals.columns import by_name
from lsalsa.solvers.exact import solve

_FLOATS = [np.float64, np.float32]


class LibraryCoder(TransformerMixin, BaseEstimator):
    """How much of each atom of a library is in each signal. Given atoms, it needs no fit.

    NaN and the masked values of a NumPy masked array are left out of a signal's fit.

    Parameters
    ----------
    atoms : (n_atoms, n_features), a DataFrame, or a mapping from name to atom
        If None, the rows that ``fit`` is given are the atoms.
    alpha, constraint, weights
        As for :class:`lsalsa.Dictionary`.
    names : one for each atom, optional
        By default, the DataFrame's index or the mapping's keys.
    mask : (n_features,), optional
        False for the atoms' features to leave out of every fit. The atoms may be NaN there.

    Attributes
    ----------
    components_ : (n_atoms, n_features)
    names_ : tuple of str
        The names of the output's columns. One that repeats gets a number.
    dictionary_ : Dictionary
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.
    """

    def __init__(
        self,
        atoms: Array | None = None,
        alpha: float = 0.0,
        constraint: str | None = "nonnegative",
        *,
        weights: Array | None = None,
        names: Sequence[str] | None = None,
        mask: Array | None = None,
    ) -> None:
        self.atoms = atoms
        self.alpha = alpha
        self.constraint = constraint
        self.weights = weights
        self.names = names
        self.mask = mask

    def fit(self, X: Array, y: object = None) -> Self:
        """Check the atoms against ``X``, (n_signals, n_features). ``y`` is ignored."""
        signals = self._validated(X, reset=True)
        learned = X if hasattr(X, "columns") else signals
        self._take(learned if self.atoms is None else self.atoms)
        width, expected = self._in_order(X, signals).shape[1], self.dictionary_.n_features
        if width != expected:
            raise InputError(
                f"X has {width} features, but the atoms have {expected}; give one atom a row, "
                "on the features of X, or use lsalsa.unmix to resample by wavelength"
            )
        return self

    def transform(self, X: Array, mask: Array | None = None) -> np.ndarray:
        """Return the codes, (n_signals, n_atoms). ``mask`` is True where ``X`` was observed."""
        coder = self._ready(X)
        signals = coder._signals(X, mask)
        return solve(coder.dictionary_, signals).codes.astype(signals.dtype, copy=False)

    def fit_transform(self, X: Array, y: object = None, mask: Array | None = None) -> np.ndarray:
        return self.fit(X).transform(X, mask)

    def inverse_transform(self, X: Array) -> np.ndarray:
        """Return the signals that the codes ``X`` stand for, on the features of the atoms."""
        coder = self._ready()
        signals = coder.dictionary_.decode(check_array(X, dtype=_FLOATS))
        signals[:, np.isnan(coder.components_).any(axis=0)] = np.nan
        return signals

    def score(self, X: Array, y: object = None) -> float:
        """Minus the mean squared error of the fits to the observed values of ``X``."""
        coder = self._ready(X)
        signals = coder._signals(X, None)
        fitted = coder.dictionary_.decode(solve(coder.dictionary_, signals).codes)
        return -float(np.ma.mean((signals - fitted) ** 2))

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> np.ndarray:
        _check_feature_names_in(self, input_features, generate_names=False)
        return np.array(self._ready().names_, object)

    def _take(self, given: Array) -> Self:
        given = arrays.to_numpy(given) if isinstance(given, Tensor) else given
        library = as_spectra(given, "the library")
        width = arrays.as_rows(np.ma.getdata(library.values), "atoms").shape[1]
        atoms, self._labels = library.measured(library.values), library.bands.labels
        names = library.names if self.names is None else [str(name) for name in self.names]
        if names is not None and (len(names) != len(atoms) or isinstance(self.names, str)):
            raise InputError(f"names must be a list with one for each of the {len(atoms)} atoms")
        self._used = np.ones(width, bool) if self.mask is None else np.asarray(self.mask)
        if self._used.shape != (width,) or not np.isin(self._used, (0, 1)).all():
            raise InputError(f"mask must be True or False for each of the {width} features")
        self._used = self._used.astype(bool)
        if self.atoms is None:  # As in any training set, gaps are no fault.
            self._used &= ~np.isnan(atoms).any(axis=0)
        if len(gaps := np.argwhere(np.isnan(atoms) & self._used)):
            raise InputError(
                f"atom {gaps[0, 0]} has no data at feature {gaps[0, 1]}; fill it, or make mask "
                "False there"
            )
        self.dictionary_ = Dictionary(
            np.nan_to_num(atoms), self.alpha, constraint=self.constraint, weights=self.weights
        )
        self.components_, self.names_ = atoms, atom_names(names, len(atoms))
        return self

    def _ready(self, X: Array | None = None) -> Self:
        """This coder if it was fitted, and otherwise a copy that has taken its atoms."""
        if self.atoms is None or hasattr(self, "dictionary_"):
            check_is_fitted(self, "dictionary_")
            return self
        return copy(self)._take(self.atoms) if X is None else copy(self).fit(X)

    def _validated(self, X: Array, *, reset: bool) -> np.ndarray:
        """Floats, with NaN where ``X`` is masked."""
        if isinstance(X, list | tuple) and any(map(np.ma.isMaskedArray, X)):
            X = np.ma.stack(X)
        if np.ma.isMaskedArray(X):
            X = np.where(np.ma.getmaskarray(X), np.nan, np.ma.getdata(X))
        return validate_data(self, X, dtype=_FLOATS, ensure_all_finite="allow-nan", reset=reset)

    def _signals(self, X: Array, mask: Array | None) -> np.ma.MaskedArray:
        signals = self._validated(X, reset=False)
        _, observed = masks.observed_rows(signals, mask, signals.shape[1])
        signals = signals if observed is None else np.where(observed, signals, np.nan)
        signals = as_spectra(signals, "X").measured(self._in_order(X, signals))
        return np.ma.MaskedArray(signals, np.isnan(signals) | ~self._used)

    def _in_order(self, X: Array, signals: np.ndarray) -> np.ndarray:
        """The columns that the atoms have, where both have labels."""
        if self._labels is None or (labels := arrays.labels_of(X)) is None:
            return signals
        try:
            return signals[:, by_name(labels, self._labels, "X")]
        except InputError as error:
            raise InputError(
                f"{str(error).rpartition(';')[0]}; rename them, pass .to_numpy() to go by "
                "position, or use lsalsa.unmix to resample by wavelength"
            ) from None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.atoms is None
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
