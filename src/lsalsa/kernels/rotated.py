"""The parts of a step of SOAP (see ``training.soap``) on a small weight, on one thread.

Torch needs some forty operations for them, and each costs more to launch than to do. With
P = I − DᵀD, ``directions`` is (Dᵀ, −D). Matrices that are ``padded`` have the rows of
``aligned_zeros``.
"""

import numpy as np

from lsalsa.kernels.adam import load_slope
from lsalsa.kernels.compiling import ARITHMETIC, kernel
from lsalsa.kernels.layers import Arrays
from lsalsa.kernels.product import add_outer_products, aligned_zeros


@kernel
def _times(left: np.ndarray, padded: np.ndarray, n_rows: int, width: int) -> np.ndarray:
    """``left[:, :n_rows].T @ padded[:, :width]``, padded."""
    out = aligned_zeros(n_rows, width, padded)
    add_outer_products(left, padded, out, width)
    return out


@kernel
def _damp(padded: np.ndarray, directions: Arrays, width: int) -> None:
    along = _times(directions[0], padded, len(directions[1]), width)
    add_outer_products(directions[1], along, padded, width)


@kernel
def damped_slope(slope: np.ndarray, scale: float, directions: Arrays) -> np.ndarray:
    """P · ``scale`` · ``slope``, padded, with zeros for what is not finite."""
    padded = aligned_zeros(len(slope), slope.shape[1], slope)
    load_slope(slope, scale, padded)
    _damp(padded, directions, slope.shape[1])
    return padded


@kernel(**ARITHMETIC)
def gather(padded: np.ndarray, rows: np.ndarray, columns: np.ndarray, memory: float) -> None:
    """Each covariance becomes ``memory`` times itself, plus that of the slope ``padded``."""
    turned = aligned_zeros(len(columns), len(rows), padded)
    for j in range(len(columns)):
        for i in range(len(rows)):
            turned[j, i] = padded[i, j]
    for side, covariance in ((turned, rows), (padded, columns)):
        new = _times(side, side, len(covariance), len(covariance))
        for i in range(len(covariance)):
            for j in range(len(covariance)):
                covariance[i, j] = memory * covariance[i, j] + new[i, j]


@kernel
def rotate(padded: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left.T @ padded @ right``, for padded square bases."""
    return _times(_times(padded, left, len(right), len(left)), right, len(left), len(right))


@kernel(**ARITHMETIC)
def move(
    weights: np.ndarray,
    rate: float,
    mean: np.ndarray,
    spreads: np.ndarray,
    floor: float,
    back: Arrays | None,
    directions: Arrays,
) -> None:
    """Take P times Adam's step off ``weights``. ``back`` holds the bases, transposed and padded."""
    steps, (n_rows, width) = spreads, weights.shape
    for i in range(n_rows):
        for j in range(width):
            steps[i, j] = mean[i, j] / (spreads[i, j] + floor)
    if back is not None:
        steps = rotate(steps, back[0], back[1])
    _damp(steps, directions, width)
    for i in range(n_rows):
        for j in range(width):
            weights[i, j] -= rate * steps[i, j]
