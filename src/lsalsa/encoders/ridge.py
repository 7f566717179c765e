"""The best linear separator: the baseline to beat, and the separator's starting point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from lsalsa import arrays
from lsalsa.arrays import Array

_PENALTIES = np.logspace(-8, 0, 17)


@dataclass(frozen=True)
class Ridge:
    """Maps a mixture to all sources but the last, which is what remains."""

    weight: Tensor  # (n_features, (n_sources − 1) · n_features)
    bias: Tensor

    def split(self, mixtures: Tensor) -> list[Tensor]:
        return complete(mixtures, torch.addmm(self.bias, mixtures, self.weight))

    def to(self, device: torch.device) -> "Ridge":
        return Ridge(self.weight.to(device), self.bias.to(device))


def complete(mixtures: Tensor, leading: Tensor) -> list[Tensor]:
    """Cut ``leading`` into sources, and add the one that makes them sum to ``mixtures``."""
    parts = list(leading.split(mixtures.shape[1], dim=1))
    return [*parts, mixtures - sum(parts[1:], parts[0])]


def fit_ridge(sources: Sequence[Array], validation: Sequence[Array]) -> Ridge:
    """Regress the sources on their sum, with the penalty that does best on ``validation``.

    Sources are mixed independently, so their means and covariances give the regression over
    every possible mixture. ``validation`` holds the true parts of some mixtures.
    """
    means, covariances = zip(*(_moments(source) for source in sources), strict=True)
    values, vectors = torch.linalg.eigh(sum(covariances))
    values = values.clamp(min=0)
    unit = float(values.mean()) or 1.0
    rotated = vectors.T @ torch.cat(covariances[:-1], dim=1)
    truth = torch.stack([arrays.to_tensor(part[:4096], torch.float64) for part in validation])

    def regress(penalty: float) -> Ridge:
        weight = (vectors / (values + penalty * unit)) @ rotated
        return Ridge(weight, torch.cat(means[:-1]) - sum(means) @ weight)

    def error(penalty: float) -> float:
        return float((torch.stack(regress(penalty).split(truth.sum(0))) - truth).norm())

    best = regress(min(_PENALTIES.tolist(), key=error))
    return Ridge(best.weight.float(), best.bias.float())


def _moments(signals: Array) -> tuple[Tensor, Tensor]:
    count, width = signals.shape
    total = torch.zeros(width, dtype=torch.float64)
    products = torch.zeros(width, width, dtype=torch.float64)
    for at in arrays.blocks(count, width):
        block = arrays.to_tensor(signals[at], torch.float64)
        total += block.sum(0)
        products.addmm_(block.T, block)
    mean = total / count
    return mean, products / count - torch.outer(mean, mean)
