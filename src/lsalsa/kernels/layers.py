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
def recombine_rows_gradient(layer: np.ndarray, reach: float, given: Arrays, slopes: Arrays) -> None:
    n_rows, width = given[0].shape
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
def run_layers(
    signals: np.ndarray,
    entry: np.ndarray,
    mixing: np.ndarray,
    layers: np.ndarray,
    output: np.ndarray,
    reach: float,
    codes: np.ndarray,
) -> bool:
    """Fill ``codes``, and return whether they are all finite.

    A NaN or an infinity in a signal reaches its code, so this checks the signals too. If the
    signals and the matrices are bfloat16, so is z; the state and all sums stay float32.
    """
    n_atoms = codes.shape[1]
    height = min(BLOCK_ROWS, len(signals))
    b, v = aligned_zeros(height, n_atoms, codes), aligned_zeros(height, n_atoms, codes)
    s, z = aligned_zeros(height, n_atoms, codes), aligned_zeros(height, n_atoms, entry)
    flat_b, flat_v, flat_s = b.reshape(-1), v.reshape(-1), s.reshape(-1)
    faults = 0
    for start in range(0, len(signals), BLOCK_ROWS):
        n_rows = min(BLOCK_ROWS, len(signals) - start)
        for i in range(len(flat_b)):
            flat_b[i] = 0
        add_product(signals[start:], entry, b, n_rows, n_atoms)
        for i in range(len(flat_b)):
            flat_v[i] = flat_s[i] = flat_b[i]
        for layer in layers:
            recombine_rows(layer, reach, (v, s, b), (z, v, s), n_rows, n_atoms)
            add_product(z, mixing, v, n_rows, n_atoms)
        for row in range(n_rows):
            faults += _write_code(v[row], output, reach, codes[start + row])
    return faults == 0
