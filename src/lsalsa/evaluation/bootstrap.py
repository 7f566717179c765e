"""Confidence intervals that resample images, since patches of one image are not independent."""

import numpy as np

REPLICATES = 500


class Bootstrap:
    """Resampled means of per-signal values; all calls share the resamples, so they are paired.

    ``images`` is (n_signals, n_sources): the image that each part of each signal came from. Each
    source's images are resampled by themselves, and a mixture counts as often as the product of
    its images' counts (Owen's pigeonhole bootstrap).
    """

    def __init__(self, images: np.ndarray, seed: int) -> None:
        groups, self._group_of = np.unique(images, axis=0, return_inverse=True)
        rng = np.random.default_rng(seed)
        weights = np.ones((REPLICATES, len(groups)), np.float32)
        for column in groups.T:
            distinct, image_of = np.unique(column, return_inverse=True)
            shares = np.full(len(distinct), 1 / len(distinct))
            weights *= rng.multinomial(len(distinct), shares, REPLICATES)[:, image_of]
        totals = weights @ np.bincount(self._group_of.ravel()).astype(np.float32)
        self._weights, self._totals = weights[totals > 0], totals[totals > 0]

    def means(self, values: np.ndarray) -> np.ndarray:
        sums = np.bincount(self._group_of.ravel(), values)
        unit = np.abs(sums).max() or 1.0
        return unit * (self._weights @ (sums / unit).astype(np.float32) / self._totals)


def interval(replicates: np.ndarray, name: str) -> dict[str, float]:
    """The central 95%, as the columns ``<name>_low`` and ``<name>_high``."""
    low, high = np.percentile(replicates, [2.5, 97.5], method="nearest")
    return {f"{name}_low": float(low), f"{name}_high": float(high)}
