"""Dictionaries of cosines, against SciPy."""

import numpy as np
import pytest
from scipy.fft import idct, idctn

from lsalsa.errors import InputError
from lsalsa.solvers.dct import dct_atoms


def test_atoms_are_the_orthonormal_basis():
    basis = idct(np.eye(7), norm="ortho")
    np.testing.assert_allclose(dct_atoms(7), basis, atol=1e-12)
    np.testing.assert_allclose(dct_atoms(7, 3), basis[:3], atol=1e-12)
    patches = idctn(np.eye(16).reshape(16, 4, 4), axes=(1, 2), norm="ortho")
    np.testing.assert_allclose(dct_atoms(16, square=True), patches.reshape(16, 16), atol=1e-12)


def test_more_atoms_lie_between_those_of_the_basis():
    atoms = dct_atoms(7, 14)
    np.testing.assert_allclose(atoms[::2], dct_atoms(7), atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(atoms, axis=1), 1)
    with pytest.raises(InputError, match="square number of atoms, not 20"):
        dct_atoms(16, 20, square=True)
