"""The objective of a code, and a bound on how far it is above the optimum.

The bounds come from the residuals, and trust nothing that a solver computed.
"""

import numpy as np
import torch
from torch import Tensor

from lsalsa import arrays

#: Where an exact fit has an objective of zero, gaps are relative to at least this share of ‖y‖².
FLOOR = 1e-6
#: How far from 1 a code on the simplex may sum. Rounding it to float32 stays within this.
_SUM_TOLERANCE = 1e-5


def objective(
    atoms: Tensor, penalties: Tensor, signals: Tensor, codes: Tensor, mask: Tensor | None = None
) -> Tensor:
    residual = signals - codes @ atoms
    misfit = (residual if mask is None else residual * mask).square().sum(1) / 2
    return misfit + codes.abs() @ penalties


def feasible(codes: Tensor, constraint: str | None) -> Tensor:
    """Whether each code meets the constraint."""
    met = (codes >= 0).all(1) | (constraint is None)
    return met & ((codes.sum(1) - 1).abs() <= _SUM_TOLERANCE) if constraint == "simplex" else met


def duality_gap(
    atoms: Tensor,
    penalties: Tensor,
    signals: Tensor,
    codes: Tensor,
    *,
    rounding: bool = False,
    constraint: str | None = None,
    mask: Tensor | None = None,
) -> Tensor:
    """(primal − dual) / primal at the dual point θ = r / max(1, maxⱼ |Aⱼᵀr| / αⱼ), r = y − Ax.

    For non-negative codes Aⱼᵀr stands for |Aⱼᵀr|. No scaling satisfies an atom whose αⱼ is 0,
    so r is first refitted with such atoms. On the simplex the bound is maxⱼ sⱼ − xᵀs, where
    s = Aᵀr − α.

    The difference is rearranged so that ‖y‖², which can dwarf it, cancels on paper. Each signal
    is measured in a unit of its own size, so that squares neither overflow nor vanish.
    ``rounding`` adds the error of this computation, which matters once α is near the last digits
    of the signal. ``mask`` is 1 where observed and 0 elsewhere, as the signals must be too.
    """
    fit = _Fit(atoms, signals, codes, mask)
    bound = _simplex_bound if constraint == "simplex" else _dual_bound
    gap, primal = bound(fit, penalties, constraint is None, rounding)
    # A code that overflows earns only the bound that holds for every code.
    relative = torch.where(primal == 0, 0, gap.clamp(min=0) / primal).nan_to_num(1, 1)
    return relative if constraint is None else relative.where(feasible(codes, constraint), np.inf)


class _Fit:
    """Signals, their codes and their residuals, each divided by a ``unit`` of its own."""

    def __init__(self, atoms: Tensor, signals: Tensor, codes: Tensor, mask: Tensor | None) -> None:
        self.atoms, self.mask = atoms, mask
        residual = self.observed(signals - codes @ atoms)
        unit = torch.maximum(signals.abs().amax(1), residual.abs().amax(1))[:, None]
        self.unit = unit = torch.where(unit > 0, unit, 1)
        self.signals, self.codes, self.residual = signals / unit, codes / unit, residual / unit
        self.misfit = self.residual.square().sum(1) / 2
        self.eps = torch.finfo(atoms.dtype).eps

    def observed(self, rows: Tensor) -> Tensor:
        return rows if self.mask is None else rows * self.mask

    def sizes(self) -> tuple[Tensor, Tensor]:
        """The norms ‖Aⱼ‖, and ‖y‖ + Σⱼ |xⱼ| ‖Aⱼ‖, with which the rounding error of r grows."""
        peak = self.atoms.abs().max()
        squares = (self.atoms / peak).square()
        norms = (squares.sum(1)[None] if self.mask is None else self.mask @ squares.T).sqrt() * peak
        return norms, self.signals.norm(dim=1) + (self.codes.abs() * norms).sum(1)


def _dual_bound(
    fit: _Fit, penalties: Tensor, signed: bool, rounding: bool
) -> tuple[Tensor, Tensor]:
    free = penalties == 0
    some_free = bool(free.any())
    point, slip = _refitted(fit, free, signed) if some_free else (fit.residual, 0)
    correlation = point @ fit.atoms.T
    divisor = penalties.where(~free, np.inf)
    pull = correlation.abs() if signed else correlation
    scale = (pull * fit.unit / divisor).amax(1).clamp(min=1)
    cost = fit.codes.abs() @ penalties / fit.unit[:, 0]
    apart = (fit.residual - point / scale[:, None]).square().sum(1) / 2
    gap = (apart + cost - (correlation * fit.codes).sum(1) / scale).clamp(min=0) + slip
    primal = fit.misfit + cost
    if rounding:
        norms, magnitude = fit.sizes()
        doubt = fit.eps * magnitude * (norms * fit.unit / divisor).amax(1)
        error = doubt * (cost + doubt * fit.misfit) + (fit.eps * magnitude**2 if some_free else 0)
        gap = (gap + error).minimum(gap.maximum(primal))
    if some_free:
        return gap.minimum(primal), primal.maximum(FLOOR * fit.signals.square().sum(1))
    return gap, primal


def _refitted(fit: _Fit, free: Tensor, signed: bool) -> tuple[Tensor, Tensor]:
    """Residuals that no free atom can shorten, and the most that rounding lets one still save.

    The residual of an optimal code is such already. Others cost a least-squares fit each.
    """
    atoms, point = fit.atoms[free], fit.residual.clone()
    norms, magnitude = fit.sizes()
    norms = norms[:, free].expand(len(point), -1)
    norms = norms.where(norms > 0, 1)

    def pull() -> Tensor:
        correlation = point @ atoms.T / norms
        return (correlation.abs() if signed else correlation).amax(1).clamp(min=0)

    # What rounding can leave of a correlation that is zero.
    noise = fit.eps * (16 + 2 * atoms.shape[1] ** 0.5)
    for row in (pull() > noise * magnitude).nonzero()[:, 0].tolist():
        basis = atoms / norms[row, :, None]
        if fit.mask is not None:
            basis = basis * fit.mask.expand_as(point)[row]
        start = fit.codes[row, free] * norms[row]
        parts = (arrays.to_numpy(part).astype(float) for part in (basis, point[row], start))
        change = arrays.to_tensor(_best_change(signed, *parts), point.dtype, point.device)
        point[row] -= change @ basis
        magnitude[row] += change.abs().sum()
    left = pull()
    return point, torch.where(left > noise * magnitude, np.inf, left * magnitude)


def _best_change(
    signed: bool, basis: np.ndarray, residual: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The change to the coefficients ``start`` of the rows of ``basis`` that fits best."""
    from scipy.optimize import nnls

    if not (np.isfinite(residual).all() and np.isfinite(start).all()):
        return np.zeros_like(start)
    if signed:
        return np.linalg.lstsq(basis.T, residual)[0]
    return nnls(basis.T, residual + start @ basis, maxiter=50 * len(basis))[0] - start


def _simplex_bound(fit: _Fit, penalties: Tensor, _: bool, rounding: bool) -> tuple[Tensor, Tensor]:
    # Every code pays the smallest penalty, which would only make the gap look small.
    penalties = (penalties - penalties.min()) / fit.unit
    slope = fit.residual @ fit.atoms.T - penalties
    gap = (slope.amax(1) / fit.unit[:, 0] - (slope * fit.codes).sum(1)).clamp(min=0)
    primal = fit.misfit + (fit.codes * penalties).sum(1)
    norms, magnitude = fit.sizes()
    if rounding:
        gap = gap + fit.eps * magnitude * norms.amax(1) / fit.unit[:, 0]
    # A zero signal can be fitted exactly too, by atoms that cancel.
    size = torch.maximum(fit.signals.norm(dim=1), (fit.codes * norms).sum(1))
    return gap.minimum(primal), primal.maximum(FLOOR * size**2)
