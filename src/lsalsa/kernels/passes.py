"""Training's two passes through a small folded encoder (see ``encoders.plan``), on one thread.

A block of rows goes through all layers in the cache. Only each layer's v and s are kept, in the
order in which the backward pass reads them. All rows are as long as those of ``aligned_zeros``.
"""

import numpy as np

from lsalsa.kernels.compiling import SUMS, kernel
from lsalsa.kernels.layers import Arrays, recombine_rows, recombine_rows_gradient, share_out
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
    z: np.ndarray,
) -> None:
    """Leave the codes of one block's b in ``z``.

    ``kept`` is (n_layers, 2, PASS_ROWS, width), or (1, ...) if no backward pass follows.
    """
    n_rows, n_atoms, last = len(b), panels.shape[1], len(table) - 1
    v, s = kept[0, 0], kept[0, 1]
    _copy(b, v)
    _copy(b, s)
    for index in range(last):
        given, after = (v, s, b), kept[(index + 1) % len(kept)]
        v, s = after[0], after[1]
        _recombine(table[index], reach, given, g, (z, v, s), n_atoms)
        add_product(z, panels, v, n_rows, n_atoms)
    _recombine(table[last], reach, (v, s, b), g, (z,), n_atoms)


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
    z, d_v = aligned_zeros(even, n_atoms, b), aligned_zeros(even, n_atoms, b)
    d_s = aligned_zeros(n_rows, n_atoms, b)
    for index in range(len(table) - 1, -1, -1):
        layer, v, s = table[index], kept[index, 0, :n_rows], kept[index, 1, :n_rows]
        if index + 1 < len(table):
            _recombine(layer, reach, (v, s, b), g, (z,), n_atoms)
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


@kernel(**SUMS)
def _compare(z: np.ndarray, targets: np.ndarray, weight: float) -> float:
    """Return ½‖z − targets‖², and turn ``z`` into ``weight`` times its gradient."""
    total = 0.0
    for row in range(len(targets)):
        found, wanted, squares = z[row], targets[row], z.dtype.type(0)
        for j in range(len(wanted)):
            error = found[j] - wanted[j]
            squares += error * error
            found[j] = weight * error
        total += squares
    return total / 2


@kernel
def both_passes(
    examples: Arrays,
    weight: float,
    forth: Arrays,
    start: Arrays | None,
    back: Arrays,
    reach: float,
    kept: np.ndarray,
    slopes: Arrays,
    halves: np.ndarray | None,
) -> float:
    """Return ½‖codes − targets‖² of the ``examples``, (signals, targets).

    ``weight`` times its gradients are added to ``slopes``, those of (entry, matrix, table). Each
    block goes back while it is still in the cache. ``forth`` is the packed entry, the packed
    matrix and the table; ``start`` the packed matrix of a ``Start`` and its inverse bounds; and
    ``back`` the ``turned``, ``diagonal`` and ``table`` of ``backward_pass``.
    """
    (signals, targets), (entry, panels, table), (d_entry, d_matrix, d_table) = (
        examples,
        forth,
        slopes,
    )
    turned, diagonal, leaky = back
    n_atoms, total = len(d_matrix), 0.0
    for first in range(0, len(signals), PASS_ROWS):
        block = signals[first : first + PASS_ROWS]
        n_rows = len(block)
        b, d_b = aligned_zeros(n_rows, n_atoms, kept), aligned_zeros(n_rows, n_atoms, kept)
        z, wanted = aligned_zeros(n_rows, n_atoms, kept), targets[first : first + n_rows]
        add_product(block, entry, b, n_rows, n_atoms)
        own = (z, d_b, d_matrix, d_table)
        if start is None:
            forward_pass(b, None, panels, table, reach, kept, z)
            total += _compare(z, wanted, weight)
            backward_pass(b, None, turned, diagonal, leaky, reach, kept, own, halves)
        else:
            g, rests = aligned_zeros(n_rows, n_atoms, kept), np.empty(n_rows, kept.dtype)
            add_product(block, start[0], g, n_rows, n_atoms)
            for row in range(n_rows):
                rests[row] = share_out(g[row], b[row], start[1], reach > 0)
            forward_pass(b, g, panels, table, reach, kept, z)
            total += _compare(z, wanted, weight)
            backward_pass(b, g, turned, diagonal, leaky, reach, kept, own, halves)
            for row in range(n_rows):
                for j in range(n_atoms):
                    d_b[row, j] *= rests[row]
        add_outer_products(block, d_b, d_entry, n_atoms)
    return total
