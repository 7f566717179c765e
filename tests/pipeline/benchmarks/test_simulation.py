import numpy as np
import pytest

from lsalsa.pipeline.benchmarks.simulation import simulate


def test_mixtures_cover_the_library_evenly_and_have_the_noise_asked_for():
    rng = np.random.default_rng(0)
    atoms = rng.uniform(size=(30, 12))
    draw = simulate(atoms, 20_000, 3, 0.05, rng)
    np.testing.assert_allclose(draw.abundances.sum(1), 1, rtol=1e-5)
    np.testing.assert_allclose(draw.abundances.mean(0), 1 / 30, rtol=0.15)
    assert set(np.count_nonzero(draw.abundances, axis=1)) == {1, 2, 3}
    assert draw.abundances.min() == 0
    assert np.std(draw.signals - draw.abundances @ atoms) == pytest.approx(0.05, rel=0.01)
