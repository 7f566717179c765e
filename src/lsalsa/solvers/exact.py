"""Optimal codes with a certificate."""

import contextlib
import math
import warnings
from dataclasses import dataclass

import numpy as np
import torch

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary, duality_gap
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import CompiledRunner, TorchRunner, kernel_input
from lsalsa.encoders.salsa_plus import SalsaPlus
from lsalsa.errors import ConvergenceWarning, InputError
from lsalsa.kernels.active_set import finish
from lsalsa.kernels.product import pack
from lsalsa.kernels.threads import map_rows
from lsalsa.solvers.iterative import iterate

#: Atoms and α within this many binary orders of 1 are solved as they are; others are rescaled.
_ORDINARY = 30
#: A mean cosine between atoms.
_ALIKE = 0.5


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
    tol: float = 1e-5,
    warm_start: Encoder | None = None,
    max_iter: int = 5000,
) -> Solution:
    """Find the optimal code of each signal, to a relative duality gap of ``tol``.

    An encoder gives a first guess, on the signals' device; an active-set method finishes it on
    the CPU; and the few signals that defeat it, if any, are iterated to the tolerance.

    Parameters
    ----------
    signals : (n_signals, n_features)
    warm_start : Encoder, optional
        Gives the first guess in place of ``salsa_plus``. It changes the speed, not the optimum.
    max_iter : int
        The most rounds of the active-set method, and the most iterations after it.

    Returns
    -------
    Solution
        Its codes are float64, since rounding them to float32 can alone cost a gap of 1e-5.
        On a device without float64 they are float32, and the gaps are of the rounded codes.
        A ``ConvergenceWarning`` counts the signals that fell short.
    """
    if not isinstance(dictionary, Dictionary):
        raise InputError("solve needs a Dictionary first; wrap atoms as Dictionary(atoms, alpha)")
    tol = arrays.check_positive(tol, "tol")
    max_iter = arrays.check_count(max_iter, "max_iter")
    signals = arrays.as_rows(signals, "signals", dictionary.n_features)
    if warm_start is not None and (
        not isinstance(warm_start, Encoder) or warm_start.atoms.shape != dictionary.atoms.shape
    ):
        raise InputError(f"warm_start must be an encoder that was made for {dictionary}")

    atom_order, alpha_order = dictionary.derived("orders", None, lambda: _orders(dictionary))
    if max(abs(atom_order), abs(alpha_order)) > _ORDINARY:
        codes = _solve_rescaled(dictionary, signals, atom_order, alpha_order, tol, max_iter)
        gap = _certify(dictionary, signals, codes)
    else:
        codes, gap = _solve(dictionary, signals, warm_start, tol, max_iter)
    if arrays.precise_dtype(arrays.device_of(signals)) != torch.float64:
        codes = codes.astype(np.float32)
        gap = _certify(dictionary, signals, codes)
    converged = gap <= tol
    if short := len(gap) - np.count_nonzero(converged):
        warnings.warn(
            f"{short} of {len(gap)} signals fell short of tol={tol:g} (the worst gap is "
            f"{gap.max():.2g}); raise max_iter or tol, and see .converged for which",
            ConvergenceWarning,
            stacklevel=2,
        )
    return Solution(*(arrays.like(part, signals) for part in (codes, gap, converged)))


def _solve(
    dictionary: Dictionary, signals: Array, encoder: Encoder | None, tol: float, max_iter: int
) -> tuple[np.ndarray, np.ndarray]:
    if encoder is None:
        device = arrays.device_of(signals)
        runner = dictionary.derived("start", device, lambda: _start(dictionary, device))
    else:
        runner = encoder.runner()
    codes, gap = _finish_all(dictionary, signals, runner, tol, max_iter)
    if not (gap <= tol).all():
        arrays.check_finite(signals, "signals")
        _iterate_rest(dictionary, signals, codes, gap, tol, max_iter)
    return codes, gap


def _orders(dictionary: Dictionary) -> tuple[int, int]:
    """The binary orders of magnitude of the atoms and of α."""
    return math.frexp(np.abs(dictionary.atoms).max())[1], math.frexp(min(dictionary.alphas()))[1]


def _solve_rescaled(
    dictionary: Dictionary,
    signals: Array,
    atom_order: int,
    alpha_order: int,
    tol: float,
    max_iter: int,
) -> np.ndarray:
    """Solve in units where the atoms and α are near 1. Powers of two cost no digits."""
    arrays.check_finite(signals, "signals")
    ordinary = dictionary.derived(
        "rescaled",
        None,
        lambda: Dictionary(
            np.ldexp(dictionary.atoms, -atom_order, dtype=float),
            np.ldexp(dictionary.alphas(), -alpha_order).tolist(),
            sources=dictionary.sizes,
        ),
    )
    codes = np.empty((len(signals), dictionary.n_atoms))
    for at in arrays.blocks(len(signals), dictionary.n_atoms + dictionary.n_features):
        with np.errstate(over="ignore"):
            rows = np.ldexp(arrays.to_numpy(signals[at]).astype(float), atom_order - alpha_order)
            found, _ = _solve(ordinary, np.nan_to_num(rows), None, tol, max_iter)
            codes[at] = np.nan_to_num(np.ldexp(found, alpha_order - 2 * atom_order))
    return codes


def _certify(dictionary: Dictionary, signals: Array, codes: np.ndarray) -> np.ndarray:
    """The gaps, in float64 on the CPU, from the residuals and with their rounding errors."""
    gap = np.empty(len(codes))
    for at in arrays.blocks(len(codes), dictionary.n_atoms + dictionary.n_features):
        parts = dictionary.atoms, dictionary.penalties(), arrays.to_numpy(signals[at]), codes[at]
        tensors = (arrays.to_tensor(part, torch.float64) for part in parts)
        gap[at] = duality_gap(*tensors, rounding=True).numpy()
    return gap


def _start(dictionary: Dictionary, device: torch.device) -> CompiledRunner | TorchRunner | None:
    """The default first guess, or None where starting from zero is faster."""
    # Among atoms this alike, as on photographs, a few layers pick the wrong ones or none.
    if dictionary.gram.abs().mean() > _ALIKE * dictionary.atom_energy:
        return None
    # A larger support makes each change to it dearer, and so pays for a longer warm start.
    # A low μ errs toward too few atoms, which are cheaper to add than wrong ones are to drop.
    depth = max(4, dictionary.n_atoms // 200)
    # Keeping the encoder itself would tie it and the dictionary in a cycle, slow to be freed.
    return SalsaPlus(dictionary, depth=depth, mu=0.2 * dictionary.atom_energy).to(device).runner()


def _finish_all(
    dictionary: Dictionary,
    signals: Array,
    runner: CompiledRunner | TorchRunner | None,
    tol: float,
    max_rounds: int,
) -> tuple[np.ndarray, np.ndarray]:
    panels, gram, penalties = dictionary.derived(
        "active set",
        None,
        lambda: (
            pack(dictionary.atoms.T.astype(float)),
            dictionary.gram.numpy(),
            dictionary.penalties(),
        ),
    )
    codes, gap = np.zeros((len(signals), dictionary.n_atoms)), np.empty(len(signals))

    def work(at: slice) -> None:
        rows = arrays.to_numpy(signals[at])
        start = np.zeros(codes[at].shape, np.float32)
        # Signals beyond float32's range leave the guess useless, but not the finish.
        if isinstance(runner, CompiledRunner):
            guess = start.astype(runner.entry.dtype, copy=False)
            runner.fill(rows, guess)
            start = guess.astype(np.float32, copy=False)
        elif runner is not None:
            with contextlib.suppress(InputError):
                start[:] = arrays.to_numpy(runner(signals[at]))
        rows = kernel_input(rows, np.float64)
        finish(rows, start, panels, gram, penalties, tol, max_rounds, codes[at], gap[at])

    map_rows(work, len(signals), 20 * dictionary.n_atoms**2)
    return codes, gap


def _iterate_rest(
    dictionary: Dictionary,
    signals: Array,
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
        start = np.nan_to_num(codes[at], posinf=0, neginf=0)
        rows = arrays.to_tensor(arrays.to_numpy(signals[at]), torch.float64, device)
        found, _ = iterate(dictionary, rows, torch.from_numpy(start).to(device), tol, max_iter)
        codes[at] = arrays.to_numpy(found)
        gap[at] = _certify(dictionary, rows, codes[at])
