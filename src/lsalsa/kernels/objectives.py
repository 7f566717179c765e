"""The objective of sparse codes, for the cost of their non-zeros."""

import numpy as np

from lsalsa.kernels.compiling import SUMS, kernel


@kernel(**SUMS)
def fill_objectives(
    atoms: np.ndarray,
    penalties: np.ndarray,
    signals: np.ndarray,
    codes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each row of ``out`` gets the objective of a code, and that of the zero code."""
    residual, used = np.empty_like(atoms[0]), np.empty(len(atoms), np.uintp)
    for i in range(len(codes)):
        energy = penalty = misfit = atoms.dtype.type(0)
        for k in range(len(residual)):
            residual[k] = signals[i, k]
            energy += signals[i, k] * signals[i, k]
        count = np.uintp(0)
        for j in range(len(atoms)):  # With no branch, which would be mispredicted.
            used[count] = j
            count += np.uintp(codes[i, j] != 0)
        for at in range(count):
            atom = used[at]
            entry = codes[i, atom]
            penalty += penalties[atom] * abs(entry)
            for k in range(len(residual)):
                residual[k] -= entry * atoms[atom, k]
        for k in range(len(residual)):
            misfit += residual[k] * residual[k]
        out[i, 0], out[i, 1] = misfit / 2 + penalty, energy / 2
