"""The fast path against ``forward``."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import lsalsa
from lsalsa import arrays
from lsalsa.encoders.plan import CompiledRunner, TorchRunner
from lsalsa.encoders.registry import METHODS


@pytest.mark.parametrize("runner", [CompiledRunner, TorchRunner])
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 5e-5), (torch.float64, 1e-12)])
@pytest.mark.parametrize(
    ("n_atoms", "n_features", "count", "depth"),
    [(2, 1, 1, 1), (17, 5, 7, 2), (48, 33, 97, 3), (64, 64, 6, 4), (131, 20, 203, 3)],
)
def test_runners_equal_forward(
    any_method,
    unit_atoms,
    perturb,
    monkeypatch,
    runner,
    dtype,
    tolerance,
    n_atoms,
    n_features,
    count,
    depth,
):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 4000)
    sources = {"a": 1, "b": n_atoms - 1}
    dictionary = lsalsa.Dictionary(unit_atoms(n_atoms, n_features), [0.02, 0.05], sources=sources)
    encoder = perturb(lsalsa.make_encoder(any_method, dictionary, depth)).to(dtype)
    signals = torch.tensor(unit_atoms(count, n_features, seed=1), dtype=dtype)
    with torch.no_grad():
        expected, found = encoder(signals), torch.as_tensor(runner(encoder.fold())(signals))
    assert expected.any()
    torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "reversed": lambda y: y[::-1, ::-1].copy()[::-1, ::-1],
    "strided": lambda y: y.repeat(2, axis=1)[:, ::2],
    "read-only": lambda y: np.broadcast_to(y, y.shape),
    "unaligned": lambda y: np.frombuffer(b"." + y.tobytes(), y.dtype, offset=1).reshape(y.shape),
    "big-endian": lambda y: y.astype(">f4"),
    "float16": lambda y: y.astype(np.float16),
    "int8": lambda y: y.astype(np.int8),
    "objects": lambda y: y.astype(object),
    "lists": lambda y: y.tolist(),
    "transposed tensor": lambda y: torch.tensor(y.T.copy()).T,
    "tensor with a gradient": lambda y: torch.tensor(y, requires_grad=True),
    "bfloat16 tensor": lambda y: torch.tensor(y).bfloat16(),
    "integer tensor": lambda y: torch.tensor(y).long(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_plain_result_in_its_own_kind(mixture, signals, layout):
    plain = np.round(3 * signals).astype(np.float32)
    odd = LAYOUTS[layout](plain)
    encoder = lsalsa.make_encoder("lsalsa_plus", mixture, 2)
    with torch.no_grad():
        np.testing.assert_allclose(
            TorchRunner(encoder.fold())(arrays.as_rows(odd, "signals")),
            encoder.encode(plain),
            atol=1e-4,
        )
    for call in (
        encoder.encode,
        lambda y: encoder.separate(y)["ink"],
        lambda y: lsalsa.solve(mixture, y).codes,
        lambda y: mixture.duality_gap(y, np.ones((40, 21))),
        lambda y: mixture.objective(y, np.ones((40, 21))),
    ):
        found = call(odd)
        assert isinstance(found, torch.Tensor if "tensor" in layout else np.ndarray)
        np.testing.assert_allclose(arrays.to_numpy(found), call(plain), rtol=1e-12)


@given(
    method=st.sampled_from(sorted(set(METHODS) - {"separator"})),
    shape=st.tuples(st.integers(1, 70), st.integers(1, 20), st.integers(2, 110)),
    order=st.integers(-40, 40),
)
def test_codes_are_odd_scale_with_the_problem_and_ignore_the_batch(
    unit_atoms, method, shape, order
):
    n_atoms, n_features, count = shape
    atoms, signals = unit_atoms(n_atoms, n_features), unit_atoms(count, n_features, seed=1)
    encoder, scaled = (
        lsalsa.make_encoder(method, lsalsa.Dictionary(atoms, 0.05 * scale), 3)
        for scale in (1, 2.0**order)
    )
    codes = encoder.encode(signals)
    np.testing.assert_array_equal(scaled.encode(-signals * 2.0**order), -codes * 2.0**order)
    np.testing.assert_array_equal(encoder.encode(signals[1:]), codes[1:])


def test_a_half_precision_encoder_runs_in_torch(single, signals):
    encoder = lsalsa.make_encoder("fista", single, 2)
    expected = encoder.encode(signals)
    np.testing.assert_allclose(encoder.bfloat16().encode(signals), expected, atol=0.03)


@pytest.mark.parametrize("runner", [CompiledRunner, TorchRunner])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_runners_locate_values_that_are_not_finite(any_method, mixture, signals, runner, value):
    signals[37, 4] = value
    with torch.no_grad(), pytest.raises(lsalsa.InputError, match="row 37, column 4"):
        runner(lsalsa.make_encoder(any_method, mixture, 1).fold())(signals)


@pytest.mark.filterwarnings("ignore:overflow encountered in cast")
@pytest.mark.parametrize("runner", [CompiledRunner, TorchRunner])
def test_overflow_is_explained(single, signals, runner):
    with pytest.raises(lsalsa.InputError, match="overflowed"):
        runner(lsalsa.make_encoder("salsa", single).fold())(signals * 1e60)
