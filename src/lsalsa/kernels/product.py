"""Products with a matrix that is packed once and used many times."""

import numpy as np

from lsalsa.kernels import amx
from lsalsa.kernels.compiling import kernel
from lsalsa.kernels.vectors import (
    FEATURES,
    TILE_ROWS,
    TILE_VECTORS,
    VECTOR_BYTES,
    aligned_zeros,
    tile,
)

#: Rows that go through all layers together: their state stays in the L2 cache at a few hundred
#: atoms, and at thousands they amortise reading the matrix.
BLOCK_ROWS = 16 * TILE_ROWS
#: Whether products of bfloat16 can be had, and are the faster ones.
HAS_BFLOAT16 = amx.claim() if amx.HAS_AMX else "+avx512bf16" in FEATURES and "+avx512f" in FEATURES

_tall1, _tall2, _tall3, _tall4 = (tile(TILE_ROWS, width) for width in (1, 2, 3, 4))
_flat1, _flat2, _flat3, _flat4 = (tile(1, width) for width in (1, 2, 3, 4))
_outer1, _outer2, _outer3, _outer4 = (tile(TILE_ROWS, width, True) for width in (1, 2, 3, 4))
_outer_row1, _outer_row2, _outer_row3, _outer_row4 = (
    tile(1, width, True) for width in (1, 2, 3, 4)
)


def pack(matrix: np.ndarray) -> np.ndarray:
    """Cut ``matrix`` into zero-padded panels of columns, each one tile wide and contiguous."""
    inner, width = matrix.shape
    panel = TILE_VECTORS * VECTOR_BYTES // matrix.itemsize
    count = -(-width // panel)
    size = count * inner * panel
    panels = aligned_zeros(1, size, np.empty(0, matrix.dtype))[0, :size].reshape(-1, inner, panel)
    for index in range(count):
        columns = matrix[:, index * panel : (index + 1) * panel]
        panels[index, :, : columns.shape[1]] = columns
    return panels


def pack_bfloat16(matrix: np.ndarray) -> np.ndarray:
    """``pack`` of a float32 ``matrix``, with each two of its rows in one, entry beside entry."""
    pairs = to_bfloat16(np.ascontiguousarray(matrix.T)).view(np.uint32).T
    unit = 2 * amx.SIDE if amx.HAS_AMX else 2
    return pack(pairs[: (len(matrix) + -len(matrix) % unit) // 2]).view(np.uint16)


@kernel
def to_bfloat16(rows: np.ndarray) -> np.ndarray:
    """The bits of float32 ``rows``, rounded to nearest even, in rows of ``aligned_zeros``."""
    count, width = rows.shape
    rounded = aligned_zeros(count, width, np.empty(0, np.uint16))
    bits = rows.view(np.uint32)
    for i in range(count):
        for j in range(width):
            nearest = np.uint32(bits[i, j] + np.uint32(0x7FFF) + (bits[i, j] >> 16 & 1)) >> 16
            rounded[i, j] = nearest if rows[i, j] == rows[i, j] else 0x7FC0
    return rounded


@kernel
def add_product(
    left: np.ndarray, panels: np.ndarray, out: np.ndarray, n_rows: int, width: int
) -> None:
    """``out[:n_rows, :width] += left[:n_rows] @ matrix``; ``out`` is from ``aligned_zeros``."""
    if amx.took_product(left, panels, out, n_rows, width):
        return
    lanes = VECTOR_BYTES // out.itemsize
    whole = n_rows - n_rows % TILE_ROWS
    for index in range(len(panels)):
        panel, column = panels[index], index * TILE_VECTORS * lanes
        vectors = min(TILE_VECTORS, (width - column + lanes - 1) // lanes)
        for row in range(0, whole, TILE_ROWS):
            if vectors == 4:
                _tall4(left, row, panel, out, column)
            elif vectors == 3:
                _tall3(left, row, panel, out, column)
            elif vectors == 2:
                _tall2(left, row, panel, out, column)
            else:
                _tall1(left, row, panel, out, column)
        for row in range(whole, n_rows):
            if vectors == 4:
                _flat4(left, row, panel, out, column)
            elif vectors == 3:
                _flat3(left, row, panel, out, column)
            elif vectors == 2:
                _flat2(left, row, panel, out, column)
            else:
                _flat1(left, row, panel, out, column)


@kernel
def add_outer_products(left: np.ndarray, right: np.ndarray, out: np.ndarray, width: int) -> None:
    """``out[:, :width] += left[:, :len(out)].T @ right[:, :width]``.

    ``right`` and ``out`` are from ``aligned_zeros``. Operands in bfloat16 come from ``pair_rows``.
    """
    if amx.took_outer_products(left, right, out, width):
        return
    lanes = VECTOR_BYTES // out.itemsize
    whole = len(out) - len(out) % TILE_ROWS
    for column in range(0, width, TILE_VECTORS * lanes):
        vectors = min(TILE_VECTORS, (width - column + lanes - 1) // lanes)
        for row in range(0, whole, TILE_ROWS):
            if vectors == 4:
                _outer4(left, row, right, out, column)
            elif vectors == 3:
                _outer3(left, row, right, out, column)
            elif vectors == 2:
                _outer2(left, row, right, out, column)
            else:
                _outer1(left, row, right, out, column)
        for row in range(whole, len(out)):
            if vectors == 4:
                _outer_row4(left, row, right, out, column)
            elif vectors == 3:
                _outer_row3(left, row, right, out, column)
            elif vectors == 2:
                _outer_row2(left, row, right, out, column)
            else:
                _outer_row1(left, row, right, out, column)


@kernel
def pair_rows(rows: np.ndarray, paired: np.ndarray) -> None:
    """Round an even number of float32 ``rows``, and put each two in one, entry beside entry."""
    bits, pairs = rows.view(np.uint32), paired.view(np.uint32)
    half, upper = np.uint32(0x8000), np.uint32(0xFFFF0000)
    for i in range(len(pairs)):
        for j in range(bits.shape[1]):
            pairs[i, j] = np.uint32(bits[2 * i, j] + half) >> 16 | bits[2 * i + 1, j] + half & upper
