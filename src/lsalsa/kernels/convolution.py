"""Filter banks over a grid whose positions are the rows of a matrix, each with its channels.

The grid has a margin of zeros, so a tap is one product with rows a fixed distance away. Work goes
a run of positions at a time, which stays in the cache from the first tap to the shrinkage.
"""

import numpy as np

from lsalsa.kernels.compiling import ARITHMETIC, kernel
from lsalsa.kernels.product import BLOCK_ROWS, add_product, aligned_zeros

#: What follows a bank: nothing, max(v, 0), or v · clamp(gate(v), 0, 1).
LINEAR, RECTIFIED, GATED = range(3)


@kernel(**ARITHMETIC)
def convolve(
    given: np.ndarray,
    taps: np.ndarray,
    offsets: np.ndarray,
    bias: np.ndarray,
    base: np.ndarray,
    out: np.ndarray,
    shrinkage: int,
    gate: np.ndarray,
    gate_bias: np.ndarray,
    codes: np.ndarray,
    runs: np.ndarray,
) -> None:
    """out = base + bias + Σ given[· + offset] @ tap, and codes = shrink(out), on some ``runs``.

    Each run is a first position and a count of at most ``BLOCK_ROWS``. ``base`` may be ``out``.
    """
    width = len(bias)
    gains = aligned_zeros(BLOCK_ROWS if shrinkage == GATED else 0, width, out)
    for run in range(len(runs)):
        first, count = runs[run, 0], runs[run, 1]
        state = out[first : first + count]
        for i in range(count):
            before, after = base[first + i], state[i]
            for j in range(width):
                after[j] = bias[j] + before[j]
        for tap in range(len(offsets)):
            add_product(given[first + offsets[tap] :], taps[tap], state, count, width)
        if shrinkage == RECTIFIED:
            for i in range(count):
                value, code = state[i], codes[first + i]
                for j in range(width):
                    code[j] = np.float32(0) if value[j] < 0 else value[j]
        elif shrinkage == GATED:
            for i in range(count):
                gain = gains[i]
                for j in range(width):
                    gain[j] = gate_bias[j]
            add_product(state, gate, gains, count, width)
            for i in range(count):
                value, gain, code = state[i], gains[i], codes[first + i]
                for j in range(width):
                    share = gain[j] if gain[j] > 0 else np.float32(0)
                    code[j] = value[j] * (share if share < 1 else np.float32(1))
