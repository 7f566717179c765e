"""The LightningModule, and the batches that feed it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from lightning.pytorch import LightningDataModule, LightningModule
from torch import Tensor, nn
from torchmetrics import MeanMetric

from lsalsa import arrays
from lsalsa.progress import Checkpoint
from lsalsa.training.damping import Damping
from lsalsa.training.fused import Slopes
from lsalsa.training.muon import Muon
from lsalsa.training.pace import Pace
from lsalsa.training.recipe import Recipe
from lsalsa.training.soap import Soap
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


@dataclass(frozen=True)
class Run:
    """One encoder of a stack. Their recipes differ in the learning rate and its decay at most."""

    encoder: Model
    recipe: Recipe
    progress: Progress


class EncoderModule(LightningModule):
    """Trains a stack of encoders on the same batches, and keeps each one's best weights.

    ``checkpoint`` and ``should_prune`` serve a stack of one.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        task: Task,
        checkpoint: Checkpoint | None = None,
        should_prune: Callable[[Sequence[float]], bool] | None = None,
    ) -> None:
        super().__init__()
        self.runs, self.task, self.recipe = runs, task, runs[0].recipe
        self.encoders = nn.ModuleList(run.encoder for run in runs)
        self.checkpoint, self.should_prune = checkpoint, should_prune
        self.schedule = self.recipe.schedule(len(task))
        self.pace = Pace(self.schedule, self.recipe.seconds, self.epoch)
        self.unit = task.unit()
        # A NaN must reach the mean: it is how divergence is noticed.
        self.training_losses, self.validation_losses = (
            nn.ModuleList(MeanMetric(nan_strategy="disable") for _ in runs) for _ in range(2)
        )
        self._losses: list[Tensor] = []

    @property
    def epoch(self) -> int:
        return max(len(run.progress.training) for run in self.runs)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        groups: list[dict[str, Any]] = [
            {"params": [weight], "run": index, "name": name, "size": sizes.get(name, 1.0)}
            for index, run in enumerate(self.runs)
            for sizes in [{} if self.recipe.optimizer == "sgd" else run.encoder.step_sizes()]
            for name, weight in run.encoder.named_parameters()
            if weight.requires_grad
        ]
        optimizer: torch.optim.Optimizer
        if self.recipe.optimizer == "sgd":
            optimizer = torch.optim.SGD(groups)
        elif self.recipe.optimizer == "muon":
            optimizer = Muon(groups)
        elif self.recipe.optimizer == "soap":
            optimizer = Soap(groups, [run.progress.directions for run in self.runs])
        else:
            groups = [group | {"eps": 1e-12 / group["size"]} for group in groups]
            optimizer = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True)
        if (state := self.runs[0].progress.optimizer) is not None:
            optimizer.load_state_dict(state)
        return optimizer

    def on_train_start(self) -> None:
        damped = self.runs if self.recipe.optimizer == "adam" else []
        self._dampings = [Damping(run.encoder, run.progress.directions) for run in damped]
        self.pace.start()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        for damping in self._dampings:
            damping.before_step()

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        for damping in self._dampings:
            damping.after_step()

    def training_step(self, batch: list[Tensor], index: int) -> Tensor:
        epoch = self.epoch
        place = self.pace.position(epoch, index), self.pace.total
        rates = [run.recipe.rate(epoch, *place) for run in self.runs]
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = rates[group["run"]] * group["size"]
        slopes = Slopes(self.recipe.leak(*place), self.recipe.gradients == "bfloat16")
        losses = self.task.stacked_losses(list(self.encoders), batch, slopes)
        loss = losses.mean(1) if self.trainer.world_size == 1 else self._share(losses)
        self._losses.append(loss.detach())
        return loss.sum() if self.recipe.optimizer == "sgd" else loss.sum() / self.unit

    def _share(self, losses: Tensor) -> Tensor:
        """A loss whose mean over processes is the whole batch's, however unevenly it was cut."""
        size = min(self.recipe.batch_size, len(self.task))
        return losses.sum(1) * (self.trainer.world_size / size if self.global_rank < size else 0)

    def validation_step(self, batch: list[Tensor], index: int) -> None:
        if len(batch[0]):
            # In the precision of inference, and of the score before training.
            with torch.autocast(self.device.type, enabled=False):
                losses = self.task.stacked_losses(list(self.encoders), batch)
                self._update(self.validation_losses, losses)

    def on_validation_epoch_end(self) -> None:
        # One update for each epoch: one for each step would cost as much as a small model does.
        self._update(self.training_losses, torch.stack(self._losses, dim=1))
        scores = zip(
            *map(self._scores, (self.training_losses, self.validation_losses)), strict=True
        )
        for run, (trained, score) in zip(self.runs, scores, strict=True):
            if (progress := run.progress).state == "running":
                if score < min(progress.validation):
                    progress.best_weights = copy_weights(run.encoder)
                progress.steps += len(self._losses)
                progress.training.append(trained)
                progress.validation.append(score)
                progress.state = self._verdict(progress)
        self._losses.clear()
        self.trainer.should_stop = all(run.progress.state != "running" for run in self.runs)
        if self.checkpoint and self.trainer.is_global_zero:
            (run,), state = self.runs, self.trainer.optimizers[0].state_dict()
            self.checkpoint.save(
                {**vars(run.progress), "weights": copy_weights(run.encoder), "optimizer": state}
            )

    def _update(self, metrics: Iterable[Any], losses: Tensor) -> None:
        for metric, own in zip(metrics, losses, strict=True):
            metric.update(own / self.unit)

    def _scores(self, metrics: Iterable[Any]) -> Iterator[float]:
        for metric in metrics:
            mean = float(metric.compute()) * self.unit
            metric.reset()
            yield self.task.score(mean) if math.isfinite(mean) else math.inf

    def _verdict(self, progress: Progress) -> str:
        (initial, *scores), losses = progress.validation, progress.training
        if math.isinf(scores[-1]) or scores[-1] > _RUNAWAY * max(
            initial, self.task.score(self.unit)
        ):
            return "diverged"
        # Against trained epochs only: a good start is often beaten only as the rate falls.
        stale = len(scores) - 1 - scores.index(min(scores)) >= self.recipe.patience
        settled = (
            len(losses) > 1 and abs(losses[-1] - losses[-2]) <= self.recipe.tolerance * losses[-2]
        )
        if stale or settled or len(losses) == len(self.schedule):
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
            dtype = sample_weight(module.runs[0].encoder).dtype
            yield [arrays.to_tensor(rows[first::world], dtype) for rows in batch]


class TaskData(LightningDataModule):
    def __init__(self, module: EncoderModule) -> None:
        super().__init__()
        self.module = module

    def train_dataloader(self) -> _Batches:
        return _Batches(self.module, training=True)

    def val_dataloader(self) -> _Batches:
        return _Batches(self.module, training=False)
