"""What the variants of LISTA with support selection share. They have no folded form."""

import math
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import has_kernels
from lsalsa.errors import InputError
from lsalsa.kernels import selection

#: Shrinkages over which the trusted share grows to ``support``.
_RAMP = 10


class Selecting(Encoder):
    """From x = 0, ``depth`` + 1 times: x = shrink(x + step(x); θₖ), with a learned θₖ.

    The shrinkage is soft, except that the largest entries, if they exceed θₖ, pass whole. Their
    share of the atoms grows by a tenth of ``support`` with each layer, up to ``support``.
    """

    learned = True
    folds = False
    constraints = (None, "nonnegative")
    threshold: Tensor
    log_thresholds: Tensor

    def __init__(
        self,
        dictionary: Dictionary,
        depth: int,
        alpha: Alpha | None,
        support: float,
        **options: Any,
    ) -> None:
        if (
            isinstance(support, bool)
            or not isinstance(support, int | float)
            or not 0 <= support <= 1
        ):
            raise InputError(f"support is a share of the atoms, from 0 to 1, not {support!r}")
        super().__init__(dictionary, depth, alpha, support=float(support), **options)
        self._hold("log_thresholds", torch.zeros(self.depth + 1), learned=True)

    def thresholds(self) -> Tensor:
        return self.threshold * self.log_thresholds.exp()[:, None]

    def shrink(self, values: Tensor, threshold: Tensor, layer: int) -> Tensor:
        share = self.options["support"] * min(1, (layer + 1) / _RAMP)
        count = round(share * len(threshold))
        if has_kernels(values) and values.dtype == threshold.dtype:
            return _Shrink.apply(values, threshold, count, self.nonnegative)
        codes, sizes = self.soft(values, threshold), values if self.nonnegative else values.abs()
        if not count:
            return codes
        is_trusted = (sizes >= sizes.topk(count).values[..., -1:]) & (codes != 0)
        return values.where(is_trusted, codes)

    def _stretched(self, depth: int, steps: str) -> Self:
        """Each layer repeated, with the weight ``steps`` and its threshold shared out."""
        deeper, weights = self._rebuilt(depth), self.state_dict()
        origins = (
            torch.arange(depth + 1, device=self.atoms.device) * (self.depth + 1) // (depth + 1)
        )
        repeats = origins.bincount()[origins].to(self.atoms)
        weights["log_thresholds"] = weights["log_thresholds"][origins] - repeats.log()
        weights[steps] = (weights[steps][origins].movedim(0, -1) / repeats).movedim(-1, 0)
        deeper.load_state_dict(weights)
        return deeper


class _Shrink(torch.autograd.Function):
    """``Selecting.shrink`` in kernels. Torch would take several times as long over it."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, threshold: Tensor, count: int, positive: bool) -> Tensor:
        rows, bounds = _rows(values), threshold.detach().contiguous().numpy()
        bars = np.full(len(rows), math.inf, rows.dtype)
        if count:
            # NumPy sorts in vector registers, ten times as fast as ``topk``.
            sizes = rows.copy() if positive else np.abs(rows)
            sizes.sort()
            bars[:] = sizes[:, -count]
        codes, ctx.pulls = values.new_empty(values.shape), np.empty_like(rows)
        reach = rows.dtype.type(math.inf if positive else 0)
        selection.shrink(rows, bounds, reach, bars, _rows(codes), ctx.pulls)
        ctx.save_for_backward(codes)
        return codes

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor, Tensor, None, None]:
        d_values, d_threshold = slope.new_empty(slope.shape), slope.new_zeros(slope.shape[-1])
        given = _rows(slope), _rows(*ctx.saved_tensors), ctx.pulls
        selection.shrink_gradient(*given, _rows(d_values), d_threshold.numpy())
        return d_values, d_threshold, None, None


def _rows(values: Tensor) -> np.ndarray:
    return np.ascontiguousarray(values.detach().numpy()).reshape(-1, values.shape[-1])
