"""The LightningModule, and the batches that feed it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningDataModule, LightningModule
from torch import Tensor, nn
from torchmetrics import MeanMetric

from lsalsa import arrays
from lsalsa.encoders.plan import has_kernels
from lsalsa.progress import Checkpoint
from lsalsa.training.compiled_soap import CompiledSoap
from lsalsa.training.damping import Damping
from lsalsa.training.fused import Slopes
from lsalsa.training.muon import Muon
from lsalsa.training.pace import Pace
from lsalsa.training.recipe import Recipe
from lsalsa.training.soap import Drift, Soap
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
        #: Of the loss that is differentiated. SGD takes the paper's as it is.
        self.divisor = 1.0 if self.recipe.optimizer == "sgd" else self.unit
        # A NaN must reach the mean: it is how divergence is noticed.
        self.training_losses, self.validation_losses = (
            nn.ModuleList(MeanMetric(nan_strategy="disable") for _ in runs) for _ in range(2)
        )
        #: Each encoder's, at each step of this epoch.
        self.losses: list[Tensor] = []

    @property
    def epoch(self) -> int:
        return max(len(run.progress.training) for run in self.runs)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        sizes = [run.recipe.step_sizes(run.encoder.step_sizes()) for run in self.runs]
        groups: list[dict[str, Any]] = [
            {"params": [weight], "run": index, "name": name, "size": sizes[index].get(name, 1.0)}
            for index, run in enumerate(self.runs)
            for name, weight in run.encoder.named_parameters()
            if weight.requires_grad
        ]
        optimizer: torch.optim.Optimizer
        if self.recipe.optimizer == "sgd":
            optimizer = torch.optim.SGD(groups)
        elif self.recipe.optimizer == "muon":
            optimizer = Muon(groups)
        elif self.recipe.optimizer == "soap":
            is_compiled = has_kernels(groups[0]["params"][0]) and torch.get_num_threads() == 1
            kind = CompiledSoap if is_compiled else Soap
            drift = Drift(self.recipe.drift, self.pace.total) if self.recipe.drift else None
            optimizer = kind(groups, [run.progress.directions for run in self.runs], drift)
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

    def optimizer_step(self, *given: Any, **named: Any) -> None:
        super().optimizer_step(*given, **named)
        self.after_optimizer_step()

    def after_optimizer_step(self) -> None:
        for damping in self._dampings:
            damping.after_step()

    def training_batches(self) -> Iterator[Any]:
        """What ``training_step`` is given in the coming epoch."""
        for step in self.pace.steps(self.epoch):
            batch = self.batch(step)
            # A process with no rows would leave the others waiting for its gradient.
            yield self.own_rows(batch, self.global_rank % len(batch[0]))

    def validation_batches(self) -> Iterator[list[Tensor]]:
        for span in self.task.validation_spans():
            yield self.own_rows(self.task.held_out(*span), self.global_rank)

    def batch(self, step: int) -> list[np.ndarray]:
        return self.task.batch(self.recipe.seed, step, self.recipe.batch_size)

    def own_rows(self, batch: list[np.ndarray], first: int = 0) -> list[Tensor]:
        """This process's share under DDP."""
        dtype, world = sample_weight(self.runs[0].encoder).dtype, self.trainer.world_size
        return [arrays.to_tensor(rows[first::world], dtype) for rows in batch]

    @property
    def steps_done(self) -> int:
        """How far the schedule has come, after a step of this epoch."""
        return self.pace.position(self.epoch, len(self.losses) - 1) + 1

    def begin_step(self, optimizer: torch.optim.Optimizer) -> Slopes:
        """Set the rates of the next step, and say how its gradient is taken."""
        epoch = self.epoch
        place = self.pace.position(epoch, len(self.losses)), self.pace.total
        rates = [run.recipe.rate(epoch, *place) for run in self.runs]
        for group in optimizer.param_groups:
            group["lr"] = rates[group["run"]] * group["size"]
        return Slopes(self.recipe.leak(*place), self.recipe.gradients == "bfloat16")

    def training_step(self, batch: Any, index: int) -> Tensor | None:
        slopes = self.begin_step(self.trainer.optimizers[0])
        losses = self.task.stacked_losses(list(self.encoders), batch, slopes)
        loss = losses.mean(1) if self.trainer.world_size == 1 else self._share(losses)
        self.losses.append(loss.detach())
        return loss.sum() / self.divisor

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
        self._update(self.training_losses, torch.stack(self.losses, dim=1))
        scores = zip(
            *map(self._scores, (self.training_losses, self.validation_losses)), strict=True
        )
        for run, (trained, score) in zip(self.runs, scores, strict=True):
            if (progress := run.progress).state == "running":
                if score < min(progress.validation):
                    progress.best_weights = copy_weights(run.encoder)
                progress.steps += len(self.losses)
                progress.training.append(trained)
                progress.validation.append(score)
                progress.state = self._verdict(progress)
        self.losses.clear()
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


@dataclass
class _Batches:
    """Whole batches sliced from arrays, anew for each epoch."""

    make: Callable[[], Iterator[Any]]

    def __iter__(self) -> Iterator[Any]:
        return self.make()


class TaskData(LightningDataModule):
    def __init__(self, module: EncoderModule) -> None:
        super().__init__()
        self.module = module

    def train_dataloader(self) -> _Batches:
        return _Batches(self.module.training_batches)

    def val_dataloader(self) -> _Batches:
        return _Batches(self.module.validation_batches)
