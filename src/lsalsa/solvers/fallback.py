"""Finding the rare signal on which an encoder explodes, and giving it another code."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import torch

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.certificate import objective
from lsalsa.encoders.base import Encoder, Precision
from lsalsa.encoders.plan import has_kernels, kernel_input
from lsalsa.errors import InputError
from lsalsa.kernels.objectives import fill_objectives
from lsalsa.kernels.threads import map_rows
from lsalsa.solvers.exact import TOLERANCE, optimal_codes

Fallback: TypeAlias = Literal["solve", "zero"]
#: A code has exploded if its objective is over this many times the zero code's. Sound encoders
#: trained on code error do pass twice that, on a few signals in a thousand.
_LIMIT = 4


@dataclass(frozen=True)
class Guarded:
    codes: Array
    #: The rows whose codes exploded, and those codes: NaN where they overflowed.
    rows: np.ndarray
    exploded: np.ndarray


def check_fallback(fallback: object) -> None:
    if fallback is not None and fallback not in get_args(Fallback):
        raise InputError(f"`fallback` must be 'solve', 'zero' or None, not {fallback!r}")


def guarded(
    encoder: Encoder, signals: Array, fallback: Fallback | None, precision: Precision = "float32"
) -> Guarded:
    """The encoder's codes. Given a ``fallback``, it replaces those that exploded."""
    check_fallback(fallback)
    signals = encoder.rows(signals)
    try:
        codes = encoder.encode(signals, precision=precision)
    except InputError:
        if fallback is None:
            raise
        arrays.check_finite(signals, "signals")
        codes = arrays.like(_despite_overflow(encoder, signals, precision), signals)
    at = np.flatnonzero(_have_exploded(encoder, signals, codes))
    found = Guarded(codes, at, arrays.to_numpy(codes[at]))
    if fallback and len(at):
        better = np.zeros_like(found.exploded)
        if fallback == "solve":
            better, _ = optimal_codes(encoder.dictionary, arrays.to_numpy(signals[at]), TOLERANCE)
        codes[at] = arrays.like(arrays.to_tensor(better, encoder.atoms.dtype), codes)
    return found


def _have_exploded(encoder: Encoder, signals: Array, codes: Array) -> np.ndarray:
    """Whether each code fits its signal far worse than no code at all."""
    dictionary = encoder.dictionary
    value, of_zero = _objectives(encoder, signals, codes).T
    # A signal too faint to have a code counts as one that just has, or any entry would be too much.
    faint = float(np.median(dictionary.penalties())) ** 2 / (2 * dictionary.atom_energy)
    return ~(value / _LIMIT <= of_zero + faint)


def _objectives(encoder: Encoder, signals: Array, codes: Array) -> np.ndarray:
    atoms = encoder.atoms
    penalties = arrays.to_tensor(encoder.dictionary.penalties(), atoms.dtype, atoms.device)
    found = np.empty((len(codes), 2))
    if has_kernels(atoms):
        dtype = arrays.to_numpy(atoms).dtype
        problem = [kernel_input(arrays.to_numpy(each), dtype) for each in (atoms, penalties)]
        rows = [arrays.to_numpy(each) for each in (signals, codes)]

        def fill(at: slice) -> None:
            fill_objectives(*problem, *(kernel_input(each[at], dtype) for each in rows), found[at])

        map_rows(fill, len(codes), atoms.numel())
        return found
    for at in arrays.blocks(*codes.shape):
        y, x = (arrays.to_tensor(each[at], atoms.dtype, atoms.device) for each in (signals, codes))
        both = objective(atoms, penalties, y, x), y.square().sum(1) / 2
        found[at] = arrays.to_numpy(torch.stack(both, 1))
    return found


def _despite_overflow(encoder: Encoder, signals: Array, precision: Precision) -> np.ndarray:
    """The codes of finite signals, with NaN for those that ``encode`` refuses."""
    run = encoder.runner(precision)
    try:
        return arrays.to_numpy(run(signals))
    except InputError:
        if len(signals) == 1:
            return arrays.to_numpy(torch.full_like(encoder.atoms[None, :, 0], torch.nan))
    half = len(signals) // 2
    return np.concatenate(
        [_despite_overflow(encoder, part, precision) for part in (signals[:half], signals[half:])]
    )
