"""The fallback of ``solve``: plain iteration, which needs no factorisation."""

import torch
from torch import Tensor

from lsalsa import arrays
from lsalsa.certificate import duality_gap, feasible
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import soft

_CHECK_EVERY = 25


def iterate(
    dictionary: Dictionary,
    signals: Tensor,
    start: Tensor,
    tol: float,
    max_iter: int,
    mask: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """Run FISTA, restarting its momentum when that points uphill, on the signals' device.

    A signal leaves the batch once it is certified. Returns each signal's best code and its gap.
    """
    atoms, penalties = (
        arrays.to_tensor(part, signals.dtype, signals.device)
        for part in (dictionary.atoms, dictionary.penalties())
    )
    step, constraint = 1 / dictionary.lipschitz, dictionary.constraint
    mask = None if mask is None else mask.expand_as(signals)

    def gap_of(rows: Tensor, codes: Tensor) -> Tensor:
        seen = None if mask is None else mask[rows]
        return duality_gap(atoms, penalties, signals[rows], codes, constraint=constraint, mask=seen)

    best = start.where(
        feasible(start, constraint)[:, None], _shrink(start, 0 * penalties, constraint)
    )
    best_gap = gap_of(torch.arange(len(best), device=best.device), best)
    rows = (best_gap > tol).nonzero()[:, 0]
    y, x, z, age = signals[rows], best[rows], best[rows], signals.new_zeros(len(rows), 1)
    for count in range(1, max_iter + 1):
        if not len(rows):
            break
        residual = y - z @ atoms if mask is None else (y - z @ atoms) * mask[rows]
        following = _shrink(z + step * (residual @ atoms.T), step * penalties, constraint)
        uphill = ((z - following) * (following - x)).sum(1, keepdim=True) > 0
        age = torch.where(uphill, 0, age + 1)
        x, z = following, following + age / (age + 3) * (following - x)
        if count % _CHECK_EVERY == 0 or count == max_iter:
            gap = gap_of(rows, x)
            better = gap < best_gap[rows]
            best[rows[better]], best_gap[rows[better]] = x[better], gap[better]
            going = gap > tol
            rows, y, x, z, age = (part[going] for part in (rows, y, x, z, age))
    return best, best_gap


def _shrink(values: Tensor, thresholds: Tensor, constraint: str | None) -> Tensor:
    """The proximal step of the penalties under the constraint."""
    if constraint is None:
        return soft(values, thresholds)
    values = values - thresholds
    if constraint == "simplex":
        # The projection lowers all entries by one amount, so that the positive ones sum to 1.
        values = values - values.amax(1, keepdim=True)
        sums = values.sort(1, descending=True).values.cumsum(1) - 1
        counts = torch.arange(1, values.shape[1] + 1, device=values.device)
        values = values - (sums / counts).amax(1, keepdim=True)
    return values.clamp(min=0)
