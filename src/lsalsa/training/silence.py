"""What an encoder loses by atoms that it has stopped using.

Such an atom gets no gradient, so its error stays however long training goes on.
"""

import numpy as np

#: An atom is silent if it is used less than this share as often as it should be.
_RARELY = 0.1


def silent_loss(codes: np.ndarray, wanted: np.ndarray) -> float:
    """The share by which the RMSE of ``codes`` would fall if their silent atoms were exact."""
    silent = np.count_nonzero(codes, axis=0) < _RARELY * np.count_nonzero(wanted, axis=0)
    errors = np.square(codes - wanted, dtype=float).sum(0)
    return float(1 - np.sqrt(errors[~silent].sum() / errors.sum())) if errors.any() else 0.0
