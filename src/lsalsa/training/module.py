"""The LightningModule, and the batches that feed it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from lightning.pytorch import LightningDataModule, LightningModule
from torch import Tensor
from torchmetrics import MeanMetric

from lsalsa import arrays
from lsalsa.progress import Checkpoint
from lsalsa.training.damping import Damping
from lsalsa.training.muon import Muon
from lsalsa.training.pace import Pace
from lsalsa.training.recipe import Recipe
from lsalsa.training.tasks import Model, Task, sample_weight

#: A score this many times the untrained one counts as divergence, even though it is finite.
_RUNAWAY = 1000


@dataclass
class Progress:
    """Where a run stands. Scores are ``Task.score``; ``validation[0]`` is before training."""

    validation: list[float]
    best_weights: dict[str, Tensor]
    #: Of ``damping.strong_directions``, as they were before training.
    directions: dict[str, Tensor]
    training: list[float] = field(default_factory=list)
    #: "running", or why it ended: "complete", "diverged" or "pruned".
    state: str = "running"
    weights: dict[str, Tensor] | None = None
    optimizer: dict[str, Any] | None = None
    steps: int = 0


def copy_weights(encoder: Model) -> dict[str, Tensor]:
    return {name: value.to("cpu", copy=True) for name, value in encoder.state_dict().items()}


class EncoderModule(LightningModule):
    """Trains an encoder on a task, and keeps the weights that did best on validation."""

    def __init__(
        self,
        encoder: Model,
        task: Task,
        recipe: Recipe,
        progress: Progress,
        checkpoint: Checkpoint | None = None,
        should_prune: Callable[[Sequence[float]], bool] | None = None,
    ) -> None:
        super().__init__()
        self.encoder, self.task, self.recipe, self.progress = encoder, task, recipe, progress
        self.checkpoint, self.should_prune = checkpoint, should_prune
        self.schedule = recipe.schedule(len(task))
        self.pace = Pace(self.schedule, recipe.seconds, self.epoch)
        self.unit = task.unit()
        # A NaN must reach the mean: it is how divergence is noticed.
        self.training_loss = MeanMetric(nan_strategy="disable")
        self.validation_loss = MeanMetric(nan_strategy="disable")
        self._losses: list[Tensor] = []

    @property
    def epoch(self) -> int:
        return len(self.progress.training)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        weights = {name: p for name, p in self.encoder.named_parameters() if p.requires_grad}
        optimizer: torch.optim.Optimizer
        if self.recipe.optimizer == "sgd":
            optimizer = torch.optim.SGD([{"params": list(weights.values()), "size": 1.0}])
        elif self.recipe.optimizer == "muon":
            sizes = self.encoder.step_sizes()
            optimizer = Muon({"params": [weights[name]], "size": sizes[name]} for name in weights)
        else:
            sizes = self.encoder.step_sizes()
            groups = [{"params": [weight], "size": sizes[name]} for name, weight in weights.items()]
            for group, name in zip(groups, weights, strict=True):
                group["eps"] = 1e-12 / sizes[name]
            optimizer = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True)
        if self.progress.optimizer is not None:
            optimizer.load_state_dict(self.progress.optimizer)
        return optimizer

    def on_train_start(self) -> None:
        self._damping = Damping(self.encoder, self.progress.directions)
        self.pace.start()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        self._damping.before_step()

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self._damping.after_step()

    def training_step(self, batch: list[Tensor], index: int) -> Tensor:
        rate = self.recipe.rate(self.epoch, self.pace.position(self.epoch, index), self.pace.total)
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = rate * group["size"]
        losses = self.task.losses(self.encoder, batch)
        loss = losses.mean() if self.trainer.world_size == 1 else self._share(losses)
        self._losses.append(loss.detach())
        return loss if self.recipe.optimizer == "sgd" else loss / self.unit

    def _share(self, losses: Tensor) -> Tensor:
        """A loss whose mean over processes is the whole batch's, however unevenly it was cut."""
        size = min(self.recipe.batch_size, len(self.task))
        return losses.sum() * (self.trainer.world_size / size if self.global_rank < size else 0)

    def validation_step(self, batch: list[Tensor], index: int) -> None:
        if len(batch[0]):
            # In the precision of inference, and of the score before training.
            with torch.autocast(self.device.type, enabled=False):
                self.validation_loss.update(self.task.losses(self.encoder, batch) / self.unit)

    def on_validation_epoch_end(self) -> None:
        # One update for each epoch: one for each step would cost as much as a small model does.
        self.training_loss.update(torch.stack(self._losses) / self.unit)
        self.progress.steps += len(self._losses)
        self._losses.clear()
        progress, trained, score = self.progress, *map(self._score, self._metrics())
        if score < min(progress.validation):
            progress.best_weights = copy_weights(self.encoder)
        progress.training.append(trained)
        progress.validation.append(score)
        progress.state = self._verdict()
        self.trainer.should_stop = progress.state != "running"
        if self.checkpoint and self.trainer.is_global_zero:
            state = self.trainer.optimizers[0].state_dict()
            self.checkpoint.save(
                {**vars(progress), "weights": copy_weights(self.encoder), "optimizer": state}
            )

    def _metrics(self) -> tuple[MeanMetric, MeanMetric]:
        return self.training_loss, self.validation_loss

    def _score(self, metric: MeanMetric) -> float:
        mean = float(metric.compute()) * self.unit
        metric.reset()
        return self.task.score(mean) if math.isfinite(mean) else math.inf

    def _verdict(self) -> str:
        (initial, *scores), losses = self.progress.validation, self.progress.training
        if math.isinf(scores[-1]) or scores[-1] > _RUNAWAY * max(
            initial, self.task.score(self.unit)
        ):
            return "diverged"
        # Against trained epochs only: a good start is often beaten only as the rate falls.
        stale = len(scores) - 1 - scores.index(min(scores)) >= self.recipe.patience
        settled = (
            len(losses) > 1 and abs(losses[-1] - losses[-2]) <= self.recipe.tolerance * losses[-2]
        )
        if stale or settled or self.epoch == len(self.schedule):
            return "complete"
        return "pruned" if self.should_prune and self.should_prune(scores) else "running"


class _Batches:
    """Whole batches sliced from arrays, with this process's share of each under DDP."""

    def __init__(self, module: EncoderModule, training: bool) -> None:
        self.module, self.training = module, training

    def __iter__(self) -> Iterator[list[Tensor]]:
        module, task, recipe = self.module, self.module.task, self.module.recipe
        rank, world = module.global_rank, module.trainer.world_size
        if self.training:
            steps = module.pace.steps(module.epoch)
            batches = (task.batch(recipe.seed, step, recipe.batch_size) for step in steps)
        else:
            batches = (task.held_out(*span) for span in task.validation_spans())
        for batch in batches:
            # A process with no training rows would leave the others waiting for its gradient.
            first = rank % len(batch[0]) if self.training else rank
            dtype = sample_weight(module.encoder).dtype
            yield [arrays.to_tensor(rows[first::world], dtype) for rows in batch]


class TaskData(LightningDataModule):
    def __init__(self, module: EncoderModule) -> None:
        super().__init__()
        self.module = module

    def train_dataloader(self) -> _Batches:
        return _Batches(self.module, training=True)

    def val_dataloader(self) -> _Batches:
        return _Batches(self.module, training=False)
