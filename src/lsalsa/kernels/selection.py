"""Shrinkage with support selection (see ``encoders.selection``), and its gradient."""

import numpy as np

from lsalsa.kernels.compiling import ARITHMETIC, kernel


@kernel(**ARITHMETIC)
def shrink(
    values: np.ndarray,
    threshold: np.ndarray,
    reach: float,
    bars: np.ndarray,
    codes: np.ndarray,
    pulls: np.ndarray,
) -> None:
    """Fill ``codes``, and ``pulls``, their derivatives by the threshold.

    An entry passes whole if its size reaches its row's bar.
    """
    zero, one = values.dtype.type(0), values.dtype.type(1)
    for i in range(len(values)):
        row, out, pull, bar = values[i], codes[i], pulls[i], bars[i]
        for j in range(len(row)):
            value, bound = row[j], threshold[j]
            clamped = value if value < bound else bound
            clamped = clamped if clamped > -bound - reach else -bound - reach
            code = value - clamped
            sign = one if code > 0 else (-one if code < 0 else zero)
            trusted = sign if abs(value) >= bar else zero
            out[j], pull[j] = code + trusted * bound, trusted - sign


@kernel(**ARITHMETIC)
def shrink_gradient(
    slope: np.ndarray,
    codes: np.ndarray,
    pulls: np.ndarray,
    d_values: np.ndarray,
    d_threshold: np.ndarray,
) -> None:
    """Fill ``d_values``, and add to ``d_threshold``."""
    zero = slope.dtype.type(0)
    for i in range(len(slope)):
        above, code, pull, out = slope[i], codes[i], pulls[i], d_values[i]
        for j in range(len(above)):
            out[j] = above[j] if code[j] != 0 else zero
        for j in range(len(above)):
            d_threshold[j] += above[j] * pull[j]
