"""Choosing α from the data."""

import math

import numpy as np

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary
from lsalsa.errors import InputError
from lsalsa.solvers.exact import solve

#: The paper's rule: the smallest α that leaves this share of the optimal codes at zero.
SPARSITY = 0.89
#: Data of low rank are that sparse at any α, so α stops at this share of a typical correlation.
_FLOOR = 1e-3


def choose_alpha(atoms: Array, signals: Array, *, sparsity: float = SPARSITY) -> float:
    """The smallest α, within 3%, at which the optimal codes of ``signals`` reach ``sparsity``."""
    if not 0 < sparsity < 1:
        raise InputError(f"sparsity must lie between 0 and 1, not {sparsity!r}")
    atoms = Dictionary(atoms, 1.0).atoms
    signals = arrays.to_numpy(arrays.finite_rows(signals, "signals", atoms.shape[1])).astype(float)
    strongest = np.abs(signals @ atoms.T).max(axis=1)
    if not strongest.any():
        raise InputError("alpha cannot be chosen from signals that are all zero; give a value")
    # Scaling the signals instead of α keeps one dictionary, and what is derived from it.
    unit = Dictionary(atoms, 1.0)
    # With few atoms, the rule would be met only by leaving whole codes empty.
    sparsity = min(sparsity, 1 - 1.5 / len(atoms))
    low, high = _FLOOR * float(np.median(strongest[strongest > 0])), float(strongest.max())
    while high > 1.03 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        if np.mean(solve(unit, signals / middle, tol=1e-3).codes == 0) >= sparsity:
            high = middle
        else:
            low = middle
    return high
