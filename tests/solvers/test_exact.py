import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso

import lsalsa
from lsalsa import arrays
from lsalsa.solvers import exact, finishing
from lsalsa.solvers.iterative import iterate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

AWKWARD = {
    "plain": lambda a: a,
    "duplicates": lambda a: np.vstack([a, -a, a[:1]]),
    "near duplicates": lambda a: np.vstack([a, a + 1e-7 * np.roll(a, 1, axis=1)]),
    "close pairs": lambda a: np.vstack([a, a + 1e-4 * np.roll(a, 1, axis=1)]),
    "zero atoms": lambda a: np.vstack([0 * a[:1], a, 0 * a[:2]]),
    "averages": lambda a: np.vstack([a, (a + a[::-1]) / 2]),
    "coherent": lambda a: 0.3 + 0.05 * a,
    "ties": np.sign,
    "uneven norms": lambda a: a * np.logspace(-2, 2, len(a))[:, None],
}


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr(exact, "iterate", lambda *_: pytest.fail("the active set gave up"))


def test_codes_equal_scikit_learns(either_dictionary, signals):
    # Dividing each atom by its α leaves one penalty for all.
    alphas = either_dictionary.penalties()
    lasso = Lasso(1 / 13, fit_intercept=False, tol=1e-12, max_iter=100_000)
    expected = lasso.fit(either_dictionary.atoms.T / alphas, signals.T).coef_ / alphas
    found = lsalsa.solve(either_dictionary, signals, tol=1e-9).codes
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("n_atoms", [6, 60])
@pytest.mark.parametrize("alpha", [0.2, 1e-3], ids=["sparse", "dense"])
def test_the_active_set_meets_the_optimality_conditions(
    unit_atoms, certificate, no_fallback, kind, n_atoms, alpha
):
    atoms, signals = AWKWARD[kind](unit_atoms(n_atoms, 12)), unit_atoms(30, 12, seed=1)
    dictionary = lsalsa.Dictionary(atoms, alpha)
    best = lsalsa.solve(dictionary, signals)
    assert best.converged.all()
    np.testing.assert_allclose(best.gap, certificate(dictionary, signals, best.codes), atol=1e-7)
    correlations, used = (signals - best.codes @ atoms) @ atoms.T / alpha, best.codes != 0
    assert np.abs(correlations).max() < 1.01
    np.testing.assert_allclose(correlations[used], np.sign(best.codes[used]), atol=1e-6)


@given(
    kind=st.sampled_from(sorted(AWKWARD)),
    shape=st.tuples(st.integers(1, 40), st.integers(1, 20)),
    alpha=st.floats(1e-3, 2),
    tol=st.sampled_from([1e-1, 1e-3, 1e-5]),
    seed=st.integers(0, 1000),
)
def test_the_gap_is_the_certificate_and_within_tolerance(
    unit_atoms, certificate, kind, shape, alpha, tol, seed
):
    dictionary = lsalsa.Dictionary(AWKWARD[kind](unit_atoms(*shape, seed)), alpha)
    signals = np.round(3 * unit_atoms(9, shape[1], seed + 1))
    best = lsalsa.solve(dictionary, signals, tol=tol)
    assert best.gap.max() <= tol
    np.testing.assert_allclose(best.gap, certificate(dictionary, signals, best.codes), atol=1e-7)


@pytest.mark.parametrize(
    ("data", "atoms"),
    [(1e8, 1), (1e-8, 1), (1, 1e7), (1, 1e-7), (1e200, 1), (1e-200, 1), (1, 1e170), (1e9, 1e-170)],
)
def test_codes_scale_with_the_data_and_the_atoms(mixture, signals, data, atoms):
    alphas = [alpha * data * atoms for alpha in mixture.alphas()]
    scaled = lsalsa.Dictionary(mixture.atoms * atoms, alphas, sources=mixture.sizes)
    best = lsalsa.solve(scaled, signals * data, tol=1e-9)
    assert best.converged.all()
    expected = lsalsa.solve(mixture, signals, tol=1e-9).codes
    np.testing.assert_allclose(best.codes * (atoms / data), expected, atol=1e-7)


@pytest.mark.filterwarnings("ignore::lsalsa.errors.ConvergenceWarning")
@pytest.mark.parametrize("shape", [(1, 3), (2, 16), (30, 8)])
@pytest.mark.parametrize("scale", [1e9, 1e11, 1e13, 1e15, 1e100, 1e300])
def test_rounding_never_earns_a_certificate(unit_atoms, certificate, shape, scale):
    atoms = unit_atoms(*shape)
    dictionary, signals = lsalsa.Dictionary(atoms, 1), unit_atoms(40, shape[0], 1) @ atoms * scale
    best = lsalsa.solve(dictionary, signals, max_iter=50)
    assert np.isfinite(best.codes).all()
    assert np.isfinite(best.gap).all()
    assert (certificate(dictionary, signals, best.codes)[best.converged] <= 1e-5).all()


@pytest.mark.parametrize("factor", [1, -1, 0, 1e25, np.nan])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_no_warm_start_changes_the_optimum(mixture, signals, perturb, no_fallback, factor, dtype):
    encoder = perturb(lsalsa.make_encoder("lsalsa_plus", mixture, 2)).to(dtype)
    encoder.entry.data *= factor
    found = lsalsa.solve(mixture, signals, tol=1e-9, warm_start=encoder).codes
    np.testing.assert_allclose(found, lsalsa.solve(mixture, signals, tol=1e-9).codes, atol=1e-7)


@pytest.mark.filterwarnings("ignore::lsalsa.errors.ConvergenceWarning")
def test_training_a_warm_start_saves_rounds(single, sparse_signals):
    signals = sparse_signals(single.atoms, 500)
    encoder = lsalsa.make_encoder("lista", single, 3)

    def done_in_one_round():
        return lsalsa.solve(single, signals, warm_start=encoder, max_iter=1).converged.sum()

    before = done_in_one_round()
    lsalsa.train(encoder, signals, max_steps=100, epochs=1)
    assert done_in_one_round() > before


@pytest.mark.parametrize("kind", [np.asarray, torch.tensor])
def test_iteration_finishes_what_the_active_set_leaves(
    mixture, signals, certificate, monkeypatch, kind
):
    finish = finishing.finish

    def failing(*arguments):
        finish(*arguments)
        codes, gaps = arguments[-2:]
        codes[::3], gaps[::3] = np.nan, np.nan

    monkeypatch.setattr(finishing, "finish", failing)
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 200)
    best = lsalsa.solve(mixture, kind(signals))
    assert best.converged.all()
    expected = certificate(mixture, signals, np.asarray(best.codes))
    np.testing.assert_allclose(best.gap, expected, atol=1e-11)


def test_iteration_returns_the_gap_of_the_code_that_it_returns(mixture, signals, certificate):
    start = torch.zeros(40, 21, dtype=torch.float64)
    codes, gap = iterate(mixture, torch.tensor(signals), start, 1e-4, 30)
    assert gap.min() < 1e-4 < gap.max()
    np.testing.assert_allclose(gap, certificate(mixture, signals, codes.numpy()), atol=1e-12)


def test_the_warning_counts_the_signals_that_fell_short(unit_atoms, certificate):
    dictionary, signals = lsalsa.Dictionary(unit_atoms(90, 30), 1e-3), unit_atoms(20, 30, seed=1)
    signals[:7] = 0
    with pytest.warns(lsalsa.ConvergenceWarning, match="^13 of 20 signals") as caught:
        best = lsalsa.solve(dictionary, signals, max_iter=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert best.converged.tolist() == [True] * 7 + [False] * 13
    np.testing.assert_allclose(best.gap, certificate(dictionary, signals, best.codes), atol=1e-9)


def test_cycling_among_duplicates_ends_whatever_the_limit(unit_atoms):
    dictionary = lsalsa.Dictionary(AWKWARD["duplicates"](unit_atoms(20, 12)), 0.01)
    signals, start = unit_atoms(30, 12, seed=1), lsalsa.make_encoder("ista", dictionary, 1)
    codes, _ = finishing.finish_all(dictionary, signals, None, start.runner(), 1e-300, 10**15)
    assert dictionary.duality_gap(signals, codes).max() < 1e-10


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("alpha", [0.1, 1e-50])
def test_empty_batches_and_zero_signals_are_solved(unit_atoms, count, alpha):
    best = lsalsa.solve(lsalsa.Dictionary(unit_atoms(5, 3), alpha), np.zeros((count, 3)))
    np.testing.assert_array_equal(best.codes, np.zeros((count, 5)), strict=True)
    assert (best.gap.tolist(), best.converged.tolist()) == ([0] * count, [True] * count)


def test_mistaken_arguments_are_named(single, signals):
    other = lsalsa.make_encoder("ista", lsalsa.Dictionary(single.atoms[1:], 0.1))
    for name, value in [("tol", 0), ("max_iter", 0), ("warm_start", other), ("warm_start", 1)]:
        with pytest.raises(lsalsa.InputError, match=name):
            lsalsa.solve(single, signals, **{name: value})
    with pytest.raises(lsalsa.InputError, match="needs a Dictionary"):
        lsalsa.solve(single.atoms, signals)
