"""A dictionary and its encoder as one scikit-learn transformer."""

from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from lsalsa.arrays import Array, check_count, refuse_masks
from lsalsa.devices import named_device
from lsalsa.encoders.base import SignalFormat
from lsalsa.encoders.registry import METHODS, make_encoder
from lsalsa.errors import InputError
from lsalsa.signals.splits import hold_out, tenth
from lsalsa.solvers.exact import solve
from lsalsa.solvers.fallback import Fallback, check_fallback, guarded
from lsalsa.solvers.learning import learn_dictionary
from lsalsa.solvers.outliers import tame_rows
from lsalsa.training.recipe import Hardware

_FLOATS = [np.float64, np.float32]


class SparseEncoder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Learn a dictionary, and a fast encoder for its sparse codes.

    Parameters
    ----------
    n_components : int, optional
        The number of atoms; by default, as many as there are features.
    alpha : float or "auto"
        The weight of the L1 penalty. ``auto`` makes 89% of the optimal codes zero.
    method : str
        Any method of ``make_encoder`` but ``separator``. A solver needs no training.
    depth : int
        The encoder's layers.
    max_steps : int, optional
        Training steps; by default two for each signal, up to 3000.
    exact : bool
        Whether ``transform`` gives optimal codes, with the encoder as a warm start.
    random_state : int or RandomState, optional
    device : "auto", "cpu", "cuda", "cuda:1" or "mps"
        Where ``fit`` learns; ``auto`` takes a GPU if there is one.
    fallback : "solve" or "zero", optional
        What replaces a code that has exploded. By default, codes are not checked.

    Attributes
    ----------
    components_ : (n_components, n_features)
        The atoms, of unit norm.
    alpha_ : float
    encoder_ : Encoder
        ``lsalsa.save`` turns it into a model file for the command line.
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.
    """

    #: For an estimator that was pickled without these parameters.
    device = "auto"
    fallback: Fallback | None = None

    def __init__(
        self,
        n_components: int | None = None,
        *,
        alpha: float | Literal["auto"] = "auto",
        method: str = "lsalsa_plus",
        depth: int = 5,
        max_steps: int | None = None,
        exact: bool = False,
        random_state: int | np.random.RandomState | None = None,
        device: str = "auto",
        fallback: Fallback | None = None,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.method = method
        self.depth = depth
        self.max_steps = max_steps
        self.exact = exact
        self.random_state = random_state
        self.device = device
        self.fallback = fallback

    def fit(self, X: Array, y: object = None) -> Self:
        """Learn from ``X``, (n_signals, n_features). ``y`` is ignored."""
        self._check_parameters()
        device = named_device(self.device)
        refuse_masks(X, "signals")
        signals = validate_data(self, X, dtype=_FLOATS, ensure_min_samples=2)
        if len(tame := tame_rows(signals)) < len(signals):
            signals = signals[tame]
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        steps = self.max_steps or min(3000, 2 * len(signals))
        dictionary = learn_dictionary(
            signals,
            self.n_components,
            self.alpha,
            steps=min(200, max(10, len(signals) // 4)),
            batch_size=min(512, 4 * len(signals)),
            outliers="keep",
            seed=seed,
            device=device,
        )
        if METHODS[self.method].learned:
            from lsalsa.workflows.imitation import train_encoder

            held, kept = hold_out(len(signals), np.random.default_rng(seed), tenth(len(signals)))
            shares = signals[kept], signals[held]
            encoder = train_encoder(
                self.method,
                dictionary,
                self.depth,
                *shares,
                max_steps=steps,
                seed=seed,
                **Hardware.options_for(device),
            )
        else:
            encoder = make_encoder(self.method, dictionary, self.depth)
        if hasattr(self, "feature_names_in_"):
            encoder.signal_format = SignalFormat(columns=tuple(self.feature_names_in_))
        self.encoder_, self.components_ = encoder, dictionary.atoms
        self.alpha_ = dictionary.sources[0].alpha
        return self

    def transform(self, X: Array) -> np.ndarray:
        """Return the codes, (n_signals, n_components), of ``X``."""
        return self._encode(self._signals(X))

    def inverse_transform(self, X: Array) -> np.ndarray:
        """Return the signals that the codes ``X`` stand for."""
        check_is_fitted(self, "encoder_")
        refuse_masks(X, "codes")
        return self.encoder_.dictionary.decode(check_array(X, accept_sparse=True, dtype=_FLOATS))

    def score(self, X: Array, y: object = None) -> float:
        """Minus the mean squared error of ``X`` once encoded and decoded."""
        signals = self._signals(X)
        return -float(np.mean((self.inverse_transform(self._encode(signals)) - signals) ** 2))

    def _signals(self, X: Array) -> np.ndarray:
        check_is_fitted(self, "encoder_")
        refuse_masks(X, "signals")
        return validate_data(self, X, dtype=_FLOATS, reset=False)

    def _encode(self, signals: np.ndarray) -> np.ndarray:
        if self.exact:
            codes = solve(self.encoder_.dictionary, signals, warm_start=self.encoder_).codes
        elif self.fallback:
            codes = guarded(self.encoder_, signals, self.fallback).codes
        else:
            codes = self.encoder_.encode(signals)
        return codes.astype(signals.dtype, copy=False)

    def _check_parameters(self) -> None:
        methods = [name for name in METHODS if name != "separator"]
        if self.method not in methods:
            raise InputError(f"method must be one of {', '.join(methods)}, not {self.method!r}")
        check_count(self.depth, "depth")
        check_fallback(self.fallback)
        for name in ("n_components", "max_steps"):
            if getattr(self, name) is not None:
                check_count(getattr(self, name), name)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
