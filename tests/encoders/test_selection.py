from pathlib import Path

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa.encoders import selection
from lsalsa.export import export_onnx

METHODS = ["lista_cpss", "alista"]


def shrink(values, threshold, count, nonnegative):
    """Support selection as Chen et al. define it, for autograd to differentiate."""
    sizes = values if nonnegative else values.abs()
    soft = values.sign() * (sizes - threshold).relu()
    if not count:
        return soft
    trusted = (sizes >= sizes.topk(count).values[:, -1:]) & (sizes > threshold)
    return torch.where(trusted, values, soft)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("constraint", [None, "nonnegative"])
@pytest.mark.parametrize("compiled", [True, False])
def test_values_and_gradients_follow_the_published_recurrence(
    method, constraint, compiled, unit_atoms, signals, perturb, monkeypatch
):
    monkeypatch.setattr(selection, "has_kernels", lambda _: compiled)
    dictionary = lsalsa.Dictionary(unit_atoms(21, 13), 0.1, constraint=constraint)
    encoder = perturb(lsalsa.make_encoder(method, dictionary, 3, support=0.6)).double()
    y, x = torch.tensor(signals), torch.zeros(len(signals), 21, dtype=torch.float64)
    for k, count in enumerate([1, 3, 4, 5]):
        matrix = encoder.entry[k] if method == "lista_cpss" else encoder.steps[k] * encoder.analytic
        moved = x + (y - x @ encoder.atoms) @ matrix
        x = shrink(moved, encoder.thresholds()[k], count, constraint)
    found, weights = encoder(y), list(encoder.parameters())
    assert x.any()
    torch.testing.assert_close(found, x, atol=1e-6, rtol=0)
    np.testing.assert_allclose(encoder.encode(signals), x.detach(), atol=1e-6)
    gradients = [torch.autograd.grad(codes.square().sum(), weights) for codes in (found, x)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-5)


def test_untrained_and_without_selection_lista_cpss_is_ista(mixture, signals):
    ista = lsalsa.make_encoder("ista", mixture, 5).encode(signals)
    found = lsalsa.make_encoder("lista_cpss", mixture, 4).encode(signals)
    np.testing.assert_allclose(found, ista, atol=1e-5)


def test_alistas_matrix_has_the_least_coherence(single):
    gram = lsalsa.make_encoder("alista", single, mu=1e-6).gram.numpy()
    atoms = single.atoms.astype(float)
    best = np.linalg.solve(atoms.T @ atoms, atoms.T)
    np.testing.assert_allclose(gram / gram[0, 0], atoms @ best / np.diag(atoms @ best), atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("optimizer", ["adam", "soap"])
def test_they_learn_and_are_stored(method, optimizer, single, sparse_signals, tmp_path):
    signals = sparse_signals(single.atoms, 600)
    best = lsalsa.solve(single, signals).codes
    encoder = lsalsa.make_encoder(method, single, 2, support=0.2)
    before = np.linalg.norm(encoder.encode(signals) - best)
    lsalsa.train(encoder, signals, best, optimizer=optimizer, max_steps=80, epochs=1)
    assert np.linalg.norm(encoder.encode(signals) - best) < 0.85 * before
    lsalsa.save(encoder, tmp_path / "m")
    np.testing.assert_array_equal(
        lsalsa.load(tmp_path / "m").encode(signals), encoder.encode(signals)
    )


@pytest.mark.parametrize("method", METHODS)
def test_what_they_cannot_do_is_explained(method, single, tmp_path):
    with pytest.raises(lsalsa.InputError, match="from 0 to 1, not 13"):
        lsalsa.make_encoder(method, single, support=13)
    encoder = lsalsa.make_encoder(method, single)
    with pytest.raises(lsalsa.InputError, match="cannot be exported"):
        export_onnx(encoder, tmp_path / "m.onnx")
    with pytest.raises(lsalsa.InputError, match="NaN"):
        encoder.encode(np.full((2, 13), np.nan))


@pytest.mark.parametrize("name", ["version-4", "version-4-alista"])
def test_a_version_4_model_gives_what_it_gave_when_it_was_written(name):
    fixtures = Path(__file__).parents[1] / "fixtures"
    known = np.load(fixtures / f"{name}.npz")
    found = lsalsa.load(fixtures / f"{name}.safetensors").encode(known["signals"])
    np.testing.assert_allclose(found, known["codes"], atol=1e-5)


def test_the_exact_solver_starts_from_their_codes(single, signals):
    encoder, seen = lsalsa.make_encoder("alista", single), []
    encoder.forward = lambda rows, forward=encoder.forward: seen.append(len(rows)) or forward(rows)
    assert lsalsa.solve(single, signals, warm_start=encoder).gap.max() <= 1e-5
    assert sum(seen) == len(signals)
