"""The LightningModule for encoders on one CPU, where Lightning's hooks can outlast a step."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import torch

from lsalsa.training import direct
from lsalsa.training.fused import Slopes
from lsalsa.training.module import EncoderModule

_STEPS_AT_ONCE = 16


class CpuModule(EncoderModule):
    """Takes several steps in each of Lightning's, with no precision plugin and no strategy."""

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.automatic_optimization = False
        self.is_direct = direct.serves(self.runs[0].encoder, self.task)

    def training_batches(self) -> Iterator[list[int]]:
        """The numbers of the steps. The clock must be read before each."""
        steps, count = self.pace.steps(self.epoch), 1 if self.recipe.seconds else _STEPS_AT_ONCE
        return iter(lambda: list(islice(steps, count)), [])

    def training_step(self, batch: list[int], index: int) -> None:
        optimizer = self.trainer.optimizers[0]
        weights = [weight for group in optimizer.param_groups for weight in group["params"]]
        for step in batch:
            for weight in weights:
                weight.grad = None
            self.losses.append(self._backpropagate(self.batch(step), self.begin_step(optimizer)))
            self.on_before_optimizer_step(optimizer)
            optimizer.step()
            self.after_optimizer_step()

    def _backpropagate(self, batch: list[np.ndarray], slopes: Slopes) -> torch.Tensor:
        """Return each encoder's mean loss."""
        encoders: list[Any] = [run.encoder for run in self.runs]
        if self.is_direct:
            found = [direct.add_gradients(e, batch, 1 / self.divisor, slopes) for e in encoders]
            return torch.from_numpy(np.array(found))
        losses = self.task.stacked_losses(encoders, self.own_rows(batch), slopes).mean(1)
        (losses.sum() / self.divisor).backward()
        return losses.detach()
