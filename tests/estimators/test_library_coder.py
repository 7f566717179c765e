import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from lsalsa import InputError, InputWarning, LibraryCoder

RNG = np.random.default_rng(0)
ATOMS, SIGNALS = RNG.random((3, 7)), RNG.random((6, 7))


def by_scipy(observed=True):
    observed = np.broadcast_to(observed, SIGNALS.shape)
    return [nnls(ATOMS[:, seen].T, y[seen])[0] for y, seen in zip(SIGNALS, observed, strict=True)]


@parametrize_with_checks([LibraryCoder()])
def test_scikit_learn_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # Without it, one check skips itself.
    check(estimator)


@parametrize_with_checks([LibraryCoder([[1.0]], constraint="simplex")])
def test_scikit_learn_checks_with_fixed_atoms(estimator, check, monkeypatch):
    """Each check makes up signals of its own width, so it passes with atoms of that width."""
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    for width in (3, 2, 4, 5, 1, 10):
        try:
            return check(clone(estimator).set_params(atoms=np.eye(2, width) + 0.1))
        except (InputError, AssertionError) as error:
            if "but the atoms have" not in f"{error} {error.__cause__}":
                raise
    pytest.fail("no width suited the check")


def test_codes_are_those_of_scipy():
    coder = LibraryCoder(ATOMS).fit(SIGNALS)
    codes = coder.transform(SIGNALS)
    np.testing.assert_allclose(codes, by_scipy(), atol=1e-5)
    np.testing.assert_allclose(coder.inverse_transform(codes), codes @ ATOMS)
    assert coder.score(SIGNALS) == pytest.approx(-np.mean((codes @ ATOMS - SIGNALS) ** 2))
    np.testing.assert_allclose(LibraryCoder().fit(ATOMS).transform(SIGNALS), codes)


def test_given_atoms_need_no_fit():
    coder = LibraryCoder(ATOMS, names=list("xyz"))
    np.testing.assert_allclose(coder.transform(SIGNALS), by_scipy(), atol=1e-5)
    np.testing.assert_allclose(coder.inverse_transform(np.eye(3)), ATOMS)
    assert list(coder.get_feature_names_out()) == list("xyz")


def test_weights_scale_each_atoms_penalty():
    coder = LibraryCoder(np.eye(3), 0.1, None, weights=[0, 1, 3])
    np.testing.assert_allclose(coder.fit_transform([[1.0, -1, 1]]), [[1, -0.9, 0.7]], atol=1e-6)
    with pytest.raises(InputError, match="weight of atom 1 is -1"):
        coder.set_params(weights=[0, -1, 3]).fit([[1.0, -1, 1]])


def test_every_kind_of_mask_is_honoured():
    observed = ~np.eye(6, 7, dtype=bool)
    spoilt, coder = np.where(observed, SIGNALS, 99), LibraryCoder(ATOMS)
    for codes in (
        coder.fit_transform(spoilt, mask=observed),
        coder.fit_transform(np.ma.masked_array(spoilt, ~observed)),
        coder.fit_transform(np.where(observed, SIGNALS, np.nan)),
    ):
        np.testing.assert_allclose(codes, by_scipy(observed), atol=1e-5)
    gapped = LibraryCoder(np.where(observed[0], ATOMS, np.nan))
    with pytest.raises(InputError, match="atom 0 has no data at feature 0"):
        gapped.fit(SIGNALS)
    codes = gapped.set_params(mask=observed[0]).fit_transform(SIGNALS)
    np.testing.assert_allclose(codes, by_scipy(observed[0]), atol=1e-5)
    with pytest.warns(InputWarning, match="fully masked"):
        assert not coder.transform(np.full((1, 7), np.nan)).any()


@pytest.mark.parametrize(
    "given",
    [
        {"atoms": pd.DataFrame(ATOMS, index=list("xyz"))},
        {"atoms": dict(zip("xyz", ATOMS, strict=True))},
        {"atoms": ATOMS, "names": list("xyz")},
    ],
)
def test_names_reach_the_output(given):
    codes = clone(LibraryCoder(**given)).set_output(transform="pandas").fit_transform(SIGNALS)
    assert list(codes) == list("xyz")
    np.testing.assert_allclose(codes, by_scipy(), atol=1e-5)


def test_columns_are_matched_by_name():
    columns = list("abcdefg")
    coder = LibraryCoder(pd.DataFrame(ATOMS, columns=columns))
    frame = pd.DataFrame(SIGNALS, columns=columns)
    np.testing.assert_allclose(coder.fit_transform(frame[columns[::-1]]), by_scipy(), atol=1e-5)
    with pytest.raises(InputError, match=r"lacks .* 'a'.*to_numpy"):
        coder.fit(frame.rename(columns={"a": "h"}))
    with pytest.raises(InputError, match="X has 6 features, but the atoms have 7"):
        coder.fit(SIGNALS[:, 1:])
