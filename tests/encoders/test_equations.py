"""Each method against its equations, written with the paper's columns and letters."""

import numpy as np
import pytest
import torch

import lsalsa


def soft(z, threshold):
    return np.sign(z) * np.maximum(np.abs(z) - threshold, 0)


def ista(A, Y, alpha, T):
    L, X = np.linalg.norm(A, 2) ** 2, np.zeros((A.shape[1], Y.shape[1]))
    for _ in range(T):
        X = soft(X - A.T @ (A @ X - Y) / L, alpha / L)
    return X


def fista(A, Y, alpha, T):
    L, t = np.linalg.norm(A, 2) ** 2, 1
    X = Z = np.zeros((A.shape[1], Y.shape[1]))
    for _ in range(T):
        X, old_X = soft(Z - A.T @ (A @ Z - Y) / L, alpha / L), X
        t, old_t = (1 + np.sqrt(1 + 4 * t**2)) / 2, t
        Z = X + (old_t - 1) / t * (X - old_X)
    return X


def lista(W, S, Y, theta, T):
    X = soft(W @ Y, theta)
    for _ in range(T):
        X = soft(W @ Y + S @ X, theta)
    return X


def lsalsa_pass(W, S, Y, alpha, T, mu):
    X, D = W @ Y, 0
    for _ in range(T):
        U = soft(X + D, alpha / mu)
        X = S @ (W @ Y + mu * (U - D))
        D = D - U + X
    return soft(X, alpha / mu)


def salsa(A, Y, alpha, T, mu):
    return lsalsa_pass(A.T, np.linalg.inv(mu * np.eye(A.shape[1]) + A.T @ A), Y, alpha, T, mu)


def salsa_plus(A, Y, alpha, T, mu, relaxation):
    S = np.linalg.inv(mu * np.eye(A.shape[1]) + A.T @ A)
    V = B = S @ A.T @ Y
    for _ in range(T):
        C = np.clip(V, -alpha / mu, alpha / mu)
        V = (1 - relaxation) * V + relaxation * (B + C + mu * S @ (V - 2 * C))
    return V - np.clip(V, -alpha / mu, alpha / mu)


def column_of_alphas(dictionary):
    return np.array([[s.alpha] for s in dictionary.sources for _ in range(s.start, s.stop)])


def assert_gives(encoder, signals, columns):
    assert 0 < np.mean(columns == 0) < 1
    np.testing.assert_allclose(encoder.encode(signals), columns.T, atol=2e-5)
    np.testing.assert_allclose(
        encoder(torch.tensor(signals).float()).detach(), columns.T, atol=2e-5
    )


@pytest.mark.parametrize("depth", [1, 2, 7])
@pytest.mark.parametrize(
    ("method", "equations", "options"),
    [
        ("ista", ista, {}),
        ("fista", fista, {}),
        ("salsa", salsa, {"mu": 0.7}),
        ("salsa_plus", salsa_plus, {"mu": 0.7, "relaxation": 1.6}),
        # Untrained, a network is its solver.
        ("lista", lambda A, Y, alpha, T: ista(A, Y, alpha, T + 1), {}),
        ("lsalsa", salsa, {"mu": 0.7}),
        ("lsalsa_plus", salsa_plus, {"mu": 0.7, "relaxation": 1.6}),
    ],
)
def test_methods_follow_their_equations(
    either_dictionary, signals, method, equations, options, depth
):
    d = either_dictionary
    expected = equations(d.atoms.T, signals.T, column_of_alphas(d), depth, **options)
    assert_gives(lsalsa.make_encoder(method, d, depth, **options), signals, expected)


def test_lsalsa_follows_its_equations_with_learned_matrices(either_dictionary, signals, perturb):
    encoder = perturb(lsalsa.make_encoder("lsalsa", either_dictionary, 3, mu=0.7))
    assert [name for name, _ in encoder.named_parameters()] == ["entry", "mixing"]
    W, S = (weight.detach().numpy().T for weight in encoder.parameters())
    expected = lsalsa_pass(W, S, signals.T, column_of_alphas(either_dictionary), 3, 0.7)
    assert_gives(encoder, signals, expected)


@pytest.mark.parametrize("learn_thresholds", [True, False])
def test_lista_follows_its_equations_with_learned_weights(
    mixture, signals, perturb, learn_thresholds
):
    encoder = perturb(lsalsa.make_encoder("lista", mixture, 3, learn_thresholds=learn_thresholds))
    W, S = (weight.detach().numpy().T for weight in (encoder.entry, encoder.mixing))
    theta = encoder.thresholds().detach().numpy()[:, None]
    start = column_of_alphas(mixture) / np.linalg.norm(mixture.atoms, 2) ** 2
    assert np.allclose(theta, start) != learn_thresholds
    assert_gives(encoder, signals, lista(W, S, signals.T, theta, 3))


def test_an_encoders_alpha_sets_its_thresholds_and_leaves_the_problem_alone(mixture, signals):
    encoder = lsalsa.make_encoder("fista", mixture, 3, alpha=0.3)
    assert_gives(encoder, signals, fista(mixture.atoms.T, signals.T, 0.3, 3))
    assert encoder.dictionary.alpha == {"ink": 0.1, "photo": 0.25}


@pytest.mark.parametrize("method", ["ista", "fista", "salsa_plus", "salsa"])
def test_solvers_reach_the_optimum_but_salsa_stops_one_shrink_short(mixture, signals, method):
    expected = lsalsa.solve(mixture, signals, tol=1e-9).codes
    if method == "salsa":
        expected = soft(expected, column_of_alphas(mixture).T)
    encoder = lsalsa.make_encoder(method, mixture, 1500)
    np.testing.assert_allclose(encoder.encode(signals), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("lasso", {}, "no method 'lasso'"),
        ("fista", {"mu": 1}, "no option 'mu'"),
        ("salsa", {"mu": 0}, "mu must"),
        ("salsa", {"mu": 1e-30}, "too small"),
        ("salsa", {"depth": 0}, "depth must"),
        ("salsa", {"depth": 2.5}, "depth must"),
        ("lsalsa_plus", {"depth": 10**9}, "depth must"),
        ("salsa_plus", {"relaxation": 2}, "below 2"),
        ("lista", {"alpha": [0.1, 0.2]}, "one for each"),
        ("separator", {}, "two or more sources"),
    ],
)
def test_mistaken_options_are_named(single, method, options, message):
    with pytest.raises(lsalsa.InputError, match=message):
        lsalsa.make_encoder(method, single, **options)
