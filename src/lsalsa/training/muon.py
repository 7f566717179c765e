"""Momentum with orthogonalised steps for filter banks (Muon; Jordan et al., 2024).

Adam's step on a bank is dominated by a few directions. Giving all its singular values about the
same size reaches a given error in a fraction of the steps. Steps of a fixed size make a bank
grow, so it also decays. Biases take Adam's step.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY, _DECAY = 0.9, 0.99, 0.05
#: Five rounds of this odd polynomial take every singular value in (0.003, 1] close to 1.
_ROUNDS, _POLYNOMIAL = 5, (3.4445, -4.775, 2.0315)


def orthogonalise(matrices: Tensor) -> Tensor:
    """About UVᵀ for each UΣVᵀ of a stack."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalise(matrices.mT).mT
    a, b, c = _POLYNOMIAL
    # The momentum of a bank with no gradient fades until its norm underflows.
    x = matrices / matrices.norm(dim=(1, 2), keepdim=True).clamp(min=1e-12)
    for _ in range(_ROUNDS):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x


class Muon(torch.optim.Optimizer):
    """Each gradient is first divided by the norm of all, so the loss may have any scale."""

    def __init__(self, groups: Iterable[dict[str, Any]]) -> None:
        super().__init__(list(groups), {"lr": 0.0})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        alike: dict[tuple[torch.Size, float], list[Tensor]] = defaultdict(list)
        for group in self.param_groups:
            for weight in group["params"]:
                alike[weight.shape, group["lr"]].append(weight)
        with torch.no_grad():
            slopes = [torch.stack([_matrix(each.grad) for each in same]) for same in alike.values()]
            norm = torch.stack([slope.norm() for slope in slopes]).norm().clamp(min=1e-30)
            for ((_, rate), same), slope in zip(alike.items(), slopes, strict=True):
                for weight, step in zip(same, self._steps(same[0], slope / norm), strict=True):
                    target = _channels_last(weight)
                    if weight.ndim > 1:
                        target.mul_(1 - _DECAY * rate)
                    target.sub_(step.reshape(target.shape), alpha=rate)
        return loss

    def _steps(self, first: Tensor, slopes: Tensor) -> Tensor:
        """Weights of one shape move together, and the first of them keeps their state."""
        state = self.state[first]
        if not state:
            state |= {"count": 0, "mean": 0 * slopes, "square": 0 * slopes}
        mean = state["mean"].lerp_(slopes, 1 - _MOMENTUM)
        if first.ndim > 1:
            stretch = max(1, slopes.shape[1] / slopes.shape[2]) ** 0.5
            return stretch * orthogonalise(slopes.lerp(mean, _MOMENTUM))
        count = state["count"] = state["count"] + 1
        square = state["square"].lerp_(slopes.square(), 1 - _MEMORY) / (1 - _MEMORY**count)
        return mean / (1 - _MOMENTUM**count) / (square.sqrt() + 1e-8)


def _channels_last(weight: Tensor) -> Tensor:
    return weight.movedim(1, -1) if weight.ndim > 1 else weight


def _matrix(slope: Tensor | None) -> Tensor:
    assert slope is not None
    return _channels_last(slope).reshape(len(slope), -1)
