import numpy as np

from lsalsa.pipeline.benchmarks.simulation import Labelled, simulate
from lsalsa.pipeline.benchmarks.unmixers import (
    choose_alpha,
    on_spectra,
    untrained,
    whitening,
    with_one,
)


def test_whitening_keeps_mixtures_and_parts_nearly_parallel_spectra():
    rng = np.random.default_rng(0)
    atoms = 1 + 0.01 * rng.normal(size=(6, 20))
    matrix, draw = whitening(atoms, 1e-9, 6), simulate(atoms, 50, 3, 0, rng)
    mapped = with_one(atoms) @ matrix
    np.testing.assert_allclose(with_one(draw.signals) @ matrix, draw.abundances @ mapped, atol=0.01)
    np.testing.assert_allclose(mapped @ mapped.T, np.eye(6), atol=0.01)


def test_folding_the_whitening_into_an_encoder_keeps_its_codes():
    rng = np.random.default_rng(0)
    atoms = rng.uniform(size=(12, 8))
    matrix, signals = whitening(atoms, 1e-3, 12), simulate(atoms, 50, 3, 0.01, rng).signals
    encoder = untrained(with_one(atoms) @ matrix, 3)
    codes = encoder.encode(with_one(signals) @ matrix)
    assert codes.max() > 0.3
    np.testing.assert_allclose(on_spectra(encoder, atoms, matrix)(signals), codes, atol=1e-4)


def test_alpha_is_the_one_that_undoes_a_planted_offset():
    # For orthonormal atoms, the non-negative lasso is max(y − α, 0).
    abundances = np.random.default_rng(0).uniform(size=(20, 4))
    alpha = choose_alpha(np.eye(4), Labelled(abundances + 0.1, abundances), noise=1.0)
    np.testing.assert_allclose(alpha, 0.1)
