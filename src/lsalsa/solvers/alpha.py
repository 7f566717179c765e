"""Choosing α from the data."""

import math
from collections.abc import Callable

import numpy as np

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary
from lsalsa.errors import InputError, warn
from lsalsa.solvers.exact import optimal_codes

#: The paper's rule: the smallest α that leaves this share of the optimal codes at zero.
SPARSITY = 0.89
#: Data of low rank are that sparse at any α, so α stops at this share of a typical correlation.
_FLOOR = 1e-3
#: Shares of the signals' norm that α may cost: a ruinous one, one to warn of, one to fall back on.
_RUIN, _MUCH, _LOSS = 0.4, 0.25, 0.05
#: With fewer atoms, the rule leaves a signal fewer than two.
_FEW_ATOMS = 16


def choose_alpha(
    atoms: Array,
    signals: Array,
    *,
    sparsity: float | None = None,
    constraint: str | None = None,
    weights: Array | None = None,
    quiet: bool = False,
) -> float:
    """The smallest α, within 3%, at which the optimal codes of ``signals`` reach ``sparsity``.

    By default that is the paper's 89%. Mixtures of a few spectra are not that sparse, and would
    be shrunk away. Then α falls to one that costs 5% of the signals: with few atoms, or where
    40% are at stake and the codes stay three quarters zeros. Otherwise, from a cost of 25% on, a
    warning names that α, unless ``quiet``.
    """
    is_default, sparsity = sparsity is None, SPARSITY if sparsity is None else sparsity
    if not 0 < sparsity < 1:
        raise InputError(f"sparsity must lie between 0 and 1, not {sparsity!r}")
    if constraint == "simplex":
        raise InputError("on the simplex alpha does not make codes sparser; give alpha=0")
    # Scaling the signals instead of α keeps one dictionary, and what is derived from it.
    unit = Dictionary(atoms, 1.0, constraint=constraint, weights=weights)
    rows = arrays.to_numpy(arrays.finite_rows(signals, "signals", unit.n_features)).astype(float)
    pull = rows @ unit.atoms.T / np.where(unit.penalties() > 0, unit.penalties(), np.inf)
    strongest = (pull if constraint else np.abs(pull)).max(axis=1)
    if not (strongest > 0).any():
        raise InputError(
            "alpha cannot be chosen from signals that are all zero or fit no atom; give a value"
        )
    floor, top = _FLOOR * float(np.median(strongest[strongest > 0])), float(strongest.max())

    def zeros(alpha: float) -> float:
        return float(np.mean(optimal_codes(unit, rows / alpha, 1e-3)[0] == 0))

    def loss(alpha: float) -> float:
        scaled = rows / alpha
        rebuilt = optimal_codes(unit, scaled, 1e-3)[0] @ unit.atoms
        return float(np.linalg.norm(rebuilt - scaled) / np.linalg.norm(scaled))

    # With few atoms, the rule would be met only by leaving whole codes empty.
    sparsity, few = min(sparsity, 1 - 1.5 / unit.n_atoms), unit.n_atoms < _FEW_ATOMS
    alpha = _least(lambda alpha: zeros(alpha) >= sparsity, floor, top)
    if not is_default:
        return alpha
    lost, allowed = loss(alpha), _LOSS if few else _MUCH
    # What the atoms cannot explain at any α is not α's doing.
    if lost <= allowed or lost <= allowed + (least := loss(max(floor, alpha / 100))):
        return alpha
    gentle = _least(lambda alpha: loss(alpha) >= least + _LOSS, floor, alpha)
    if few or (lost > least + _RUIN and zeros(gentle) >= 0.75):
        return gentle
    if not quiet:
        warn(
            f"the automatic alpha makes {sparsity:.0%} of the codes zero, but leaves {lost:.0%} of "
            f"the signals unexplained; give more atoms, or an alpha {alpha / gentle:.2g} times "
            f"smaller, which leaves {least + _LOSS:.0%}"
        )
    return alpha


def _least(is_enough: Callable[[float], bool], low: float, high: float) -> float:
    while high > 1.03 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
