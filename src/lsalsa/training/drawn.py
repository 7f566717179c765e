"""Training a network of filters on mixtures that are drawn anew for each step."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
import torch
from torch import Tensor

from lsalsa.devices import has_bfloat16
from lsalsa.encoders.filter_network import Architecture, FilterNetwork, Mixing
from lsalsa.errors import ConvergenceWarning
from lsalsa.progress import Checkpoint
from lsalsa.training.fused import EXACT, Slopes
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.tasks import RecoverSources
from lsalsa.training.trainer import History, fit

#: From a generator and a count to so many rows of each source. Row i of all is mixture i.
Draw: TypeAlias = Callable[[np.random.Generator, int], list[np.ndarray]]
Network = TypeVar("Network", bound=FilterNetwork)

#: Positions of the grid in one batch, by dims.
_BATCH_POSITIONS = {1: 2048, 2: 4800}
_STEPS_PER_EPOCH, _MOST_EPOCHS, _STEPS_PER_SECOND = 300, 10, 25


@dataclass(frozen=True)
class RecoverDrawn(RecoverSources):
    """If ``evened``, a loud mixture counts for more than a quiet one, but not by its square."""

    draw: Draw
    evened: bool

    def __len__(self) -> int:
        return 1 << 40

    def batch(self, seed: int, step: int, size: int) -> list[np.ndarray]:
        parts = self.draw(np.random.default_rng([seed, step]), size)
        if not self.evened:
            return parts
        loudness = self.signals(parts).std(1, keepdims=True)
        gains = 1 / np.sqrt(loudness + 0.02 * loudness.mean() + 1e-30)
        return [part * gains for part in parts]

    def stacked_losses(
        self, encoders: Sequence[Any], batch: Sequence[Tensor], slopes: Slopes = EXACT
    ) -> Tensor:
        (network,) = encoders
        parts = network(network.as_wholes(self.signals(batch))).flatten(2)
        return (parts - torch.stack(list(batch))).square().sum(2).mean(0)[None] / 2


def seeded(kind: Callable[..., Network], sizes: Architecture, mixing: Mixing, seed: int) -> Network:
    """A new network, whose start leaves torch's own generator as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return kind(sizes, mixing)


def train_network(
    network: FilterNetwork,
    draw: Draw,
    validation: Sequence[np.ndarray],
    *,
    steps: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    device: torch.device | None = None,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> History:
    """Train in place for so many steps or seconds, on rows as long as those of ``validation``."""
    sizes, device = network.architecture, device or torch.device("cpu")
    length = steps or _STEPS_PER_SECOND * (seconds or 1)
    epochs = min(_MOST_EPOCHS, 1 + int(length // _STEPS_PER_EPOCH))
    recipe = Recipe(
        optimizer="muon",
        # A longer run does better with smaller steps.
        learning_rate=float(np.clip(0.35 * length**-0.4, 0.01, 0.025)),
        batch_size=max(1, _BATCH_POSITIONS[sizes.dims] * sizes.fold // validation[0].shape[1]),
        max_steps=steps,
        seconds=seconds,
        epochs=epochs,
        patience=epochs,
        tolerance=0,
        seed=seed,
    )
    precision = "bf16-mixed" if has_bfloat16(device) else "32-true"
    hardware = Hardware(precision=precision, **Hardware.options_for(device))
    task = RecoverDrawn((), validation, draw, evened=sizes.dims == 1)
    history = fit(network, task, recipe, hardware, checkpoint=checkpoint, label=label)
    if history.state == "diverged":
        message = f"training diverged by step {history.steps}, so the best earlier weights are kept"
        warnings.warn(f"{message}; try another seed", ConvergenceWarning, stacklevel=2)
    return history
