import itertools

import numpy as np
import pytest
import torch
from sklearn.linear_model import Ridge

from lsalsa.encoders.ridge import fit_ridge


@pytest.mark.parametrize(("n_sources", "count"), [(2, 8), (3, 7)])
def test_ridge_equals_scikit_learns_best_on_every_possible_mixture(n_sources, count):
    rng = np.random.default_rng(0)
    shapes = rng.normal(size=(n_sources, 12, 12)) * 0.7 ** np.arange(12)[:, None]
    sources, held = ([rng.normal(size=(n, 12)) @ s + 1 for s in shapes] for n in (count, 200))
    parts = np.array(list(itertools.product(*sources)))
    mixtures, new = parts.sum(1), sum(held)
    unit = len(mixtures) * mixtures.var(axis=0).mean()

    def predict(penalty):
        model = Ridge(penalty * unit).fit(mixtures, parts[:, :-1].reshape(len(parts), -1))
        leading = np.split(model.predict(new), n_sources - 1, axis=1)
        return np.stack([*leading, new - sum(leading)])

    best = min(map(predict, np.logspace(-8, 0, 17)), key=lambda p: np.linalg.norm(p - held))
    found = fit_ridge(sources, held).split(torch.tensor(new).float())
    np.testing.assert_allclose(np.stack(found), best, atol=1e-4)


def test_constant_sources_are_recovered():
    sources = [np.full((5, 3), 2.0), np.zeros((5, 3))]
    found = fit_ridge(sources, sources).split(torch.full((5, 3), 2.0))
    np.testing.assert_allclose(np.stack(found), sources)
