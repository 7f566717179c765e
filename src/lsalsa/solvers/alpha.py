"""Choosing α from the data."""

import math

import numpy as np

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary
from lsalsa.errors import InputError
from lsalsa.solvers.exact import optimal_codes

#: The paper's rule: the smallest α that leaves this share of the optimal codes at zero.
SPARSITY = 0.89
#: Data of low rank are that sparse at any α, so α stops at this share of a typical correlation.
_FLOOR = 1e-3
#: With few atoms the rule leaves a signal one or two, and shrinks those to half. So α may cost
#: this share of the signals' norm for each atom, which from 100 atoms on is no limit.
_LOSS_PER_ATOM = 0.01


def choose_alpha(
    atoms: Array,
    signals: Array,
    *,
    sparsity: float = SPARSITY,
    constraint: str | None = None,
    weights: Array | None = None,
) -> float:
    """The smallest α, within 3%, at which the optimal codes of ``signals`` reach ``sparsity``.

    At the default sparsity it is smaller where the atoms are so few that the fit would be lost.
    """
    if not 0 < sparsity < 1:
        raise InputError(f"sparsity must lie between 0 and 1, not {sparsity!r}")
    if constraint == "simplex":
        raise InputError("on the simplex alpha does not make codes sparser; give alpha=0")
    # Scaling the signals instead of α keeps one dictionary, and what is derived from it.
    unit = Dictionary(atoms, 1.0, constraint=constraint, weights=weights)
    atoms, penalties = unit.atoms, unit.penalties()
    signals = arrays.to_numpy(arrays.finite_rows(signals, "signals", atoms.shape[1])).astype(float)
    pull = signals @ atoms.T / np.where(penalties > 0, penalties, np.inf)
    strongest = (pull if constraint else np.abs(pull)).max(axis=1)
    if not (strongest > 0).any():
        raise InputError(
            "alpha cannot be chosen from signals that are all zero or fit no atom; give a value"
        )
    low, high = _FLOOR * float(np.median(strongest[strongest > 0])), float(strongest.max())

    def trial(alpha: float) -> tuple[float, float]:
        """The share of zeros in the codes, and the share of the energy that they miss."""
        rows = signals / alpha
        codes, _ = optimal_codes(unit, rows, 1e-3)
        missed = np.square(rows - codes @ atoms).sum() / np.square(rows).sum() if limited else 0
        return float(np.mean(codes == 0)), missed

    limited = sparsity == SPARSITY and _LOSS_PER_ATOM * len(atoms) < 1
    most_missed = trial(low)[1] + (_LOSS_PER_ATOM * len(atoms)) ** 2 if limited else 1
    # With few atoms, the rule would be met only by leaving whole codes empty.
    sparsity = min(sparsity, 1 - 1.5 / len(atoms))
    while high > 1.03 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        zeros, missed = trial(middle)
        if zeros >= sparsity or missed > most_missed:
            high = middle
        else:
            low = middle
    return high
