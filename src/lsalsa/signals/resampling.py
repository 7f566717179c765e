"""Changing a recording's rate."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

#: Samples of the slower rate, on either side, that can change a resampled one.
REACH = 32
_MOST_PHASES = 1000


def ratio(rate: float, wanted: float) -> Fraction:
    """``wanted / rate`` in small whole numbers, to a thousandth or better."""
    if wanted < rate:
        return 1 / ratio(wanted, rate)
    return Fraction(wanted / rate).limit_denominator(_MOST_PHASES)


def resample(samples: np.ndarray, by: Fraction) -> np.ndarray:
    """⌈len · by⌉ samples, the first at the time of the first. A constant stays what it is."""
    if by == 1:
        return samples
    from scipy.signal import resample_poly

    up, down = by.numerator, by.denominator
    return resample_poly(samples, up, down, window=_taps(up, down), padtype="edge")


@lru_cache(maxsize=8)
def _taps(up: int, down: int) -> np.ndarray:
    from scipy.signal import firwin

    taps = firwin(2 * REACH * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 9))
    # Each phase must add up to the same, or a level would come out rippled.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    taps.flags.writeable = False
    return taps
