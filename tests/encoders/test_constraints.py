"""Non-negative codes, weighted atoms and the feasible start, on every path of an encoder."""

import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from safetensors import safe_open
from scipy.optimize import nnls

import lsalsa
from lsalsa.encoders.plan import TorchRunner
from lsalsa.encoders.registry import METHODS
from lsalsa.export import export_onnx
from lsalsa.training.fused import run

WEIGHTS = np.arange(21) % 4 / 2
STARTED = [(method, {"feasible_start": True}) for method in ("salsa_plus", "lsalsa_plus")]


@pytest.fixture(params=["nonnegative", None])
def weighted(request, mixture):
    atoms = mixture.atoms * np.linspace(0.5, 2, 21)[:, None]
    return lsalsa.Dictionary(
        atoms, mixture.alpha, sources=mixture.sizes, constraint=request.param, weights=WEIGHTS
    )


def test_one_shrink_is_the_closed_form():
    problem = lsalsa.Dictionary(np.eye(4), 0.5, constraint="nonnegative", weights=[0, 1, 2, 1])
    codes = lsalsa.make_encoder("ista", problem, 1).encode([[0.25, 2, 2, -2]])
    assert codes.tolist() == [[0.25, 1.5, 1, 0]]


@pytest.mark.parametrize("method", ["ista", "fista", "salsa", "salsa_plus", "lista", "lsalsa_plus"])
@pytest.mark.parametrize("alpha", [0, 0.3])
def test_a_deep_solver_reaches_scipys_solution(method, alpha):
    rng = np.random.default_rng(0)
    atoms, signals, weights = rng.normal(size=(5, 30)), rng.normal(size=(9, 30)), rng.random(5)
    problem = lsalsa.Dictionary(atoms, alpha, constraint="nonnegative", weights=weights)
    # On non-negative codes the penalty is linear, which is a shift of the signal.
    shifted = signals - np.linalg.pinv(atoms) @ (alpha * weights)
    expected = [nnls(atoms.T, signal)[0] for signal in shifted]
    options = {"unbiased": True} if method == "salsa" else {}
    found = lsalsa.make_encoder(method, problem, 300, **options).encode(signals)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "options"),
    [*((m, {}) for m in METHODS if METHODS[m].folds), *STARTED, ("salsa", {"unbiased": True})],
)
def test_every_path_gives_the_codes_of_forward(
    method, options, weighted, signals, perturb, tmp_path
):
    encoder = perturb(lsalsa.make_encoder(method, weighted, 3, **options))
    if hasattr(encoder, "output_gain"):
        encoder.output_gain.data[::2] *= -1
    batch = torch.tensor(signals).float()
    expected = encoder(batch).detach().numpy()
    assert expected.any() and (expected.min() >= 0) == (weighted.constraint is not None)
    lsalsa.save(encoder, tmp_path / "m")
    export_onnx(encoder, tmp_path / "m.onnx")
    runtime = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    for found in (
        encoder.encode(signals),
        TorchRunner(encoder.fold())(signals),
        run(encoder, batch).detach(),
        lsalsa.load(tmp_path / "m").encode(signals),
        runtime.run(["codes"], {"signals": batch.numpy()})[0],
    ):
        np.testing.assert_allclose(found, expected, atol=1e-4)
        assert (found.min() >= 0) == (expected.min() >= 0)


@pytest.mark.parametrize(
    ("method", "options"), [("lista", {}), ("lsalsa", {}), ("lsalsa_plus", {}), STARTED[1]]
)
def test_fused_gradients_equal_those_of_autograd(method, options, weighted, signals, perturb):
    encoder = perturb(lsalsa.make_encoder(method, weighted, 3, **options)).double()
    batch, weights = torch.tensor(signals), list(encoder.parameters())
    expected, found = (
        torch.autograd.grad(codes.square().sum(), weights)
        for codes in (encoder(batch), run(encoder, batch))
    )
    torch.testing.assert_close(found, expected)


@pytest.mark.parametrize("method", ["lista", "lsalsa", "lsalsa_plus"])
def test_training_without_a_penalty_nears_scipys_codes(method):
    rng = np.random.default_rng(0)
    atoms = rng.random((6, 20)) * np.linspace(0.5, 3, 6)[:, None]
    signals = rng.normal(size=(700, 6)) @ atoms
    codes = np.array([nnls(atoms.T, signal)[0] for signal in signals])
    encoder = lsalsa.make_encoder(method, lsalsa.Dictionary(atoms, 0, constraint="nonnegative"), 2)
    before = np.linalg.norm(encoder.encode(signals[600:]) - codes[600:])
    after = lsalsa.train(encoder, signals[:600], codes[:600], max_steps=150).encode(signals[600:])
    assert after.min() >= 0 and np.linalg.norm(after - codes[600:]) < 0.8 * before


def test_what_cannot_be_served_is_refused(any_method, mixture):
    simplex = lsalsa.Dictionary(mixture.atoms, 0.1, sources=mixture.sizes, constraint="simplex")
    with pytest.raises(lsalsa.InputError, match=f"{any_method} cannot .*simplex.*lsalsa.solve"):
        lsalsa.make_encoder(any_method, simplex)


@pytest.mark.parametrize(
    ("options", "version"), [({}, 1), ({"constraint": "simplex"}, 2), ({"weights": WEIGHTS}, 2)]
)
def test_a_file_has_the_oldest_version_that_holds_it(single, options, version, tmp_path):
    dictionary = lsalsa.Dictionary(single.atoms, 0.1, **options)
    lsalsa.save(dictionary, tmp_path / "m")
    with safe_open(tmp_path / "m", "pt") as file:
        assert json.loads(file.metadata()["lsalsa"])["format_version"] == version
    loaded = lsalsa.load(tmp_path / "m")
    assert loaded.constraint == dictionary.constraint
    np.testing.assert_array_equal(loaded.penalties(), dictionary.penalties())


@pytest.mark.parametrize(("method", "options"), STARTED)
def test_the_feasible_start_is_the_plain_recurrence_from_another_state(
    method, options, mixture, signals
):
    atoms, mu, bound = mixture.atoms, 0.2, mixture.penalties() / 0.2
    signals[:2] *= [[0], [0.01]]
    splitting, c = np.linalg.inv(mu * np.eye(21) + atoms @ atoms.T), signals @ atoms.T
    k = 1 / np.maximum(1, (np.abs(c) / mixture.penalties()).max(1, keepdims=True))
    b = c @ splitting
    v = k * c / mu + (1 - k) * b
    for _ in range(4):
        u = v - v.clip(-bound, bound)
        v = v + 1.8 * (b - u + mu * (2 * u - v) @ splitting)
    encoder = lsalsa.make_encoder(method, mixture, 4, mu=mu, **options)
    np.testing.assert_allclose(encoder.encode(signals), v - v.clip(-bound, bound), atol=2e-5)
    rough = encoder.encode(signals, precision="bfloat16")
    np.testing.assert_allclose(rough, encoder.encode(signals), atol=0.05)
    assert encoder.matmuls == 6


def test_a_version_2_model_gives_what_it_gave_when_it_was_written():
    fixtures = Path(__file__).parents[1] / "fixtures"
    encoder = lsalsa.load(fixtures / "version-2.safetensors")
    known = np.load(fixtures / "version-2.npz")
    assert encoder.dictionary.constraint == "nonnegative" and encoder.options["feasible_start"]
    assert encoder.dictionary.weights.tolist() == [0, 0.5, 1, 1, 2, 3]
    assert encoder.signal_format.columns == tuple("abcde")
    np.testing.assert_allclose(encoder.encode(known["signals"]), known["codes"], atol=1e-5)
    exact = lsalsa.solve(encoder.dictionary, known["signals"], tol=1e-12).codes
    np.testing.assert_allclose(exact, known["exact"], atol=1e-5)
