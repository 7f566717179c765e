"""What an encoder can be trained to do. Each task gives batches and a loss for each signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from lsalsa import arrays
from lsalsa.dictionary import objective
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.filter_network import FilterNetwork
from lsalsa.signals.rows import Rows
from lsalsa.training.fused import EXACT, Slopes, run_stack, stack

Model: TypeAlias = Encoder | FilterNetwork
Values = TypeVar("Values", np.ndarray, Tensor)


def sample_weight(model: Model) -> Tensor:
    """A tensor that has the model's float type, and lies on its device."""
    return model.atoms if isinstance(model, Encoder) else model.entry.weight.detach()


@dataclass(frozen=True)
class Task:
    """Arrays to train on and to validate on. Row i of each belongs to example i."""

    training: Sequence[Rows]
    validation: Sequence[Rows]

    def __len__(self) -> int:
        return max(len(rows) for rows in self.training)

    def batch(self, seed: int, step: int, size: int) -> list[np.ndarray]:
        """A function of its arguments alone, so that training can resume at any step."""
        at = _shuffled(len(self), seed, step, size)
        return [rows[at] for rows in self.training]

    def signals(self, batch: Sequence[Values]) -> Values:
        """What the encoder is given of a batch."""
        return batch[0]

    def held_out(self, start: int, stop: int) -> list[np.ndarray]:
        return [rows[start:stop] for rows in self.validation]

    def validation_spans(self) -> list[tuple[int, int]]:
        count = len(self.validation[0])
        return [(start, min(start + 1024, count)) for start in range(0, count, 1024)]

    def losses(self, encoder: Any, batch: Sequence[Tensor]) -> Tensor:
        return self.stacked_losses([encoder], batch)[0]

    def stacked_losses(
        self, encoders: Sequence[Any], batch: Sequence[Tensor], slopes: Slopes = EXACT
    ) -> Tensor:
        """(n_encoders, n_signals), for encoders of one method, shape and depth."""
        return self.judge(encoders, batch, run_stack(encoders, self.signals(batch), slopes))

    def judge(self, encoders: Sequence[Encoder], batch: Sequence[Tensor], codes: Tensor) -> Tensor:
        """The losses of a stack of ``codes``."""
        raise NotImplementedError

    def unit(self) -> float:
        """A typical loss. Dividing by it makes Adam blind to the scale of the data."""
        return float(np.square(self.validation[-1][:1024], dtype=float).sum(1).mean()) / 2 or 1.0

    def score(self, mean_loss: float) -> float:
        """The figure that is reported for a mean loss: the root of the mean squared error."""
        return math.sqrt(2 * mean_loss / self.validation[-1].shape[1])

    def validate(self, encoder: Model) -> float:
        """The encoder's score on the validation data, on its device; infinity if it overflows."""
        total, like = 0.0, sample_weight(encoder)
        with torch.no_grad():
            for span in self.validation_spans():
                batch = [arrays.to_tensor(a, like.dtype, like.device) for a in self.held_out(*span)]
                total += float(self.losses(encoder, batch).cpu().double().sum())
        return self.score(total / len(self.validation[0])) if math.isfinite(total) else math.inf


class MatchCodes(Task):
    """(signals, codes): the paper's loss, ½‖x* − x‖²."""

    def judge(self, encoders: Sequence[Encoder], batch: Sequence[Tensor], codes: Tensor) -> Tensor:
        return _distance(codes, batch[1])


class MinimizeObjective(Task):
    """(signals,): the objective itself, which needs no target codes."""

    def judge(self, encoders: Sequence[Encoder], batch: Sequence[Tensor], codes: Tensor) -> Tensor:
        return _objective(encoders[0], batch[0], codes)

    def score(self, mean_loss: float) -> float:
        return mean_loss


class MatchCodesAndSignals(Task):
    """(signals, codes): ½‖x* − x‖² plus the objective.

    Where atoms are much alike, as on photographs, the first term alone barely notices errors
    that spoil the decoded signal, and the second alone barely notices which atoms are used.
    """

    def judge(self, encoders: Sequence[Encoder], batch: Sequence[Tensor], codes: Tensor) -> Tensor:
        return _distance(codes, batch[1]) + _objective(encoders[0], batch[0], codes)


#: An encoder's tasks, by the name of their loss.
CODE_TASKS = {"codes": MatchCodes, "objective": MinimizeObjective, "both": MatchCodesAndSignals}


def _distance(found: Tensor, wanted: Tensor) -> Tensor:
    return mse_loss(found, wanted.expand_as(found), reduction="none").sum(-1) / 2


def _objective(encoder: Encoder, signals: Tensor, codes: Tensor) -> Tensor:
    penalties = arrays.to_tensor(encoder.dictionary.penalties(), signals.dtype, signals.device)
    return stack([objective(encoder.atoms, penalties, signals, each) for each in codes])


class RecoverSources(Task):
    """(source, source, ...): each is shuffled by itself, so that every mixture is new."""

    def batch(self, seed: int, step: int, size: int) -> list[np.ndarray]:
        size = min(size, len(self))
        return [
            rows[np.random.default_rng([seed, index, step]).integers(len(rows), size=size)]
            for index, rows in enumerate(self.training)
        ]

    def signals(self, batch: Sequence[Values]) -> Values:
        return sum(batch[1:], batch[0])

    def judge(self, encoders: Sequence[Encoder], batch: Sequence[Tensor], codes: Tensor) -> Tensor:
        mixtures, pairs = self.signals(batch), zip(encoders, codes, strict=True)
        parts = stack([torch.stack(encoder.split(mixtures, own)) for encoder, own in pairs])
        return _distance(parts, torch.stack(list(batch))).mean(1)


def _shuffled(n_rows: int, seed: int, step: int, size: int) -> np.ndarray:
    """Passes over the rows, each in a new order, and wrapping so that all batches are whole."""
    size = min(size, n_rows)
    done, position = divmod(step, math.ceil(n_rows / size))
    order = _permutation(n_rows, (seed, done))
    return order.take(np.arange(position * size, (position + 1) * size), mode="wrap")


@lru_cache(maxsize=1)
def _permutation(n_rows: int, seed: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(seed).permutation(n_rows)
