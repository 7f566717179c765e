"""What the variants of LISTA with support selection share. They have no folded form."""

import math
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.errors import InputError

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
        return _Shrink.apply(values, threshold, round(share * len(threshold)), self.nonnegative)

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
    """Autograd would take several times as long over it."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, threshold: Tensor, count: int, positive: bool) -> Tensor:
        codes = values - values.clamp(-threshold - (math.inf if positive else 0), threshold)
        signs = shrunk = codes.sign()
        if count:
            sizes = values if positive else values.abs()
            trusted = signs * (sizes >= _nth_largest(sizes, count))
            codes, shrunk = codes.addcmul_(trusted, threshold), signs - trusted
        ctx.save_for_backward(signs, shrunk)
        return codes

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor, Tensor, None, None]:
        signs, shrunk = ctx.saved_tensors
        return (
            slope * signs.abs(),
            -(slope * shrunk).reshape(-1, slope.shape[-1]).sum(0),
            None,
            None,
        )


def _nth_largest(sizes: Tensor, count: int) -> Tensor:
    if sizes.is_cpu and sizes.dtype in (torch.float32, torch.float64):
        # NumPy sorts in vector registers, ten times as fast as ``topk``.
        return torch.from_numpy(np.sort(sizes.detach().numpy())[..., -count, None])
    return sizes.topk(count).values[..., -1:]
