"""Optimal codes with a certificate."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import torch

from lsalsa import arrays, masks
from lsalsa.arrays import Array
from lsalsa.certificate import duality_gap
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.errors import ConvergenceWarning, InputError
from lsalsa.solvers.empty_codes import name_unobserved, warn_of_large_alpha
from lsalsa.solvers.finishing import default_start, finish_all
from lsalsa.solvers.iterative import iterate

#: The relative duality gap of exact codes, unless the caller names another.
TOLERANCE = 1e-5
#: Atoms and α within this many binary orders of 1 are solved as they are; others are rescaled.
_ORDINARY = 30
_MAX_ITER = 5000
#: Tighter gaps are reached sooner from zero than from the default first guess. At looser ones
#: the code depends on where it starts, and so do the dictionaries that are learned from it.
_LOOSE = 1e-3
#: From this many signals on, a mask that they share is worth its own Gram matrix.
_WORTH_SHARING = 64


@dataclass(frozen=True)
class Solution:
    """Codes, and for each signal its relative duality gap and whether that met the tolerance."""

    codes: Array
    gap: Array
    converged: Array


def solve(
    dictionary: Dictionary,
    signals: Array,
    *,
    mask: Array | None = None,
    tol: float = TOLERANCE,
    warm_start: Encoder | None = None,
    max_iter: int = _MAX_ITER,
) -> Solution:
    """Find the optimal code of each signal, to a relative duality gap of ``tol``.

    An active-set method finds it on the CPU, and the few signals that defeat it, if any, are
    iterated to the tolerance.

    Parameters
    ----------
    signals : (n_signals, n_features)
        The masked values of a NumPy masked array are left out, as if by ``mask``.
    mask : (n_features,) or (n_signals, n_features), optional
        True where a value was observed. The others are left out of the fit, and may be NaN.
    warm_start : Encoder, optional
        Gives a first guess, on its own device. It changes the speed, not the optimum.
    max_iter : int
        The most rounds of the active-set method, and the most iterations after it.

    Returns
    -------
    Solution
        Its codes are float64, since rounding them to float32 can alone cost a gap of 1e-5.
        On a device without float64 they are float32, and the gaps are of the rounded codes.
        A ``ConvergenceWarning`` counts the signals that fell short. An ``InputWarning`` names
        signals that are fully masked, and an α that leaves every code zero.
    """
    if not isinstance(dictionary, Dictionary):
        raise InputError("solve needs a Dictionary first; wrap atoms as Dictionary(atoms, alpha)")
    tol = arrays.check_positive(tol, "tol")
    max_iter = arrays.check_count(max_iter, "max_iter")
    signals, observed = masks.observed_rows(signals, mask, dictionary.n_features)
    if warm_start is not None and (
        not isinstance(warm_start, Encoder) or warm_start.atoms.shape != dictionary.atoms.shape
    ):
        raise InputError(f"warm_start must be an encoder that was made for {dictionary}")

    codes, gap = optimal_codes(dictionary, signals, tol, max_iter, observed, warm_start)
    if observed is not None:
        name_unobserved(dictionary, codes, observed)
    if not (codes[:8].any() or any(codes[at].any() for at in arrays.blocks(*codes.shape))):
        warn_of_large_alpha(dictionary, signals, observed)
    if arrays.precise_dtype(arrays.device_of(signals)) != torch.float64:
        codes = codes.astype(np.float32)
        gap = _certify(dictionary, signals, observed, codes)
    converged = gap <= tol
    if short := len(gap) - np.count_nonzero(converged):
        warnings.warn(
            f"{short} of {len(gap)} signals fell short of tol={tol:g} (the worst gap is "
            f"{gap.max():.2g}); raise max_iter or tol, and see .converged for which",
            ConvergenceWarning,
            stacklevel=2,
        )
    return Solution(*(arrays.like(part, signals) for part in (codes, gap, converged)))


def optimal_codes(
    dictionary: Dictionary,
    signals: Array,
    tol: float,
    max_iter: int = _MAX_ITER,
    observed: np.ndarray | None = None,
    warm_start: Encoder | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The codes and gaps of :func:`solve`, for callers that have checked what they pass."""
    if observed is not None and observed.ndim == 1:
        whole, shared = dictionary, observed
        visible = None
        if len(signals) >= _WORTH_SHARING:
            visible = whole.derived("visible", shared.tobytes(), lambda: _visible(whole, shared))
        if visible is None:
            observed = np.broadcast_to(shared, signals.shape)
        else:
            dictionary = visible
    orders = dictionary.derived("orders", None, lambda: _orders(dictionary))
    if orders is None:
        return _solve(dictionary, signals, observed, warm_start, tol, max_iter)
    codes = _solve_rescaled(dictionary, signals, observed, orders, tol, max_iter)
    return codes, _certify(dictionary, signals, observed, codes)


def _like(dictionary: Dictionary, atoms: np.ndarray, alphas: list[float]) -> Dictionary:
    sources, constraint, weights = dictionary.sizes, dictionary.constraint, dictionary.weights
    return Dictionary(atoms, alphas, sources=sources, constraint=constraint, weights=weights)


def _visible(dictionary: Dictionary, observed: np.ndarray) -> Dictionary | None:
    """The dictionary with zeros where nothing is observed, unless that leaves nothing of it."""
    atoms = dictionary.atoms * observed
    return _like(dictionary, atoms, dictionary.alphas()) if atoms.any() else None


def _solve(
    dictionary: Dictionary,
    signals: Array,
    observed: np.ndarray | None,
    encoder: Encoder | None,
    tol: float,
    max_iter: int,
) -> tuple[np.ndarray, np.ndarray]:
    if encoder is not None:
        runner = encoder.runner()
    elif tol < _LOOSE or (observed is not None and observed.ndim == 2):
        runner = None
    else:
        device = arrays.device_of(signals)
        runner = dictionary.derived("start", device, lambda: default_start(dictionary, device))
    codes, gap = finish_all(dictionary, signals, observed, runner, tol, max_iter)
    if not (gap <= tol).all():
        masks.check_finite(signals, observed)
        _iterate_rest(dictionary, signals, observed, codes, gap, tol, max_iter)
    return codes, gap


def _orders(dictionary: Dictionary) -> tuple[int, int] | None:
    """The binary orders of the atoms and of the signals that suit α, unless they are ordinary."""
    atom_order, penalties = math.frexp(np.abs(dictionary.atoms).max())[1], dictionary.penalties()
    if dictionary.constraint == "simplex" or not penalties.any():
        return (atom_order, atom_order) if abs(atom_order) > _ORDINARY else None
    alpha_order = math.frexp(penalties[penalties > 0].min())[1]
    ordinary = max(abs(atom_order), abs(alpha_order)) <= _ORDINARY
    return None if ordinary else (atom_order, alpha_order - atom_order)


def _solve_rescaled(
    dictionary: Dictionary,
    signals: Array,
    observed: np.ndarray | None,
    orders: tuple[int, int],
    tol: float,
    max_iter: int,
) -> np.ndarray:
    """Solve in units where the atoms and α are near 1. Powers of two cost no digits."""
    atom_order, signal_order = orders

    def rescale() -> Dictionary:
        with np.errstate(over="ignore"):
            alphas = np.nan_to_num(np.ldexp(dictionary.alphas(), -atom_order - signal_order))
        # An α that this takes to zero had weights of zero, or is lost beside the atoms.
        alphas = np.where(dictionary.alphas(), alphas.clip(min=np.finfo(float).tiny), 0)
        atoms = np.ldexp(dictionary.atoms, -atom_order, dtype=float)
        return _like(dictionary, atoms, alphas.tolist())

    masks.check_finite(signals, observed)
    ordinary = dictionary.derived("rescaled", None, rescale)
    codes = np.empty((len(signals), dictionary.n_atoms))
    for at in arrays.blocks(len(signals), dictionary.n_atoms + dictionary.n_features):
        seen = observed if observed is None or observed.ndim == 1 else observed[at]
        with np.errstate(over="ignore"):
            rows = np.ldexp(arrays.to_numpy(signals[at]).astype(float), -signal_order)
            found, _ = _solve(ordinary, np.nan_to_num(rows), seen, None, tol, max_iter)
            codes[at] = np.nan_to_num(np.ldexp(found, signal_order - atom_order))
    return codes


def _certify(
    dictionary: Dictionary, signals: Array, observed: np.ndarray | None, codes: np.ndarray
) -> np.ndarray:
    """The gaps, in float64 on the CPU, from the residuals and with their rounding errors."""
    gap = np.empty(len(codes))
    for at in arrays.blocks(len(codes), dictionary.n_atoms + dictionary.n_features):
        rows, mask = masks.tensors(signals, observed, at, torch.float64, "cpu")
        atoms, penalties, found = (
            arrays.to_tensor(part, torch.float64)
            for part in (dictionary.atoms, dictionary.penalties(), codes[at])
        )
        gap[at] = duality_gap(
            atoms,
            penalties,
            rows,
            found,
            rounding=True,
            constraint=dictionary.constraint,
            mask=mask,
        ).numpy()
    return gap


def _iterate_rest(
    dictionary: Dictionary,
    signals: Array,
    observed: np.ndarray | None,
    codes: np.ndarray,
    gap: np.ndarray,
    tol: float,
    max_iter: int,
) -> None:
    device = arrays.device_of(signals)
    if arrays.precise_dtype(device) != torch.float64:
        device = torch.device("cpu")
    rest = np.flatnonzero(~(gap <= tol))
    for block in arrays.blocks(len(rest), dictionary.n_atoms + dictionary.n_features):
        at = rest[block]
        start = torch.from_numpy(np.nan_to_num(codes[at], posinf=0, neginf=0)).to(device)
        rows, mask = masks.tensors(signals, observed, at, torch.float64, device)
        found, _ = iterate(dictionary, rows, start, tol, max_iter, mask)
        codes[at] = arrays.to_numpy(found)
        seen = (
            None if observed is None else np.broadcast_to(masks.mask_of(observed, at), rows.shape)
        )
        gap[at] = _certify(dictionary, rows, seen, codes[at])
