"""The spectra of Theorem 2."""

import numpy as np

import lsalsa
from lsalsa.evaluation.curvature import spectra


def test_an_untrained_network_has_the_curvature_of_its_solver(mixture):
    found, atoms = spectra(lsalsa.make_encoder("lsalsa", mixture, 2, mu=0.7)), mixture.atoms
    expected = np.linalg.eigvalsh(0.7 * np.eye(len(atoms)) + atoms @ atoms.T)
    np.testing.assert_allclose([found.original, found.learned], [expected, expected], rtol=1e-4)
