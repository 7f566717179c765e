"""Fixed dictionaries of cosines."""

import math

import numpy as np

from lsalsa.errors import InputError


def dct_atoms(n_features: int, n_atoms: int | None = None, *, square: bool = False) -> np.ndarray:
    """DCT-II atoms of unit norm: a basis, or with more atoms, finer steps of frequency.

    With ``square``, signals are square patches and the atoms are products of two cosines.
    """
    n_atoms = n_atoms or n_features
    if square:
        if math.isqrt(n_atoms) ** 2 != n_atoms:
            raise InputError(f"a DCT of patches needs a square number of atoms, not {n_atoms}")
        line = dct_atoms(math.isqrt(n_features), math.isqrt(n_atoms))
        return np.kron(line, line)
    frequencies = np.arange(n_atoms) / max(n_atoms, n_features)
    atoms = np.cos(np.pi * np.outer(frequencies, np.arange(n_features) + 0.5))
    return atoms / np.linalg.norm(atoms, axis=1, keepdims=True)
