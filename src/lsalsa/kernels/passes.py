"""Training's two passes through a small folded encoder (see ``encoders.plan``), on one thread.

A block of rows goes through all layers in the cache. Only each layer's v and s are kept, in the
order in which the backward pass reads them. All rows are as long as those of ``aligned_zeros``.
"""

import numpy as np

from lsalsa.kernels.compiling import kernel
from lsalsa.kernels.layers import Arrays, recombine_rows, recombine_rows_gradient
from lsalsa.kernels.product import (
    add_outer_products,
    add_product,
    aligned_zeros,
    pair_rows,
    to_bfloat16,
)

#: Even, for ``pair_rows``, and whole tiles.
PASS_ROWS = 48


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Many times as fast as Numba's assignment to a slice."""
    flat, into = source.reshape(-1), target.reshape(-1)
    for i in range(len(flat)):
        into[i] = flat[i]


@kernel
def _recombine(
    layer: np.ndarray, reach: float, given: Arrays, g: np.ndarray | None, made: Arrays, width: int
) -> None:
    if g is None:
        recombine_rows(layer, reach, given, made, len(given[2]), width)
    else:
        recombine_rows(layer, reach, (*given, g), made, len(g), width)


@kernel
def forward_pass(
    b: np.ndarray,
    g: np.ndarray | None,
    panels: np.ndarray,
    table: np.ndarray,
    reach: float,
    kept: np.ndarray,
    codes: np.ndarray,
) -> None:
    """Fill ``codes``, and ``kept``, (n_layers or 0, 2, PASS_ROWS, width), from one block's b."""
    n_rows, n_atoms = codes.shape
    v, s = aligned_zeros(n_rows, n_atoms, b), aligned_zeros(n_rows, n_atoms, b)
    z = aligned_zeros(n_rows, n_atoms, b)
    _copy(b, v)
    _copy(b, s)
    for index in range(len(table)):
        if len(kept):
            _copy(v, kept[index, 0])
            _copy(s, kept[index, 1])
        _recombine(table[index], reach, (v, s, b), g, (z, v, s), n_atoms)
        if index + 1 < len(table):
            add_product(z, panels, v, n_rows, n_atoms)
    for row in range(n_rows):
        _copy(z[row, :n_atoms], codes[row])


@kernel
def backward_pass(
    b: np.ndarray,
    g: np.ndarray | None,
    turned: np.ndarray,
    diagonal: np.ndarray,
    table: np.ndarray,
    reach: float,
    kept: np.ndarray,
    slopes: Arrays,
    halves: np.ndarray | None,
) -> None:
    """``slopes`` holds the gradients of (codes, b, matrix, table). The last three are added to.

    The matrix comes as its ``diagonal`` and the rest, transposed and packed. That rest may be
    bfloat16, which costs a matrix near the identity little. So then are the operands of both
    products, with room for them in ``halves``, (2, PASS_ROWS / 2, 2 × width).
    """
    d_z, d_b, d_matrix, d_table = slopes
    n_rows, n_atoms = len(b), len(d_matrix)
    even = n_rows + n_rows % 2
    v, s = aligned_zeros(n_rows, n_atoms, b), aligned_zeros(n_rows, n_atoms, b)
    z, spare = aligned_zeros(even, n_atoms, b), aligned_zeros(n_rows, n_atoms, b)
    d_v, d_s = aligned_zeros(even, n_atoms, b), aligned_zeros(n_rows, n_atoms, b)
    for index in range(len(table) - 1, -1, -1):
        layer = table[index]
        _copy(kept[index, 0, :n_rows], v)
        _copy(kept[index, 1, :n_rows], s)
        if index + 1 < len(table):
            _recombine(layer, reach, (v, s, b), g, (z, spare, spare), n_atoms)
            for row in range(n_rows):
                for j in range(len(diagonal)):
                    d_z[row, j] = d_v[row, j] * diagonal[j]
            if halves is not None:
                pair_rows(z, halves[0, : even // 2])
                pair_rows(d_v, halves[1, : even // 2])
                add_outer_products(
                    halves[0, : even // 2], halves[1, : even // 2], d_matrix, n_atoms
                )
                add_product(to_bfloat16(d_v), turned, d_z, n_rows, n_atoms)
            else:
                add_outer_products(z, d_v, d_matrix, n_atoms)
                add_product(d_v, turned, d_z, n_rows, n_atoms)
        made = (d_z, d_v, d_s, d_b, d_table[index])
        if g is None:
            recombine_rows_gradient(layer, reach, (v, s, b), made, n_atoms)
        else:
            recombine_rows_gradient(layer, reach, (v, s, b, g), made, n_atoms)
    for row in range(n_rows):
        for j in range(b.shape[1]):
            d_b[row, j] += d_v[row, j] + d_s[row, j]
