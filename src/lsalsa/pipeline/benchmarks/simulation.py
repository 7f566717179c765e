"""Random mixtures of a library, whose abundances are therefore known."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Labelled:
    """``signals``, ``(n, n_bands)``, with their true ``abundances``, ``(n, n_materials)``."""

    signals: np.ndarray
    abundances: np.ndarray

    def sample(self, count: int, rng: np.random.Generator) -> "Labelled":
        rows = rng.permutation(len(self.signals))[:count]
        return Labelled(self.signals[rows], self.abundances[rows])


def simulate(
    atoms: np.ndarray, count: int, most: int, noise: float, rng: np.random.Generator
) -> Labelled:
    """Mixtures of 1 to ``most`` atoms, plus white noise whose deviation is ``noise``.

    Every atom is as likely as any other, and the abundances are uniform on the simplex.
    """
    shares = rng.standard_exponential((count, most), np.float32)
    shares *= np.arange(most) < rng.integers(1, most + 1, (count, 1))
    shares /= shares.sum(1, keepdims=True)
    abundances = np.zeros((count, len(atoms)), np.float32)
    for share in shares.T:
        abundances[np.arange(count), rng.integers(len(atoms), size=count)] += share
    signals = rng.standard_normal((count, atoms.shape[1]), np.float32)
    signals *= noise
    signals += abundances @ atoms.astype(np.float32)
    return Labelled(signals, abundances)
