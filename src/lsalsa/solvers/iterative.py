"""The fallback of ``solve``: plain iteration, which needs no factorisation."""

import torch
from torch import Tensor

from lsalsa import arrays
from lsalsa.dictionary import Dictionary, duality_gap
from lsalsa.encoders.base import soft

_CHECK_EVERY = 25


def iterate(
    dictionary: Dictionary, signals: Tensor, start: Tensor, tol: float, max_iter: int
) -> tuple[Tensor, Tensor]:
    """Run FISTA, restarting its momentum when that points uphill, on the signals' device.

    A signal leaves the batch once it is certified. Returns each signal's best code and its gap.
    """
    atoms, penalties = (
        arrays.to_tensor(part, signals.dtype, signals.device)
        for part in (dictionary.atoms, dictionary.penalties())
    )
    step = 1 / dictionary.lipschitz
    best = start.clone()
    best_gap = duality_gap(atoms, penalties, signals, start)
    rows = (best_gap > tol).nonzero()[:, 0]
    signals, x, z, age = signals[rows], start[rows], start[rows], signals.new_zeros(len(rows), 1)
    for count in range(1, max_iter + 1):
        if not len(rows):
            break
        following = soft(z + step * ((signals - z @ atoms) @ atoms.T), step * penalties)
        uphill = ((z - following) * (following - x)).sum(1, keepdim=True) > 0
        age = torch.where(uphill, 0, age + 1)
        x, z = following, following + age / (age + 3) * (following - x)
        if count % _CHECK_EVERY == 0 or count == max_iter:
            gap = duality_gap(atoms, penalties, signals, x)
            better = gap < best_gap[rows]
            best[rows[better]], best_gap[rows[better]] = x[better], gap[better]
            going = gap > tol
            rows, signals, x, z, age = (part[going] for part in (rows, signals, x, z, age))
    return best, best_gap
