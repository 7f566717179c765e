"""One damped step of Adam on a large matrix (see ``training.soap``), on one thread.

Torch goes over such a matrix some twenty times, which takes as long as several layers do. Here
it is four times, in blocks of rows that stay in the cache. With P = I − DᵀD, the moments follow
P · slope, and the weights move by P · step.
"""

import numpy as np

from lsalsa.kernels.compiling import ARITHMETIC, SUMS, kernel
from lsalsa.kernels.product import add_outer_products, add_product, aligned_zeros, pack
from lsalsa.kernels.vectors import TILE_ROWS

_ROWS = 4 * TILE_ROWS


class DampedAdam:
    """``mean`` and ``square`` are the moments, which ``observe`` updates in place."""

    def __init__(self, mean: np.ndarray, square: np.ndarray, directions: np.ndarray) -> None:
        self.moments, self.width = (mean, square), mean.shape[1]
        spare = -len(directions) % TILE_ROWS if len(directions) else TILE_ROWS
        self.turned = np.ascontiguousarray(np.pad(directions, ((0, spare), (0, 0))).T)
        self.block = self._zeros(_ROWS)

    def _zeros(self, n_rows: int) -> np.ndarray:
        return aligned_zeros(n_rows, self.width, self.turned)

    def observe(self, slope: np.ndarray, scale: float, shares: tuple[float, float]) -> float:
        """Move each moment by its share towards ``scale`` × ``slope``; return the mean spread."""
        along, number = self._zeros(self.turned.shape[1]), slope.dtype.type
        given = slope, number(scale), self.turned, self.block
        _slope_along(*given, along)
        panels = pack(-along[:, : self.width])
        return _observe(*given, panels, *self.moments, tuple(map(number, shares))) / slope.size

    def move(self, weights: np.ndarray, rate: float, mean: np.ndarray, floor: float) -> None:
        """Step along ``mean`` over the spreads, to each of which ``floor`` is added."""
        along, number = self._zeros(self.turned.shape[1]), weights.dtype.type
        square = self.moments[1]
        _move(weights, number(rate), self.turned, self.block, along, mean, square, number(floor))
        _add_back(weights, self.turned, self.block, pack(along[:, : self.width]))


@kernel
def load_slope(slope: np.ndarray, scale: float, block: np.ndarray) -> None:
    for i in range(len(slope)):
        for j in range(slope.shape[1]):
            value = scale * slope[i, j]
            block[i, j] = value if np.isfinite(value) else np.float32(0)


@kernel
def _slope_along(
    slope: np.ndarray, scale: float, turned: np.ndarray, block: np.ndarray, along: np.ndarray
) -> None:
    for first in range(0, len(slope), _ROWS):
        load_slope(slope[first : first + _ROWS], scale, block)
        own = turned[first : first + _ROWS]
        add_outer_products(own, block[: len(own)], along, slope.shape[1])


@kernel(**SUMS)
def update_moments(
    padded: np.ndarray, mean: np.ndarray, square: np.ndarray, shares: tuple[float, ...]
) -> float:
    """Move each moment by its share towards ``padded``, which becomes the spreads; sum those."""
    total, (first, second) = 0.0, shares
    for i in range(len(mean)):
        values, means, squares, spreads = padded[i], mean[i], square[i], mean.dtype.type(0)
        for j in range(len(means)):
            means[j] += first * (values[j] - means[j])
            squares[j] += second * (values[j] * values[j] - squares[j])
            values[j] = np.sqrt(squares[j])
            spreads += values[j]
        total += spreads
    return total


@kernel
def _observe(
    slope: np.ndarray,
    scale: float,
    turned: np.ndarray,
    block: np.ndarray,
    panels: np.ndarray,
    mean: np.ndarray,
    square: np.ndarray,
    shares: tuple[float, ...],
) -> float:
    total = 0.0
    for first in range(0, len(slope), _ROWS):
        last = min(first + _ROWS, len(slope))
        load_slope(slope[first:last], scale, block)
        add_product(turned[first:last], panels, block, last - first, slope.shape[1])
        total += update_moments(block, mean[first:last], square[first:last], shares)
    return total


@kernel(**ARITHMETIC)
def _move(
    weights: np.ndarray,
    rate: float,
    turned: np.ndarray,
    block: np.ndarray,
    along: np.ndarray,
    mean: np.ndarray,
    square: np.ndarray,
    floor: float,
) -> None:
    for first in range(0, len(weights), _ROWS):
        for i in range(first, min(first + _ROWS, len(weights))):
            steps, line, means, squares = block[i - first], weights[i], mean[i], square[i]
            for j in range(len(line)):
                steps[j] = rate * (means[j] / (np.sqrt(squares[j]) + floor))
                line[j] -= steps[j]
        own = turned[first : first + _ROWS]
        add_outer_products(own, block[: len(own)], along, weights.shape[1])


@kernel
def _add_back(
    weights: np.ndarray, turned: np.ndarray, block: np.ndarray, panels: np.ndarray
) -> None:
    for first in range(0, len(weights), _ROWS):
        rows = weights[first : first + _ROWS]
        block[:] = 0
        add_product(turned[first : first + _ROWS], panels, block, len(rows), rows.shape[1])
        for i in range(len(rows)):
            for j in range(rows.shape[1]):
                rows[i, j] += block[i, j]
