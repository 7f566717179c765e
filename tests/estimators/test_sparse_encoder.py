import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import sparse_encode
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import lsalsa
from lsalsa import SparseEncoder


@pytest.fixture(scope="module")
def planted():
    """Signals that are each near one of six atoms, and which one."""
    rng = np.random.default_rng(0)
    atoms, which = np.linalg.qr(rng.normal(size=(10, 6)))[0].T, rng.integers(6, size=150)
    signals = atoms[which] * rng.uniform(1, 2, (150, 1)) + 0.01 * rng.normal(size=(150, 10))
    return signals, which


@parametrize_with_checks([SparseEncoder(max_steps=2)])
def test_scikit_learn_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # Without it, one check skips itself.
    check(estimator)


def test_codes_decode_to_what_those_of_scikit_learn_do(planted):
    signals, _ = planted
    coder = SparseEncoder(8, alpha=0.05, max_steps=30, random_state=0).fit(signals)
    assert coder.alpha_ == 0.05
    atoms = coder.components_.astype(float)
    optimal = sparse_encode(signals, atoms, algorithm="lasso_cd", alpha=0.05, max_iter=100_000)
    misfit = np.mean((optimal @ atoms - signals) ** 2)
    assert coder.score(signals) == pytest.approx(-misfit, abs=1e-3)
    np.testing.assert_allclose(coder.transform(signals) @ atoms, optimal @ atoms, atol=0.1)
    exact = coder.set_params(exact=True).transform(signals)
    np.testing.assert_allclose(coder.inverse_transform(exact), optimal @ atoms, atol=1e-3)


def test_a_grid_search_over_a_pipeline_finds_the_useful_alpha(planted):
    coder = SparseEncoder(12, method="salsa_plus", random_state=0)
    pipeline = make_pipeline(coder, LogisticRegression())
    search = GridSearchCV(pipeline, {"sparseencoder__alpha": [100.0, 0.1]}, cv=2).fit(*planted)
    assert search.best_params_ == {"sparseencoder__alpha": 0.1}
    assert search.best_score_ > 0.95


def test_column_names_reach_the_output_and_the_model_file(planted, tmp_path):
    frame = pd.DataFrame(planted[0], columns=list("abcdefghij"))
    coder = SparseEncoder(2, method="fista").set_output(transform="pandas")
    assert list(coder.fit_transform(frame)) == ["sparseencoder0", "sparseencoder1"]
    lsalsa.save(coder.encoder_, tmp_path / "model")
    assert lsalsa.load(tmp_path / "model").signal_format.columns == tuple("abcdefghij")


@pytest.mark.parametrize(
    "wrong", [{"method": "separator"}, {"n_components": 0}, {"max_steps": 0}, {"alpha": -1}]
)
def test_a_wrong_parameter_is_named(wrong, planted):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        SparseEncoder(**wrong).fit(planted[0])


def test_a_pickle_that_has_no_device_still_works():
    coder = lsalsa.SparseEncoder(3, method="fista").fit(rows := np.eye(4))
    del coder.device
    assert coder.get_params()["device"] == "auto"
    assert coder.fit_transform(rows).shape == (4, 3)
