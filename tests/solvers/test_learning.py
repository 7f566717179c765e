import numpy as np
import pytest
import torch

import lsalsa
from lsalsa.errors import InputWarning
from lsalsa.progress import Checkpoint
from lsalsa.solvers import learning
from lsalsa.solvers.alpha import choose_alpha

METHODS = pytest.mark.parametrize("method", ["online", "sgd"])


@pytest.fixture
def planted(unit_atoms, sparse_signals):
    atoms = unit_atoms(24, 20)
    return atoms, sparse_signals(atoms, 2000)


def sparsity(atoms, alpha, signals):
    return np.mean(lsalsa.solve(lsalsa.Dictionary(atoms, alpha), signals).codes == 0)


@METHODS
def test_planted_atoms_are_recovered_with_unit_norm(planted, method):
    atoms, signals = planted
    options = {"method": method, "steps": 100, "batch_size": 128, "learning_rate": 10}
    learned = lsalsa.learn_dictionary(signals, 30, 0.2, **options)
    assert learned.alpha == 0.2
    np.testing.assert_allclose(np.linalg.norm(learned.atoms, axis=1), 1, atol=1e-5)
    assert np.abs(atoms @ learned.atoms.T).max(axis=1).min() > 0.95


@METHODS
def test_dead_atoms_are_redrawn_from_the_data(planted, monkeypatch, method):
    signals = np.pad(planted[1], [(0, 0), (0, 1)])
    fresh = learning._fresh_atoms

    def useless_at_first(rows, *rest):
        monkeypatch.setattr(learning, "_fresh_atoms", fresh)
        return torch.cat([torch.eye(21)[[20] * 4], fresh(rows[4:], *rest)])

    monkeypatch.setattr(learning, "_fresh_atoms", useless_at_first)
    learned = lsalsa.learn_dictionary(signals, 12, 0.2, method=method, steps=10, batch_size=64)
    assert lsalsa.solve(learned, signals).codes.any(axis=0).all()


@METHODS
@pytest.mark.parametrize("seed", [0, 1])
def test_twin_atoms_give_way_to_clusters_that_have_none(method, seed):
    rng = np.random.default_rng(0)
    centres = np.linalg.qr(rng.normal(size=(10, 6)))[0].T
    signals = centres[rng.integers(6, size=150)] * rng.uniform(1, 2, (150, 1))
    signals += 0.01 * rng.normal(size=signals.shape)
    options = {"method": method, "seed": seed, "steps": 60, "batch_size": 128}
    learned = lsalsa.learn_dictionary(signals, 8, 0.05, **options)
    assert np.abs(centres @ learned.atoms.T).max(axis=1).min() > 0.99


def test_automatic_alpha_gives_the_papers_sparsity(planted):
    learned = lsalsa.learn_dictionary(planted[1], 24, steps=24, batch_size=128)
    assert sparsity(learned.atoms, learned.alpha, planted[1]) == pytest.approx(0.89, abs=0.01)


def test_the_chosen_alpha_is_the_smallest_that_is_sparse_enough(planted):
    atoms, signals = planted[0], planted[1][:300]
    alpha = choose_alpha(atoms, signals, sparsity=0.9)
    assert sparsity(atoms, alpha / 1.05, signals) < 0.9 <= sparsity(atoms, alpha, signals) + 1e-3


@pytest.mark.parametrize(("method", "alpha"), [("online", "auto"), ("online", 0.2), ("sgd", 0.2)])
@pytest.mark.parametrize("scale", [2.0**-600, 2.0**16, 2.0**600])
def test_learning_is_blind_to_scale(planted, method, alpha, scale):
    plain, scaled = (
        lsalsa.learn_dictionary(
            planted[1][:200] * factor,
            alpha=alpha if alpha == "auto" else alpha * factor,
            method=method,
            steps=3,
            batch_size=64,
        )
        for factor in (1, scale)
    )
    np.testing.assert_array_equal(scaled.atoms, plain.atoms)
    assert scaled.alpha / scale == pytest.approx(plain.alpha)


@pytest.mark.parametrize(("method", "alpha"), [("online", "auto"), ("sgd", 0.2)])
def test_a_resumed_run_gives_the_same_atoms(planted, tmp_path, monkeypatch, method, alpha):
    def learn(**options):
        options |= {"method": method, "steps": 50, "batch_size": 32}
        return lsalsa.learn_dictionary(planted[1], 24, alpha, **options)

    expected, redraw, steps = learn(), learning._redraw_dead, []

    def failing_once(state, *rest):
        steps.append(state.step)
        if len(steps) == 23:
            raise KeyboardInterrupt
        redraw(state, *rest)

    monkeypatch.setattr(learning, "_redraw_dead", failing_once)
    checkpoint = Checkpoint(tmp_path / "progress.pt")
    with pytest.raises(KeyboardInterrupt):
        learn(checkpoint=checkpoint)
    resumed = learn(checkpoint=checkpoint)
    assert steps[23] == 21
    np.testing.assert_array_equal(resumed.atoms, expected.atoms)
    assert resumed.alpha == expected.alpha


def test_the_seed_decides_the_atoms_of_arrays_and_tensors_alike(signals):
    first, again, other = (
        lsalsa.learn_dictionary(given, 5, 0.1, steps=2, seed=seed).atoms
        for given, seed in [(signals, 1), (torch.tensor(signals), 1), (signals, 2)]
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@METHODS
@pytest.mark.filterwarnings("ignore:alpha = 1e")
@pytest.mark.parametrize(("n_atoms", "alpha"), [(1, "auto"), (9, "auto"), (9, 1e6)])
def test_one_useful_signal_is_enough_for_unit_atoms(method, n_atoms, alpha):
    signals = [[0, 0, 0], [1, 2, 3]]
    learned = lsalsa.learn_dictionary(signals, n_atoms, alpha, method=method, steps=5)
    np.testing.assert_allclose(np.linalg.norm(learned.atoms, axis=1), 1, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signals": np.zeros((4, 3))}, "all-zero"),
        ({"signals": np.zeros((0, 3))}, "no signals"),
        ({"signals": [[1, np.nan]]}, "NaN"),
        ({"n_atoms": 0}, "n_atoms"),
        ({"alpha": "best"}, "alpha"),
        ({"method": "ksvd"}, "ksvd"),
        ({"seed": -1}, "seed"),
        ({"alpha": 0}, "alpha"),
        ({"constraint": "simplex"}, "not 'simplex'"),
        ({"constraint": "nonnegative", "signals": -np.eye(3)}, "no positive value"),
        ({"outliers": True}, "outliers"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(lsalsa.InputError, match=message):
        lsalsa.learn_dictionary(**{"signals": np.eye(3), **change})


def peaks(count):
    """Overlapping peaks, and mixtures of them."""
    members = np.exp(-(((np.arange(60) - np.linspace(8, 52, count)[:, None]) * count / 36) ** 2))
    return members, np.random.default_rng(0).dirichlet(np.full(count, 0.3), 300) @ members


def lost(dictionary, signals):
    rebuilt = dictionary.decode(lsalsa.solve(dictionary, signals).codes)
    return np.linalg.norm(rebuilt - signals) / np.linalg.norm(signals)


@pytest.mark.parametrize(("method", "alpha"), [("online", 0), ("online", "auto"), ("sgd", 0.05)])
def test_nonnegative_atoms_are_the_parts_of_mixtures(method, alpha):
    members, signals = peaks(4)
    signals += 0.005 * np.random.default_rng(1).normal(size=signals.shape)
    options = {"method": method, "steps": 60, "batch_size": 128, "constraint": "nonnegative"}
    learned = lsalsa.learn_dictionary(signals, 4, alpha, **options)
    assert learned.constraint == "nonnegative"
    assert learned.atoms.min() >= 0
    np.testing.assert_allclose(np.linalg.norm(learned.atoms, axis=1), 1, atol=1e-5)
    cosines = members @ learned.atoms.T / np.linalg.norm(members, axis=1, keepdims=True)
    assert cosines.max(axis=1).min() > 0.95


@pytest.mark.parametrize("count", [2, 4, 8])
def test_automatic_alpha_keeps_the_fit_with_few_atoms(count):
    for signals in (peaks(count)[1], np.ones((50, 16))):
        assert lost(lsalsa.learn_dictionary(signals, count, steps=24), signals) < 0.1


def test_a_row_with_marks_is_named_and_leaves_the_atoms_alone():
    clean = peaks(4)[1]
    marked = np.insert(clean, 7, np.where(np.arange(60) < 5, -1.23e34, 1), axis=0)
    with pytest.warns(InputWarning, match="in row 7 ") as caught:
        learned = lsalsa.learn_dictionary(marked, 8, steps=4)
    assert len(caught) == 1
    np.testing.assert_array_equal(learned.atoms, lsalsa.learn_dictionary(clean, 8, steps=4).atoms)


def test_an_alpha_that_kills_every_atom_is_named_once(signals):
    with pytest.warns(InputWarning, match="alpha = 50 is so large") as caught:
        lsalsa.learn_dictionary(signals, 5, 50, steps=4)
    assert len(caught) == 1


def test_automatic_alpha_keeps_mixtures_of_few_spectra_among_more_atoms():
    signals = np.random.default_rng(0).dirichlet(np.ones(4), 300) @ peaks(4)[0]
    assert lost(lsalsa.learn_dictionary(signals, 16, steps=16, batch_size=128), signals) < 0.08


def test_automatic_alpha_says_when_sparsity_costs_the_signal():
    noise = np.random.default_rng(0).normal(size=(200, 20))
    with pytest.warns(InputWarning, match="unexplained.*times smaller") as caught:
        lsalsa.learn_dictionary(noise, 20, steps=8, batch_size=64)
    assert len(caught) == 1


@pytest.mark.parametrize("n_features", [10, 1024, 5000])
def test_a_refit_is_one_pass_of_block_coordinate_descent(n_features):
    rng = np.random.default_rng(0)
    atoms, batch, codes = (
        torch.tensor(rng.normal(size=shape))
        for shape in ((70, n_features), (40, n_features), (40, 70))
    )
    atoms /= atoms.norm(dim=1, keepdim=True)
    sums = atoms.new_zeros(70, 70), torch.zeros_like(atoms), atoms.new_zeros(70)
    state = learning._State(atoms.clone(), *sums, alpha=0.1)
    learning._refit_atoms(state, batch, codes)
    usage = codes.square().sum(0)
    for atom, used, weight in zip(atoms, codes.T, usage + 0.1 * usage.median(), strict=True):
        atom += used @ (batch - codes @ atoms) / weight
        atom /= atom.norm()
    np.testing.assert_allclose(state.atoms, atoms, atol=1e-9)
