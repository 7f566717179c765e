"""Mixtures drawn from whole recordings or images. Each crop is a row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsalsa.signals.patches import random_patches


@dataclass(frozen=True)
class Wholes:
    """Examples of one source. Each image is as likely as any, and so is each recorded sample."""

    examples: Sequence[np.ndarray]
    #: Whether to turn and mirror images at random.
    turned: bool = False

    @cached_property
    def _odds(self) -> np.ndarray:
        sizes = np.array([len(each) if each.ndim == 1 else 1 for each in self.examples], float)
        return sizes / sizes.sum()

    def crops(self, side: int, count: int, rng: np.random.Generator) -> np.ndarray:
        counts = rng.multinomial(count, self._odds)
        crops = []
        for number in np.flatnonzero(counts).tolist():
            example = self.examples[number]
            if self.turned:
                example = np.rot90(example[:: rng.choice([-1, 1])], int(rng.integers(4)))
            crops.append(random_patches(example, side, counts[number], rng))
        return rng.permutation(np.concatenate(crops).astype(np.float32, copy=False))


@dataclass(frozen=True)
class Mixtures:
    """Draws the parts of mixtures: a crop of each source and, with ``noise``, white noise."""

    sources: Sequence[Wholes]
    side: int
    noise: float | None = None
    #: The deviation of the logarithm of each crop's gain.
    jitter: float = 0.0
    #: To cut every other sum off at 0 and 1, as an image file does: the order in which the sources
    #: are laid down. The excess comes off those late in it.
    layers: Sequence[int] | None = None

    def __call__(self, rng: np.random.Generator, count: int) -> list[np.ndarray]:
        parts = [source.crops(self.side, count, rng) for source in self.sources]
        if self.noise:
            parts.append(np.float32(self.noise) * rng.standard_normal(parts[0].shape, np.float32))
        if self.jitter:
            parts = [
                part * rng.lognormal(0, self.jitter, (count, 1)).astype("f4") for part in parts
            ]
        return parts if self.layers is None else half_saturated(parts, self.layers)


def half_saturated(parts: list[np.ndarray], order: Sequence[int]) -> list[np.ndarray]:
    """In every other row, leave of each part what shows once the sum is held to [0, 1]."""
    room = np.ones_like(parts[0][::2])
    for number in order:
        shown = parts[number][::2]
        np.clip(shown, room - 1, room, out=shown)
        room = room - shown
    return parts
