"""Other libraries' solvers behind one signature, with the settings worth trying for each.

Each gets what it can use computed in advance, as ``solve`` keeps its Gram matrix between calls.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
import spams
import torch
from joblib import Parallel, delayed
from scipy.optimize import nnls
from sklearn.decomposition import sparse_encode
from sklearn.linear_model import Lasso
from sporco.admm.bpdn import BPDN

import lsalsa

#: From signals to codes. Signals with a mask are a masked array.
Coder: TypeAlias = Callable[[np.ndarray], np.ndarray]
#: Settings by name, from the cheapest to the most accurate.
Ladder: TypeAlias = dict[str, Coder]


class Rivals:
    """None takes an α for each source, so the atoms are rescaled to make one α equivalent."""

    def __init__(self, dictionary: lsalsa.Dictionary) -> None:
        self.alpha, self.threads = dictionary.alphas()[0], torch.get_num_threads()
        self.constraint, penalties = dictionary.constraint, dictionary.penalties()
        self.scale = self.alpha / penalties if self.alpha else np.ones(len(penalties))
        self.atoms = dictionary.atoms * self.scale[:, None]
        self.gram = self.atoms @ self.atoms.T
        self._options = {"pos": self.constraint is not None, "numThreads": self.threads}

    def ladders(self, masked: bool = False) -> dict[str, list[Ladder]]:
        """Each rival that solves this problem, with its settings."""
        jobs, dtypes = sorted({1, self.threads}), (np.float32, np.float64)
        if masked:
            return {"SPAMS lassoMask": [{f"{np.dtype(d)}": self._spams_mask(d)} for d in dtypes]}
        make = self._spams_simplex if self.constraint == "simplex" else self._spams
        by_spams = [
            {f"{np.dtype(dtype)}, {'Gram' if gram else 'atoms'}": make(dtype, gram)}
            # In float32 decompSimplex leaves the simplex, and takes 20 times as long or more.
            for dtype in (dtypes[1:] if self.constraint == "simplex" else dtypes)
            for gram in (True, False)
        ]
        if self.constraint == "simplex":
            return {"SPAMS decompSimplex": by_spams}
        if self.constraint:
            by_scipy = [{f"{self.threads} jobs": self._spread(_nnls, self.threads)}]
            return {"SPAMS": by_spams} | ({} if self.alpha else {"SciPy nnls": by_scipy})
        return {
            "SPAMS": by_spams,
            "scikit-learn lasso_lars": [{f"{n} jobs": self._spread(_lars, n)} for n in jobs],
            "scikit-learn lasso_cd": [
                {
                    f"tol {tol:g}, {n} jobs": self._spread(partial(_descent, tol=tol), n)
                    for tol in (1e-3, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
                }
                for n in jobs[-1:]
            ],
            "SPORCO": [
                {
                    f"rho {rho or 'auto'}, {count} iterations": partial(self._sporco, rho, count)
                    for count in (30, 100, 300, 1000, 3000)
                }
                for rho in (None, 0.1, 0.5, 2.0)
            ],
        }

    def _spams(self, dtype: type[np.floating], use_gram: bool) -> Coder:
        columns, gram = (np.asfortranarray(each.T, dtype) for each in (self.atoms, self.gram))

        def code(signals: np.ndarray) -> np.ndarray:
            rows = signals.astype(dtype, copy=False)
            # SPAMS's own product is the faster unless its Gram matrix is costly to rebuild.
            given = {"Q": gram, "q": (rows @ columns).T} if use_gram else {"D": columns}
            codes = spams.lasso(rows.T, **given, lambda1=self.alpha, **self._options)
            return codes.T.multiply(self.scale) if np.ptp(self.scale) else codes.T

        return code

    def _spams_simplex(self, dtype: type[np.floating], use_gram: bool) -> Coder:
        columns = np.asfortranarray(self.atoms.T, dtype)

        def code(signals: np.ndarray) -> np.ndarray:
            rows = signals.astype(dtype, copy=False)
            return spams.decompSimplex(rows.T, columns, use_gram, self.threads).T

        return code

    def _spams_mask(self, dtype: type[np.floating]) -> Coder:
        columns = np.asfortranarray(self.atoms.T, dtype)

        def code(signals: np.ndarray) -> np.ndarray:
            rows, seen = (
                np.ma.getdata(signals).astype(dtype, copy=False),
                ~np.ma.getmaskarray(signals),
            )
            # SPAMS multiplies α by the share observed, which is the same for all our signals.
            alpha = self.alpha / seen[0].mean()
            return spams.lassoMask(rows.T, columns, seen.T, lambda1=alpha, **self._options).T

        return code

    def _spread(self, solver: Callable[..., np.ndarray], jobs: int) -> Coder:
        def code(signals: np.ndarray) -> np.ndarray:
            chunks = np.array_split(signals.astype(float), min(jobs, len(signals)))
            work = (delayed(solver)(chunk, self.atoms, self.gram, self.alpha) for chunk in chunks)
            return np.concatenate(Parallel(len(chunks))(work)) * self.scale

        return code

    def _sporco(self, rho: float | None, iterations: int, signals: np.ndarray) -> np.ndarray:
        options = {"MaxMainIter": iterations, "RelStopTol": 0.0, "FastSolve": True, "rho": rho}
        settings = BPDN.Options(options | {"AutoRho": {"Enabled": rho is None}})
        return (
            BPDN(self.atoms.T, signals.T.astype(float), self.alpha, settings).solve().T * self.scale
        )


def _nnls(signals: np.ndarray, atoms: np.ndarray, *_: object) -> np.ndarray:
    columns = np.ascontiguousarray(atoms.T)
    return np.array([nnls(columns, signal)[0] for signal in signals])


def _lars(signals: np.ndarray, atoms: np.ndarray, gram: np.ndarray, alpha: float) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return sparse_encode(signals, atoms, gram=gram, alpha=alpha, max_iter=10_000)


def _descent(
    signals: np.ndarray, atoms: np.ndarray, gram: np.ndarray, alpha: float, tol: float
) -> np.ndarray:
    """What ``sparse_encode(algorithm="lasso_cd")`` runs, with its fixed tolerance set free."""
    model = Lasso(
        alpha / atoms.shape[1], fit_intercept=False, precompute=gram, tol=tol, max_iter=20_000
    )
    with warnings.catch_warnings(action="ignore"):
        return model.fit(atoms.T, signals.T).coef_.reshape(len(signals), -1)
