"""Training a separator on mixtures as image files hold them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsalsa.training.tasks import RecoverSources


def saturate(parts: Sequence[np.ndarray], order: Sequence[int]) -> list[np.ndarray]:
    """What shows of each part once their sum is cut off at 1, laying them down in ``order``."""
    shown, room = list(parts), np.ones_like(parts[0])
    for number in order:
        shown[number] = np.minimum(parts[number], room)
        room = room - shown[number]
    return shown


@dataclass(frozen=True)
class RecoverSaturated(RecoverSources):
    """Every other mixture is cut off at 1, as in an 8-bit file; the rest are plain sums.

    The sources still add up to the mixture, since the excess comes off those late in ``order``.
    """

    order: Sequence[int]

    def batch(self, seed: int, step: int, size: int) -> list[np.ndarray]:
        return self._half_saturated(super().batch(seed, step, size))

    def held_out(self, start: int, stop: int) -> list[np.ndarray]:
        return self._half_saturated([part.copy() for part in super().held_out(start, stop)])

    def _half_saturated(self, parts: list[np.ndarray]) -> list[np.ndarray]:
        for part, shown in zip(parts, saturate([p[::2] for p in parts], self.order), strict=True):
            part[::2] = shown
        return parts
