"""Training a separator on mixtures as image files hold them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsalsa.signals.mixtures import half_saturated
from lsalsa.signals.rows import Rows
from lsalsa.training.tasks import RecoverSources


def source_task(
    training: Sequence[Rows], validation: Sequence[Rows], saturate: bool
) -> RecoverSources:
    """A separator's task. Sources saturate only if they lie between black and white."""
    if not saturate or not all(rows[:].min() >= 0 and rows[:].max() <= 1 for rows in training):
        return RecoverSources(training, validation)
    # The source that fills most of the picture lies underneath, and is recovered whole.
    order = np.argsort([-rows[:].mean() for rows in training]).tolist()
    return RecoverSaturated(training, validation, order)


@dataclass(frozen=True)
class RecoverSaturated(RecoverSources):
    """Every other mixture is cut off at 1, as in an 8-bit file; the rest are plain sums.

    The sources still add up to the mixture, since the excess comes off those late in ``order``.
    """

    order: Sequence[int]

    def batch(self, seed: int, step: int, size: int) -> list[np.ndarray]:
        return half_saturated(super().batch(seed, step, size), self.order)

    def held_out(self, start: int, stop: int) -> list[np.ndarray]:
        return half_saturated([part.copy() for part in super().held_out(start, stop)], self.order)
