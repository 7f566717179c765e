"""Adam in the eigenbases of each matrix gradient's two covariances (SOAP; Vyas et al., 2024).

The weights of a shared matrix are strongly coupled, and Adam, which scales each by itself, takes
about twice the steps. Weights of one name in a stack of encoders move in one batch.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from lsalsa.training.fused import stack

_MOMENTUM, _MEMORY = 0.9, 0.99
#: Added to each weight's spread: a share of their mean, and a constant.
FLOOR, TINY = 1e-4, 1e-30
#: The longest side of a matrix for which rotating costs less than it saves.
LONGEST = 384
#: Steps between updates of the covariances, and of their eigenbases.
_GATHER, _REFRESH = 2, 64
#: A gradient is cut to this many times its usual norm, so that one signal on which a deep encoder
#: explodes cannot undo the training.
CLIP = 2
#: What each gradient counts for in that usual norm.
USUAL_SHARE = 0.1
#: The share of a covariance that outlasts an update.
KEPT = _MEMORY**_GATHER
#: The keys of a weight's state that hold its moments, and its covariances.
MOMENTS, SIDES = ("mean", "square"), ("rows", "columns")
#: The share of a run that a drift looks back over.
_SPAN = 1 / 30


@dataclass(frozen=True)
class Drift:
    """A second, slow momentum for the matrices in a run of ``steps`` (Pagliardini et al., 2024).

    Late in a long run, steep directions cap the rate, and the weights creep along flat ones. In a
    mean of many gradients only the flat ones remain, so it can count ``multiple`` times. The usual
    momentum then counts half.
    """

    multiple: float
    steps: int

    def blend(self, state: dict[str, Any]) -> Tensor:
        """Bring the slow mean up to date, and return what takes the fast one's place in a step."""
        fast = state["mean"]
        if "slow" not in state:
            state["slow"] = torch.zeros_like(fast)
        slow = state["slow"].lerp_(fast, min(1.0, 1 / (_SPAN * self.steps)))
        return (fast / 2).add_(slow, alpha=self.multiple)


class Soap(torch.optim.Optimizer):
    """Each group has one weight, its ``name``, and its ``run``: an index into ``directions``."""

    def __init__(
        self,
        groups: Iterable[dict[str, Any]],
        directions: Sequence[dict[str, Tensor]],
        drift: Drift | None = None,
    ) -> None:
        super().__init__(list(groups), {"lr": 0.0})
        self.drift = drift
        like = self.param_groups[0]["params"][0]
        self.directions = {
            name: pad_sequence([own[name] for own in directions], batch_first=True).to(like)
            for name in directions[0]
        }

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        self.move()
        return loss

    @torch.no_grad()
    def move(self) -> None:
        alike = defaultdict(list)
        for group in self.param_groups:
            alike[group["name"]].append(group)
        slopes = [stack([each["params"][0].grad for each in same]) for same in alike.values()]
        count, portions = self._clip(slopes)
        for (name, same), slope in zip(alike.items(), slopes, strict=True):
            state = self.state[same[0]["params"][0]]
            slope.mul_(portions.view(-1, *[1] * (slope.ndim - 1))).nan_to_num_(0, 0, 0)
            steps = _steps(state, slope, self.directions.get(name), count, self.drift)
            for group, step in zip(same, steps, strict=True):
                group["params"][0].sub_(step, alpha=group["lr"])

    def _clip(self, slopes: list[Tensor]) -> tuple[int, Tensor]:
        """The number of this step, and the share of each encoder's gradient that it takes."""
        state = self.state[self.param_groups[0]["params"][0]]
        norms = torch.stack([slope.flatten(1).norm(dim=1) for slope in slopes]).norm(dim=0)
        norms = norms.nan_to_num(0, 0)
        usual = state.get("usual", norms)
        allowed = norms.minimum(CLIP * usual.where(usual > 0, norms))
        state["usual"] = usual.lerp(allowed, USUAL_SHARE).where(usual > 0, allowed)
        state["count"] = state.get("count", 0) + 1
        return state["count"], allowed / norms.clamp(min=1e-30)


def _steps(
    state: dict[str, Any], slope: Tensor, directions: Tensor | None, count: int, drift: Drift | None
) -> Tensor:
    if directions is None:
        return _adam(state, slope, count)
    # An encoder may have a matrix for each layer.
    matrices = slope.flatten(0, -3)
    d = directions.repeat_interleave(len(matrices) // len(slope), dim=0)
    matrices = matrices.baddbmm_(d.mT, d @ matrices, alpha=-1)
    if max(matrices.shape[1:]) > LONGEST:
        steps = _adam(state, matrices, count, drift)
    else:
        left, right = _bases(state, matrices, count)
        steps = left @ _adam(state, left.mT @ matrices @ right, count, drift) @ right.mT
    return steps.baddbmm_(d.mT, d @ steps, alpha=-1).view(slope.shape)


def moments(state: dict[str, Any], like: Tensor) -> tuple[Tensor, Tensor]:
    if "mean" not in state:
        state |= {name: like.new_zeros(like.shape) for name in MOMENTS}
    return state["mean"], state["square"]


def shares(count: int) -> tuple[float, float]:
    """What this step's gradient counts for in each moment."""
    return max(1 - _MOMENTUM, 1 / count), max(1 - _MEMORY, 1 / count)


def _adam(state: dict[str, Any], slope: Tensor, count: int, drift: Drift | None = None) -> Tensor:
    (mean, square), (first, second) = moments(state, slope), shares(count)
    spread = square.mul_(1 - second).addcmul_(slope, slope, value=second).sqrt()
    floor = spread.mean(tuple(range(1, slope.ndim)), keepdim=True).mul_(FLOOR).add_(TINY)
    mean.lerp_(slope, first)
    return torch.div(drift.blend(state) if drift else mean, spread.add_(floor), out=spread)


def gathers(count: int) -> bool:
    return count < _REFRESH or count % _GATHER == 0


def refreshes(count: int) -> bool:
    return count.bit_count() == 1 or count % _REFRESH == 0


def _bases(state: dict[str, Any], slope: Tensor, count: int) -> list[Tensor]:
    if gathers(count):
        for name, side in zip(SIDES, (slope, slope.mT), strict=True):
            if name not in state:
                state[name] = side @ side.mT
            state[name].baddbmm_(side, side.mT, beta=KEPT)
    if refreshes(count):
        refresh_bases(state)
    return state["bases"]


def refresh_bases(state: dict[str, Any]) -> None:
    """Find the covariances' eigenvectors anew, and carry the moments over to them."""
    bases = [_eigenvectors(state[name]) for name in SIDES]
    if "bases" in state:
        left, right = (new.mT @ old for new, old in zip(bases, state["bases"], strict=True))
        for name in state.keys() & {"mean", "slow"}:
            state[name] = left @ state[name] @ right.mT
        state["square"] = left.square() @ state["square"] @ right.square().mT
    state["bases"] = bases


def _eigenvectors(covariances: Tensor) -> Tensor:
    """On the CPU, since MPS has no ``eigh``. Atoms that never fire leave rows of zeros."""
    scaled = covariances.cpu().nan_to_num(0, 0, 0)
    scaled /= scaled.amax((1, 2), keepdim=True).clamp(min=1e-30)
    scaled.diagonal(dim1=1, dim2=2).add_(torch.linspace(1e-8, 2e-8, scaled.shape[1]))
    try:
        return torch.linalg.eigh(scaled).eigenvectors.to(covariances)
    except torch.linalg.LinAlgError:
        return torch.linalg.eigh(scaled.double()).eigenvectors.to(covariances)
