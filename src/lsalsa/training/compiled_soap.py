"""The step of ``training.soap`` in kernels, for a CPU of which training has one thread."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lsalsa.kernels import rotated
from lsalsa.kernels.adam import DampedAdam, update_moments
from lsalsa.training import soap
from lsalsa.training.passes import padded


class CompiledSoap(soap.Soap):
    """Each encoder has the state that ``Soap`` keeps for a stack of one, so either can resume."""

    def __init__(
        self,
        groups: Iterable[dict[str, Any]],
        directions: Sequence[dict[str, Tensor]],
        drift: soap.Drift | None = None,
    ) -> None:
        super().__init__(groups, directions, drift)
        self._directions, self._encoders = directions, list[list[_Weight]]()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        self._encoders = []

    def move(self) -> None:
        self._encoders = self._encoders or [
            [_Weight(group, self.state, self._directions[run], self.drift) for group in groups]
            for run, groups in groupby(self.param_groups, lambda group: group["run"])
        ]
        for weights in self._encoders:
            slopes = [np.ascontiguousarray(each.tensor.grad.numpy()) for each in weights]
            count, share = _clip(weights[0].state, slopes)
            for weight, slope in zip(weights, slopes, strict=True):
                weight.move(slope, share, count)
            torch.autograd.graph.increment_version([each.tensor for each in weights])


def _clip(state: dict[str, Any], slopes: list[np.ndarray]) -> tuple[int, float]:
    norm = math.sqrt(sum(float(np.vdot(slope, slope)) for slope in slopes))
    norm = norm if math.isfinite(norm) else 0.0
    if "usual" not in state:
        state |= {"usual": torch.from_numpy(np.zeros(1, slopes[0].dtype)), "count": 0}
    kept = state["usual"].numpy()
    allowed = min(norm, soap.CLIP * usual) if (usual := kept.item()) else norm
    kept[0] = usual + soap.USUAL_SHARE * (allowed - usual) if usual else allowed
    state["count"] += 1
    return state["count"], allowed / max(norm, soap.TINY)


class _Weight:
    """Views of a weight and its state, as (n_matrices, n_rows, n_columns); a vector is one row."""

    def __init__(
        self,
        group: dict[str, Any],
        states: Any,
        directions: dict[str, Tensor],
        drift: soap.Drift | None,
    ) -> None:
        self.group, (self.tensor,) = group, group["params"]
        self.state, values = states[self.tensor], self.tensor.detach()
        d = directions.get(group["name"])
        self.drift = None if d is None else drift
        shape = (1, 1, -1) if d is None else (-1, *values.shape[-2:])
        self.values = values.view(shape).numpy()
        self.number = self.values.dtype.type
        like = values[None] if d is None else values.view(shape)
        soap.moments(self.state, like)
        self.is_large = d is not None and max(shape[1:]) > soap.LONGEST
        self.rotates = d is not None and not self.is_large
        self.d = (values.new_zeros(0, 1) if d is None else d.to(values)).numpy()
        self.directions = np.ascontiguousarray(self.d.T), np.ascontiguousarray(-self.d)
        self._view_bases()

    def _view_bases(self) -> None:
        self.moments = [self.state[n].numpy().reshape(self.values.shape) for n in soap.MOMENTS]
        bases = self.state.get("bases", ())
        self.forth = list(zip(*(padded(each) for each in bases), strict=True))
        self.back = list(zip(*(padded(each.mT) for each in bases), strict=True))

    def move(self, slope: np.ndarray, share: float, count: int) -> None:
        slopes, rate = slope.reshape(self.values.shape), self.number(self.group["lr"])
        if self.is_large:
            adams = [DampedAdam(m, s, self.d) for m, s in zip(*self.moments, strict=True)]
            pairs = zip(adams, slopes, strict=True)
            spreads = [adam.observe(own, share, soap.shares(count)) for adam, own in pairs]
            for index, mean in enumerate(self._means()):
                floor = soap.FLOOR * spreads[index] + soap.TINY
                adams[index].move(self.values[index], rate, mean, floor)
            return
        damped = [rotated.damped_slope(own, self.number(share), self.directions) for own in slopes]
        if self.rotates:
            self._follow(damped, count)
            damped = [rotated.rotate(own, *self.forth[index]) for index, own in enumerate(damped)]
        shares = tuple(map(self.number, soap.shares(count)))
        sums = [update_moments(*each, shares) for each in zip(damped, *self.moments, strict=True)]
        for index, (mean, own) in enumerate(zip(self._means(), damped, strict=True)):
            floor = self.number(soap.FLOOR * (sums[index] / mean.size) + soap.TINY)
            back = self.back[index] if self.rotates else None
            rotated.move(self.values[index], rate, mean, own, floor, back, self.directions)

    def _means(self) -> np.ndarray:
        """What this step follows, once the moments are up to date."""
        return self.drift.blend(self.state).numpy() if self.drift else self.moments[0]

    def _follow(self, slopes: list[np.ndarray], count: int) -> None:
        """Bring the covariances and their eigenbases up to date."""
        if soap.gathers(count):
            if soap.SIDES[0] not in self.state:
                for name, size in zip(soap.SIDES, self.values.shape[1:], strict=True):
                    self.state[name] = self.tensor.new_zeros(len(slopes), size, size)
                self._gather(slopes)
            self._gather(slopes)
        if soap.refreshes(count):
            soap.refresh_bases(self.state)
            self._view_bases()

    def _gather(self, slopes: list[np.ndarray]) -> None:
        covariances = (self.state[name].numpy() for name in soap.SIDES)
        for slope, rows, columns in zip(slopes, *covariances, strict=True):
            rotated.gather(slope, rows, columns, self.number(soap.KEPT))
