import numpy as np
import pytest
import torch

import lsalsa


@pytest.mark.parametrize(
    ("method", "depth", "tolerance"),
    [
        ("lista", 10, 0.05),
        ("lista_cpss", 10, 0.05),
        ("lsalsa", 40, 0.25),
        ("lsalsa_plus", 40, 0.05),
    ],
)
def test_a_deepened_encoder_gives_about_the_same_codes(method, depth, tolerance, single, signals):
    encoder = lsalsa.make_encoder(method, single, depth, **{"mu": 3} if method == "lsalsa" else {})
    with torch.no_grad():
        encoder.entry *= 1.5
    deeper, codes = encoder.deepened(2 * depth + 1), encoder.encode(signals)
    untrained = lsalsa.make_encoder(method, single, deeper.depth).encode(signals)
    limit = tolerance * np.linalg.norm(codes)
    assert deeper.depth == 2 * depth + 1
    assert (
        np.linalg.norm(deeper.encode(signals) - codes) < limit < np.linalg.norm(untrained - codes)
    )


def test_gentle_deepening_does_not_repeat_what_one_layer_amplifies(single, signals):
    encoder = lsalsa.make_encoder("lsalsa_plus", single, 4)
    with torch.no_grad():
        encoder.gains[2, 1, 1] += 0.5
    codes = encoder.encode(signals)
    gentle, repeated = (
        np.linalg.norm(deepen(20).encode(signals) - codes) / np.linalg.norm(codes)
        for deepen in (encoder.deepened_gently, encoder.deepened)
    )
    assert gentle < 0.3 and repeated > 10


def test_deepened_salsa_is_salsa_with_a_larger_mu(single, signals):
    deeper = lsalsa.make_encoder("lsalsa", single, 2, mu=0.5).deepened(6)
    expected = lsalsa.make_encoder("salsa", single, 6, mu=1.5).encode(signals)
    np.testing.assert_allclose(deeper.encode(signals), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "options"), [("lsalsa", {"mu": 2}), ("lista", {"learn_thresholds": False})]
)
def test_settling_keeps_the_codes_and_leaves_a_plain_encoder(
    method, options, mixture, signals, perturb, tmp_path
):
    encoder = perturb(lsalsa.make_encoder(method, mixture, 3, **options))
    names, before = list(encoder.state_dict()), encoder.encode(signals)
    encoder.loosen()
    with torch.no_grad():
        encoder.nudge.copy_(torch.tensor([0.5, -0.3])[: len(encoder.nudge)])
    loose = encoder(signals).detach()
    assert not np.allclose(loose, before, atol=0.01)
    np.testing.assert_allclose(encoder.encode(signals), loose, atol=1e-5)
    encoder.settle()
    assert list(encoder.state_dict()) == names
    plain = lsalsa.make_encoder(method, mixture, 3, **encoder.options)
    torch.testing.assert_close(plain.threshold, encoder.threshold)
    lsalsa.save(encoder, tmp_path / "m")
    np.testing.assert_allclose(lsalsa.load(tmp_path / "m").encode(signals), loose, atol=1e-5)


@pytest.mark.parametrize(
    ("shared", "constraint", "expected"),
    [(0, None, False), (1, None, True), (1, "nonnegative", False)],
)
def test_the_feasible_start_is_the_default_where_atoms_are_alike(
    shared, constraint, expected, unit_atoms
):
    dictionary = lsalsa.Dictionary(unit_atoms(40, 30) + shared * 0.3, 0.1, constraint=constraint)
    encoder = lsalsa.make_encoder("lsalsa_plus", dictionary, 2)
    assert (encoder.options["feasible_start"], encoder.matmuls) == (expected, 3 + expected)


def test_a_free_atom_does_not_cost_the_others_the_start(unit_atoms):
    atoms = unit_atoms(40, 30) + 0.3
    dictionary = lsalsa.Dictionary(atoms, 0.1, weights=np.arange(len(atoms)) > 0)
    assert lsalsa.make_encoder("lsalsa_plus", dictionary, 2).options["feasible_start"]


def test_a_model_stored_without_the_start_does_not_gain_it(unit_atoms, tmp_path):
    dictionary, signals = lsalsa.Dictionary(unit_atoms(40, 30) + 0.3, 0.1), unit_atoms(5, 30)
    encoder = lsalsa.make_encoder("lsalsa_plus", dictionary, 2, feasible_start=False)
    lsalsa.save(encoder, tmp_path / "m")
    assert b'format_version\\": 1' in (content := (tmp_path / "m").read_bytes())
    assert b"feasible_start" not in content
    loaded = lsalsa.load(tmp_path / "m")
    np.testing.assert_array_equal(loaded.encode(signals), encoder.encode(signals))
    assert not loaded.deepened(3).options["feasible_start"]


def test_refining_cannot_raise_mu_without_end(single):
    encoder = lsalsa.make_encoder("lsalsa", single, 1)
    signals = np.random.default_rng(0).normal(size=(9, single.n_features))
    for _ in range(3):
        encoder.loosen()
        with torch.no_grad():
            encoder.nudge[1] = -200
        loose = encoder.encode(signals)
        encoder.settle()
        assert encoder.mu == pytest.approx(1e9 * single.atom_energy)
        np.testing.assert_allclose(encoder.encode(signals), loose, atol=1e-5)
