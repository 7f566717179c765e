"""The best linear filter from a mixture to its sources: the baseline of ``conv_separator``."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate

from lsalsa.encoders.ridge import fit_ridge


@dataclass(frozen=True)
class Wiener:
    #: For each source but the last: (n_sources − 1, side) or (n_sources − 1, side, side).
    taps: np.ndarray
    levels: np.ndarray

    def split(self, mixture: np.ndarray) -> np.ndarray:
        """(n_sources, *mixture.shape). Beyond its edges, the mixture is mirrored."""
        padded = np.pad(mixture.astype(float), self.taps.shape[1] // 2, "symmetric")
        pairs = zip(self.taps, self.levels, strict=True)
        leading = [correlate(padded, taps, "valid") + level for taps, level in pairs]
        return np.stack([*leading, mixture - sum(leading)])


def fit_wiener(training: list[np.ndarray], validation: list[np.ndarray], dims: int) -> Wiener:
    """From crops of each source, with an odd side: the ridge regression of their middle sample."""
    ridge, width = fit_ridge(training, validation), training[0].shape[1]
    middles = slice(width // 2, None, width)
    taps = ridge.weight[:, middles].T.reshape(-1, *[round(width ** (1 / dims))] * dims)
    return Wiener(taps.numpy(), ridge.bias[middles].numpy())
