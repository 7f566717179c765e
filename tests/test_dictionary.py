import pickle

import numpy as np
import pytest
import torch
from scipy import sparse

from lsalsa import Dictionary, InputError, arrays, solve


@pytest.fixture
def codes():
    return np.random.default_rng(2).normal(size=(40, 21))


def test_objective_and_gap_follow_their_definitions(
    mixture, signals, codes, certificate, monkeypatch
):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 100)
    penalty = 0.1 * np.abs(codes[:, :9]).sum(1) + 0.25 * np.abs(codes[:, 9:]).sum(1)
    misfit = ((signals - codes @ mixture.atoms) ** 2).sum(1) / 2
    np.testing.assert_allclose(mixture.objective(signals, codes), misfit + penalty)
    expected = certificate(mixture, signals, codes)
    np.testing.assert_allclose(mixture.duality_gap(signals, codes), expected)


@pytest.mark.parametrize("noise", [1e-4, 1e-2, 1])
def test_the_gap_bounds_what_a_better_code_saves(mixture, signals, codes, noise):
    best = solve(mixture, signals, tol=1e-9).codes
    worse = best + noise * codes
    saved = 1 - mixture.objective(signals, best) / mixture.objective(signals, worse)
    assert (saved > 0).all()
    assert (saved <= mixture.duality_gap(signals, worse) + 1e-12).all()


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_gap_is_blind_to_scale(single, signals, codes, scale):
    scaled = Dictionary(single.atoms, single.alpha * scale)
    np.testing.assert_allclose(
        scaled.duality_gap(signals * scale, codes * scale), single.duality_gap(signals, codes)
    )


def test_a_zero_signal_has_no_gap_at_the_zero_code_alone(single):
    gap = single.duality_gap(np.zeros((2, 13)), [[0] * 21, [1] * 21])
    assert gap[0] == 0
    assert gap[1] >= 1


@pytest.mark.parametrize("kind", [np.asarray, np.float32, torch.tensor])
def test_decoding_keeps_the_kind_and_precision_of_the_codes(mixture, codes, kind):
    given = kind(codes)
    whole, ink = mixture.decode(given), mixture.decode(given, "ink")
    assert (type(whole), whole.dtype) == (type(given), given.dtype)
    np.testing.assert_allclose(whole, codes @ mixture.atoms, atol=1e-5)
    np.testing.assert_allclose(ink, codes[:, :9] @ mixture.atoms[:9], atol=1e-5)


def test_concat_keeps_each_sources_atoms_and_alpha(unit_atoms):
    parts = {name: Dictionary(unit_atoms(n, 4), n / 10) for n, name in enumerate("cab", 1)}
    joined = pickle.loads(pickle.dumps(Dictionary.concat(parts)))
    assert joined.penalties().tolist() == [0.1, 0.2, 0.2, 0.3, 0.3, 0.3]
    assert joined.alphas({"a": 2, "b": 3, "c": 1}) == [1, 2, 3]
    for source in joined.sources:
        np.testing.assert_array_equal(joined.atoms[source.span], parts[source.name].atoms)


@pytest.mark.parametrize("shape", [(4, 9), (9, 4)])
def test_derived_values_equal_numpys(unit_atoms, shape):
    atoms = 3 * unit_atoms(*shape)
    dictionary = Dictionary(atoms, 1)
    assert dictionary.lipschitz == pytest.approx(np.linalg.norm(atoms, 2) ** 2)
    assert dictionary.atom_energy == pytest.approx(9)
    for mu in (0.5, 2, 0.5):
        expected = np.linalg.inv(mu * np.eye(len(atoms)) + atoms @ atoms.T)
        np.testing.assert_allclose(dictionary.splitting(mu), expected)


def test_atoms_cannot_change_behind_what_was_derived():
    atoms = np.eye(2)
    dictionary = Dictionary(atoms, 1)
    atoms[0, 0] = 5
    assert dictionary.atoms[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        dictionary.atoms[0, 0] = 5


PAIR = Dictionary(np.eye(2), 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Dictionary(np.zeros((2, 2)), 1), "all zero"),
        (lambda: Dictionary([[1, np.inf]], 1), "row 0, column 1"),
        (lambda: Dictionary([1, 2], 1), "2-D"),
        *[
            (lambda alpha=alpha: Dictionary(np.eye(2), alpha), "alpha")
            for alpha in (0, -1, np.nan, np.inf, True, "0.1", None, [1, 2], {"other": 1})
        ],
        (lambda: Dictionary(np.eye(2), 1, sources={"a": 1}), "add up"),
        (lambda: Dictionary(np.eye(2), 1, sources={"a": 2, "b": 0}), "atoms of b"),
        (lambda: Dictionary(np.eye(2), 1, sources={"a": 1, "A": 1}), "only in case"),
        (lambda: Dictionary.concat({"../a": PAIR}), "cannot name"),
        (lambda: Dictionary.concat([PAIR]), "by name"),
        (lambda: Dictionary.concat({"a": np.eye(2)}), "by name"),
        (lambda: Dictionary.concat({"a": PAIR, "b": Dictionary(np.eye(3), 1)}), "differ"),
        (lambda: PAIR.decode(np.eye(3)), "3 atoms"),
        (lambda: PAIR.decode(np.eye(2), "ink"), "no source"),
        (lambda: PAIR.objective(np.eye(2), [[1, 1]]), "2 signals came with 1"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraint": "positive"}, "no constraint 'positive'"),
        ({"constraint": True}, "no constraint"),
        ({"alpha": 0}, "unless the codes have a constraint"),
        ({"alpha": -1, "constraint": "simplex"}, "alpha"),
        ({"weights": [1, -2]}, "atom 1 is -2"),
        ({"weights": [np.nan, 1]}, "atom 0 is nan"),
        ({"weights": np.ma.array([1, 1], mask=[0, 1])}, "atom 1"),
        ({"weights": [1, 1, 1]}, "each of 2 atoms"),
        ({"weights": ["a", "b"]}, "real numbers"),
    ],
)
def test_mistaken_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Dictionary(np.eye(2), **{"alpha": 1} | options)


def test_concat_and_pickle_keep_the_constraint_and_the_weights():
    first = Dictionary(np.eye(2), 3, constraint="nonnegative", weights=[0, 2])
    parts = {"a": first, "b": Dictionary(np.eye(2), 5, constraint="nonnegative")}
    joined = pickle.loads(pickle.dumps(Dictionary.concat(parts)))
    assert joined.penalties().tolist() == [0, 6, 5, 5]
    assert joined.penalties(0).tolist() == [0, 0, 0, 0]
    assert repr(joined).endswith("constraint='nonnegative', weighted)")
    assert Dictionary.concat({"a": PAIR, "b": PAIR}).weights is None
    with pytest.raises(InputError, match="differ in constraint"):
        Dictionary.concat({"a": first, "b": PAIR})


@pytest.mark.parametrize(
    ("constraint", "met"), [(None, [1, 1, 1]), ("nonnegative", [1, 1, 0]), ("simplex", [1, 0, 0])]
)
def test_a_code_that_breaks_the_constraint_is_infinitely_bad(constraint, met):
    dictionary, codes = Dictionary(np.eye(2), 1, constraint=constraint), [[0, 1], [1, 1], [2, -1]]
    for measure in (dictionary.objective, dictionary.duality_gap):
        assert np.isfinite(measure(np.ones((3, 2)), codes)).tolist() == met


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_sparse_codes_decode_like_dense_ones(mixture, codes, layout, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 100)
    codes = np.where(codes > 1, codes, 0)
    np.testing.assert_allclose(mixture.decode(layout(codes)), codes @ mixture.atoms)
    ink = mixture.decode(layout(codes.astype(np.float32)), "ink")
    assert ink.dtype == np.float32
    np.testing.assert_allclose(ink, codes[:, :9] @ mixture.atoms[:9], atol=1e-5)
    codes[30, 2] = np.nan
    with pytest.raises(InputError, match="row 30, column 2"):
        mixture.decode(layout(codes))
