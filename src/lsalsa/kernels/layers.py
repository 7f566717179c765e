"""Running a folded encoder (see ``encoders.plan``) over signals, a block at a time."""

import numpy as np
from numba import njit

from lsalsa.kernels.product import BLOCK_ROWS, add_product, aligned_zeros
from lsalsa.kernels.vectors import VECTOR_BYTES, recombine

_GROUP_ROWS = 12


@njit(cache=True, nogil=True)
def run_layers(
    signals: np.ndarray,
    entry: np.ndarray,
    mixing: np.ndarray,
    layers: np.ndarray,
    output: np.ndarray,
    codes: np.ndarray,
) -> bool:
    """Fill ``codes``, and return whether they are all finite.

    A NaN or an infinity in a signal reaches its code, so this checks the signals too.
    """
    n_atoms, lanes = codes.shape[1], VECTOR_BYTES // codes.itemsize
    height = min(BLOCK_ROWS, len(signals))
    b, v = aligned_zeros(height, n_atoms, codes), aligned_zeros(height, n_atoms, codes)
    s, z = aligned_zeros(height, n_atoms, codes), aligned_zeros(height, n_atoms, codes)
    flat_b, flat_v, flat_s = b.reshape(-1), v.reshape(-1), s.reshape(-1)
    threshold, gain = output[0], output[1]
    finite = True
    for start in range(0, len(signals), BLOCK_ROWS):
        n_rows = min(BLOCK_ROWS, len(signals) - start)
        flat_b[:] = 0
        add_product(signals[start:], entry, b, n_rows, n_atoms)
        for i in range(len(flat_b)):
            flat_v[i] = flat_s[i] = flat_b[i]
        for layer in layers:
            for first in range(0, n_rows, _GROUP_ROWS):
                last = min(first + _GROUP_ROWS, n_rows)
                for column in range(0, n_atoms, lanes):
                    recombine(layer, v, s, b, z, first, last, column)
            add_product(z, mixing, v, n_rows, n_atoms)
        for row in range(n_rows):
            for j in range(n_atoms):
                value = v[row, j]
                code = gain[j] * (value - max(-threshold[j], min(threshold[j], value)))
                codes[start + row, j] = code
                finite &= code - code == 0
    return finite
