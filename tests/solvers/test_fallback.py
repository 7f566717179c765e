import pickle
import warnings

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa import arrays
from lsalsa.errors import InputError, InputWarning
from lsalsa.kernels.objectives import fill_objectives
from lsalsa.solvers import fallback
from lsalsa.solvers.fallback import guarded

SIGNALS = np.array([[0, -0.6, 0.05, 0.3], [1.1, 0.5, 0, 0], [0, 0, 0, 0], [-2, 0, 0, 0]])
OPTIMAL = np.array([[0, -0.5, 0, 0.2], [1, 0.4, 0, 0], [0, 0, 0, 0], [-1.9, 0, 0, 0]])
REPLACED = {"solve": OPTIMAL, "zero": OPTIMAL * [[1], [0], [1], [0]]}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_kernel_gives_the_objective_of_each_code_and_of_zeros(mixture, dtype):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(9, mixture.n_features))
    codes = rng.normal(size=(9, mixture.n_atoms))
    codes *= rng.uniform(size=codes.shape) < np.linspace(0, 1, 9)[:, None]
    given, found = (mixture.atoms, mixture.penalties(), signals, codes), np.empty((9, 2))
    fill_objectives(*(each.astype(dtype) for each in given), found)
    expected = [mixture.objective(signals, each) for each in (codes, 0 * codes)]
    np.testing.assert_allclose(found.T, expected, rtol=1e-5)


@pytest.mark.parametrize("kernels", [True, False])
@pytest.mark.parametrize("container", [np.array, torch.tensor])
@pytest.mark.parametrize("growth", [3.0, 1e8], ids=["grows", "overflows"])
@pytest.mark.parametrize("kind", REPLACED)
def test_only_exploded_codes_are_replaced(unstable, kind, growth, container, kernels, monkeypatch):
    monkeypatch.setattr(fallback, "has_kernels", lambda _: kernels)
    signals = container(SIGNALS)
    found = guarded(unstable(growth=growth), signals, kind)
    assert type(found.codes) is type(signals) and found.rows.tolist() == [1, 3]
    np.testing.assert_allclose(found.codes, REPLACED[kind], atol=1e-5)
    assert not (abs(found.exploded[:, 0]) < 1000).any()


@pytest.mark.parametrize("alpha", [0, 0.1])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_check_holds_at_any_scale_and_without_a_penalty(unstable, alpha, scale):
    constraint = None if alpha else "nonnegative"
    dictionary = lsalsa.Dictionary(np.eye(4), alpha * scale, constraint=constraint)
    encoder = lsalsa.make_encoder("lsalsa_plus", dictionary, 5)
    assert not len(guarded(encoder, abs(SIGNALS) * scale, None).rows)
    with torch.no_grad():
        encoder.output_gain[0] = 5
    assert guarded(encoder, abs(SIGNALS) * scale, None).rows.tolist() == [1, 3]


def test_a_stray_entry_for_a_faint_signal_is_no_explosion(unstable):
    encoder = lsalsa.make_encoder("ista", unstable().dictionary, 1, alpha=1e-6)
    faint = np.array([[0.01, 0, 0, 0]])
    found = guarded(encoder, faint, "zero")
    assert encoder.dictionary.objective(faint, found.codes) > 10 * 0.01**2 / 2
    assert not len(found.rows)


def test_encode_keeps_exploded_codes_and_warns_once(unstable, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 8)
    with pytest.warns(InputWarning, match="2 of 4 codes exploded.*fallback='solve'") as said:
        codes = lsalsa.encode(unstable(), SIGNALS)
    assert len(said) == 1
    np.testing.assert_array_equal(codes, unstable().encode(SIGNALS))
    with warnings.catch_warnings(action="error"):
        codes = lsalsa.encode(unstable(), SIGNALS, fallback="solve")
    np.testing.assert_allclose(codes, OPTIMAL, atol=1e-5)


def test_what_a_fallback_cannot_mend_is_refused(unstable, mixture, make_network):
    with pytest.raises(InputError, match="overflowed"):
        lsalsa.encode(unstable(growth=1e8), SIGNALS)
    with pytest.raises(InputError, match="NaN or infinity, first at row 2"):
        guarded(unstable(), np.where(SIGNALS.any(1)[:, None], SIGNALS, np.nan), "zero")
    with pytest.raises(InputError, match="precision must be"):
        guarded(unstable(), SIGNALS, "zero", "int8")
    with pytest.raises(InputError, match="must be 'solve', 'zero' or None"):
        lsalsa.encode(unstable(), SIGNALS, fallback=True)
    with pytest.raises(InputError, match="never explode"):
        lsalsa.encode(unstable(), SIGNALS, fallback="solve", exact=True)
    for separator in (lsalsa.make_encoder("separator", mixture, 2), make_network(1)):
        with pytest.raises(InputError, match="drop `fallback`"):
            lsalsa.encode(separator, np.zeros((1, mixture.n_features)), fallback="zero")


def test_the_estimator_checks_only_when_asked(unstable):
    coder = lsalsa.SparseEncoder(4, alpha=0.1, method="ista", fallback="solve").fit(SIGNALS)
    coder.encoder_ = unstable()
    np.testing.assert_allclose(coder.transform(SIGNALS), OPTIMAL, atol=1e-5)
    del coder.fallback  # As in a pickle from before that parameter.
    older = pickle.loads(pickle.dumps(coder))
    np.testing.assert_array_equal(older.transform(SIGNALS), unstable().encode(SIGNALS))
