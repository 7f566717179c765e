"""Evening out Adam's steps across the directions of a matrix's input.

Patches of photographs are mostly their mean. Adam moves every weight by about the same amount,
so along that one direction its steps add up to far too much, and a rate that is safe there is
too slow for all the rest. Writing a matrix as W₀ + PΔ, where P shrinks the few strongest input
directions, and running Adam on Δ, cures this for every method alike.
"""

from dataclasses import replace

import torch
from torch import Tensor, nn

from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import TorchRunner
from lsalsa.encoders.separator import Separator

_DIRECTIONS, _LAYERS = 16, 3
SAMPLE_SIZE = 256


@torch.no_grad()
def strong_directions(encoder: Encoder, signals: Tensor) -> dict[str, Tensor]:
    """For each learned matrix, the D for which P = I − DᵀD."""
    inputs = {"entry": signals}
    if encoder.folds:
        plan, feeds = encoder.fold(), list[Tensor]()
        runner = TorchRunner(replace(plan, layers=plan.layers[:_LAYERS]))
        runner.run(signals, runner.buffers(len(signals)), lambda z: feeds.append(z.clone()))
        inputs["mixing"] = torch.cat(feeds)[:: len(feeds)]
    if isinstance(encoder, Separator):
        inputs |= {"linear": signals, "decoder": encoder(signals)}
    learned = {name for name, weight in encoder.named_parameters() if weight.requires_grad}
    return {name: _shrinkers(rows) for name, rows in inputs.items() if name in learned}


def _shrinkers(rows: Tensor) -> Tensor:
    exact = rows.cpu().double().nan_to_num(0, 0, 0)
    energies, mixes = torch.linalg.eigh(exact @ exact.T)
    strengths, mixes = energies.flip(0).clamp(min=0).sqrt(), mixes.flip(1)
    # Data of low rank have nothing beyond their strong directions, which must stay learnable.
    second, rest = (strengths[min(i, len(strengths) - 1)] for i in (1, _DIRECTIONS))
    level = max(rest, second / 4, strengths[0] / 100)
    strong = strengths > level
    scales = (1 - level / strengths[strong]).sqrt() / strengths[strong]
    return ((mixes[:, strong] * scales).T @ exact).to(rows.dtype)


class Damping:
    """Applies P to each gradient before the optimiser's step, and to the step after it."""

    def __init__(self, encoder: nn.Module, directions: dict[str, Tensor]) -> None:
        weights = {name: encoder.get_parameter(name) for name in directions}
        self._pairs = [(weight, directions[name].to(weight)) for name, weight in weights.items()]
        self._before: list[Tensor] = []

    @torch.no_grad()
    def before_step(self) -> None:
        for weight, d in self._pairs:
            if weight.grad is not None:
                _take_off(weight.grad, d, d @ weight.grad)
        self._before = [d @ weight for weight, d in self._pairs]

    @torch.no_grad()
    def after_step(self) -> None:
        for (weight, d), before in zip(self._pairs, self._before, strict=True):
            _take_off(weight, d, d @ weight - before)


def _take_off(matrices: Tensor, d: Tensor, along: Tensor) -> None:
    if matrices.ndim == 2:
        matrices.addmm_(d.T, along, alpha=-1)
    else:
        matrices -= d.T @ along
