"""Filter banks over a grid whose positions are the rows of a matrix, each with its channels.

The grid has a margin of zeros, so a tap is one product with rows a fixed distance away. Work goes
a block of positions at a time, which stays in the cache from the first tap to the shrinkage.

Both kernels make out = base + bias + Σ given[· + offset] @ tap and, unless ``shrinkage`` is
``LINEAR``, codes = shrink(out). ``base`` may be ``out``. ``region`` is the top, the bottom, the
left and the right of the positions to make, and then the grid's pitch. Each works on the blocks
from ``start`` to ``stop``. All matrices come from ``aligned_zeros``, and a bias has one row.
"""

import numpy as np

from lsalsa.kernels.compiling import ARITHMETIC, kernel, step
from lsalsa.kernels.product import BLOCK_ROWS, add_product, aligned_zeros
from lsalsa.kernels.vectors import VECTOR_BYTES, add_vectors
from lsalsa.kernels.winograd import CELLS, input_transform, output_transform

#: What follows a bank: nothing, max(v, 0), or v · clamp(gate(v), 0, 1).
LINEAR, RECTIFIED, GATED = range(3)
Region = tuple[int, int, int, int, int]
#: The shrinkage, the gate, its bias, and the codes.
Shrinking = tuple[int, np.ndarray, np.ndarray, np.ndarray]

_LANES = VECTOR_BYTES // 4
_spread_line, _spread_square = input_transform(1), input_transform(2)
_gather_line, _gather_square = output_transform(1), output_transform(2)


def count_runs(region: Region) -> int:
    """The blocks of ``convolve``."""
    top, bottom, left, right, _ = region
    return (bottom - top) * -(-(right - left) // BLOCK_ROWS)


@kernel
def count_cells(length: int, dilation: int) -> int:
    """Along an axis. A cell's two outputs lie ``dilation`` apart."""
    return length // (2 * dilation) * dilation + min(length % (2 * dilation), dilation)


@kernel(**ARITHMETIC)
def convolve(
    given: np.ndarray,
    taps: np.ndarray,
    offsets: np.ndarray,
    bias: np.ndarray,
    base: np.ndarray,
    out: np.ndarray,
    width: int,
    shrinking: Shrinking,
    region: Region,
    start: int,
    stop: int,
) -> None:
    """For any taps. A block is a run of up to ``BLOCK_ROWS`` positions of one row."""
    top, _, left, right, pitch = region
    state, gains = aligned_zeros(BLOCK_ROWS, width, out), aligned_zeros(BLOCK_ROWS, width, out)
    places, runs_across = np.empty(BLOCK_ROWS, np.intp), -(-(right - left) // BLOCK_ROWS)
    for run in range(start, stop):
        column = left + run % runs_across * BLOCK_ROWS
        first, count = (top + run // runs_across) * pitch + column, min(BLOCK_ROWS, right - column)
        for i in range(count):
            places[i] = first + i
        _begin(base, bias, state, places, count, width)
        for tap in range(len(offsets)):
            add_product(given[first + offsets[tap] :], taps[tap], state, count, width)
        _finish(state, gains, places, count, width, out, shrinking)


@kernel(**ARITHMETIC)
def convolve_cells(
    given: np.ndarray,
    taps: np.ndarray,
    dilation: int,
    bias: np.ndarray,
    base: np.ndarray,
    out: np.ndarray,
    width: int,
    shrinking: Shrinking,
    region: Region,
    start: int,
    stop: int,
) -> None:
    """For 3 or 3 × 3 taps, after ``transform_taps``. A block is up to ``CELLS`` cells.

    An output beyond the region goes to the last row of the matrices, which nothing else reads.
    """
    top, bottom, left, right, pitch = region
    channels, is_square = taps.shape[2], len(taps) > 4
    size, down = (4, dilation * pitch) if is_square else (2, 0)
    across = count_cells(right - left, dilation)
    total = across * count_cells(bottom - top, dilation)
    terms = aligned_zeros(len(taps) * CELLS, channels, out)
    products = aligned_zeros(len(taps) * CELLS, width, out)
    state, gains = aligned_zeros(size * CELLS, width, out), aligned_zeros(size * CELLS, width, out)
    places = np.empty(size * CELLS, np.intp)
    for block in range(start, stop):
        count = min(CELLS, total - block * CELLS)
        i, j = divmod(block * CELLS, across)
        row, column, phase = top + _start(i, dilation), left + _start(j, dilation), j % dilation
        for cell in range(count):
            for output in range(size):
                y, x = row + output // 2 * dilation, column + output % 2 * dilation
                is_inside = y < bottom and x < right
                places[size * cell + output] = y * pitch + x if is_inside else len(out) - 1
            corner = row * pitch + column - down - dilation
            for at in range(0, channels, _LANES):
                if is_square:
                    _spread_square(given, corner, down, dilation, terms, cell, at)
                else:
                    _spread_line(given, corner, down, dilation, terms, cell, at)
            # The next cell, without dividing for each.
            column, phase = (
                (column + 1, phase + 1) if phase + 1 < dilation else (column + 1 + dilation, 0)
            )
            if column >= right:
                i += 1
                row, column, phase = top + _start(i, dilation), left, 0
        for k in range(len(taps)):
            add_product(terms[k * CELLS :], taps[k], products[k * CELLS :], count, width)
        _begin(base, bias, state, places, size * count, width)
        for cell in range(count):
            for at in range(0, width, _LANES):
                if is_square:
                    _gather_square(products, cell, state, at)
                else:
                    _gather_line(products, cell, state, at)
        _finish(state, gains, places, size * count, width, out, shrinking)


@step
def _start(cell: int, dilation: int) -> int:
    return cell + cell // dilation * dilation


@step
def _begin(
    base: np.ndarray,
    bias: np.ndarray,
    state: np.ndarray,
    places: np.ndarray,
    count: int,
    width: int,
) -> None:
    for i in range(count):
        for at in range(0, width, _LANES):
            add_vectors(base, places[i], bias, state, i, at)


@step
def _put(block: np.ndarray, places: np.ndarray, count: int, width: int, out: np.ndarray) -> None:
    for i in range(count):
        for at in range(0, width, _LANES):
            add_vectors(block, i, None, out, places[i], at)


@kernel(**ARITHMETIC)
def _finish(
    state: np.ndarray,
    gains: np.ndarray,
    places: np.ndarray,
    count: int,
    width: int,
    out: np.ndarray,
    shrinking: Shrinking,
) -> None:
    shrinkage, gate, gate_bias, codes = shrinking
    _put(state, places, count, width, out)
    if shrinkage == LINEAR:
        return
    values, shares = state[:count].ravel(), gains[:count].ravel()
    if shrinkage == RECTIFIED:
        for j in range(len(values)):
            values[j] = np.float32(0) if values[j] < 0 else values[j]
    else:
        for i in range(count):
            for at in range(0, width, _LANES):
                add_vectors(gate_bias, 0, None, gains, i, at)
        add_product(state, gate, gains, count, width)
        for j in range(len(values)):
            share = shares[j] if shares[j] > 0 else np.float32(0)
            values[j] *= share if share < 1 else np.float32(1)
    _put(state, places, count, width, codes)
