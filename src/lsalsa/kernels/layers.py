"""Running a folded encoder (see ``encoders.plan``) over signals, a block at a time."""

import numpy as np

from lsalsa.kernels.compiling import kernel
from lsalsa.kernels.product import BLOCK_ROWS, add_product, aligned_zeros
from lsalsa.kernels.vectors import VECTOR_BYTES, recombine, recombine_gradient

#: Rows that share one loading of a layer's weights.
_GROUP_ROWS = 12
Arrays = tuple[np.ndarray, ...]


@kernel
def recombine_rows(
    layer: np.ndarray, reach: float, given: Arrays, made: Arrays, n_rows: int, width: int
) -> None:
    for first in range(0, n_rows, _GROUP_ROWS):
        for column in range(0, width, VECTOR_BYTES // layer.itemsize):
            recombine(layer, reach, given, made, first, min(first + _GROUP_ROWS, n_rows), column)


@kernel
def recombine_rows_gradient(
    layer: np.ndarray, reach: float, given: Arrays, slopes: Arrays, width: int
) -> None:
    n_rows = len(given[0])
    for first in range(0, n_rows, _GROUP_ROWS):
        last = min(first + _GROUP_ROWS, n_rows)
        for column in range(0, width, VECTOR_BYTES // layer.itemsize):
            recombine_gradient(layer, reach, given, slopes, first, last, column)


@kernel
def _write_code(state: np.ndarray, output: np.ndarray, reach: float, code: np.ndarray) -> int:
    """Write gain · soft(state; θ), and count the entries that are not finite."""
    faults = 0
    for j in range(len(code)):
        value, bound = state[j], output[0, j]
        clamped = value if value < bound else bound
        clamped = clamped if clamped > -bound - reach else -bound - reach
        entry = output[1, j] * (value - clamped)
        code[j] = entry
        faults += entry - entry != 0
    return faults


@kernel
def share_out(c: np.ndarray, b: np.ndarray, inverse_bounds: np.ndarray, nonnegative: bool) -> float:
    """Turn c into the offset kc of a ``Start``, and b into (1 − k)b. Return 1 − k."""
    one = c.dtype.type(1)
    excess = one
    for j in range(len(c)):
        pull = c[j] * inverse_bounds[j]
        excess = max(excess, pull if nonnegative else abs(pull))
    share = one / excess
    for j in range(len(c)):
        c[j] *= share
        b[j] *= one - share
    return one - share


@kernel
def run_layers(
    signals: np.ndarray,
    entry: np.ndarray,
    start: np.ndarray | None,
    mixing: np.ndarray,
    layers: np.ndarray,
    output: np.ndarray,
    reach: float,
    codes: np.ndarray,
) -> bool:
    """Fill ``codes``, and return whether they are all finite.

    ``output`` holds the last threshold, the gain, and the inverse bounds of a ``start``.

    A NaN or an infinity in a signal reaches its code, so this checks the signals too. If the
    signals and the matrices are bfloat16, so is z; the state and all sums stay float32.
    """
    n_atoms = codes.shape[1]
    height = min(BLOCK_ROWS, len(signals))
    b, v = aligned_zeros(height, n_atoms, codes), aligned_zeros(height, n_atoms, codes)
    s, z = aligned_zeros(height, n_atoms, codes), aligned_zeros(height, n_atoms, entry)
    flat_b, flat_v, flat_s = b.reshape(-1), v.reshape(-1), s.reshape(-1)
    g = aligned_zeros(0 if start is None else height, n_atoms, codes)
    faults = 0
    for first in range(0, len(signals), BLOCK_ROWS):
        n_rows = min(BLOCK_ROWS, len(signals) - first)
        for i in range(len(flat_b)):
            flat_b[i] = 0
        add_product(signals[first:], entry, b, n_rows, n_atoms)
        if start is not None:
            g[:] = 0
            add_product(signals[first:], start, g, n_rows, n_atoms)
            for row in range(n_rows):
                share_out(g[row], b[row], output[2], reach > 0)
        for i in range(len(flat_b)):
            flat_v[i] = flat_s[i] = flat_b[i]
        for layer in layers:
            if start is not None:
                recombine_rows(layer, reach, (v, s, b, g), (z, v, s), n_rows, n_atoms)
            else:
                recombine_rows(layer, reach, (v, s, b), (z, v, s), n_rows, n_atoms)
            add_product(z, mixing, v, n_rows, n_atoms)
        for row in range(n_rows):
            if start is not None:
                for j in range(n_atoms):
                    v[row, j] += g[row, j]
            faults += _write_code(v[row], output, reach, codes[first + row])
    return faults == 0
