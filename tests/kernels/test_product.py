import platform

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numba.core.codegen import get_host_cpu_features

import lsalsa
from lsalsa.kernels import product, threads
from lsalsa.kernels.product import add_product, aligned_zeros, pack
from lsalsa.kernels.vectors import VECTOR_BYTES


@given(rows=st.integers(1, 20), inner=st.integers(1, 40), width=st.integers(1, 140))
def test_a_packed_product_adds_numpys_and_touches_no_other_row(rows, inner, width):
    rng = np.random.default_rng(0)
    left, matrix = rng.normal(size=(rows, inner)), rng.normal(size=(inner, width))
    out = aligned_zeros(rows + 1, width, left)
    assert out.ctypes.data % VECTOR_BYTES == out.strides[0] % VECTOR_BYTES == 0
    out += 1
    add_product(left, pack(matrix), out, rows, width)
    np.testing.assert_allclose(out[:rows, :width], 1 + left @ matrix, atol=1e-12)
    assert (out[rows] == 1).all()
    assert (out[:, width:] == 1).all()


@pytest.fixture
def three_threads(monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    monkeypatch.setattr(threads, "_LEAST_WORK", 1)


@pytest.mark.parametrize("count", [0, 1, 7, 97, 10_001])
def test_slices_cover_every_row_once_in_order(three_threads, count):
    slices = threads.map_rows(lambda at: at, count, 1000)
    assert [row for at in slices for row in range(count)[at]] == list(range(count))


def test_threads_change_no_result(mixture, signals, request):
    encoder = lsalsa.make_encoder("lsalsa_plus", mixture)
    codes, best = encoder.encode(signals), lsalsa.solve(mixture, signals).codes
    request.getfixturevalue("three_threads")
    np.testing.assert_array_equal(encoder.encode(signals), codes)
    np.testing.assert_array_equal(lsalsa.solve(mixture, signals).codes, best)


ON_ANOTHER_CPU = """
import numpy as np, torch, lsalsa
from lsalsa.kernels import product, vectors
from lsalsa.training.fused import run

torch.manual_seed(0)
for n_atoms in (3, 9, 14, 37):
    dictionary = lsalsa.Dictionary(torch.randn(n_atoms, 11), 0.5)
    encoder, signals = lsalsa.make_encoder("lsalsa_plus", dictionary, 2), torch.randn(103, 11)
    weights = list(encoder.parameters())
    for weight in weights:
        weight.data += 0.02 * torch.randn_like(weight)
    expected = encoder(signals)
    torch.testing.assert_close(encoder.encode(signals), expected)
    slopes = [torch.autograd.grad(x.sum(), weights) for x in (run(encoder, signals), expected)]
    torch.testing.assert_close(*slopes, rtol=1e-4, atol=1e-4)

    # The product in float64 is the only part of the exact solver that depends on the vectors.
    left, matrix = signals.double().numpy(), dictionary.atoms.T.astype(float)
    out = product.aligned_zeros(103, n_atoms, left)
    product.add_product(left, product.pack(matrix), out, 103, n_atoms)
    np.testing.assert_allclose(out[:, :n_atoms], left @ matrix, atol=1e-12)
print(vectors.VECTOR_BYTES, vectors.TILE_VECTORS)
"""


@pytest.mark.parametrize(
    ("cpu", "features", "tile"),
    [("haswell", "+sse,+sse2,+avx,+avx2,+fma", "32 2"), ("generic", "", "16 4")],
)
def test_kernels_are_right_on_narrower_vectors(fresh_python, tmp_path, cpu, features, tile):
    if features and "+avx2" not in get_host_cpu_features():
        pytest.skip(f"this {platform.machine()} processor cannot run AVX2")
    target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    assert fresh_python(ON_ANOTHER_CPU, NUMBA_CACHE_DIR=str(tmp_path), **target).strip() == tile


native = pytest.mark.skipif(not product.HAS_BFLOAT16, reason="needs AVX512-BF16 or AMX")


def whole_numbers(*shape):
    """bfloat16 holds them exactly, and float32 their sums."""
    return np.random.default_rng(shape).integers(-99, 100, shape).astype(np.float32)


@native
@given(rows=st.integers(1, 70), inner=st.integers(1, 110), width=st.integers(1, 140))
def test_a_product_of_bfloat16_is_exact_at_every_edge(rows, inner, width):
    left, matrix = whole_numbers(rows + 1, inner), whole_numbers(inner, width)
    out = aligned_zeros(rows + 1, width, left)
    expected = out.copy() + 1
    expected[:rows, :width] += left[:rows] @ matrix
    out += 1
    add_product(product.to_bfloat16(left), product.pack_bfloat16(matrix), out, rows, width)
    np.testing.assert_array_equal(out, expected)


@native
@given(pairs=st.integers(1, 24), width=st.integers(1, 140))
def test_outer_products_of_bfloat16_are_exact_at_every_edge(pairs, width):
    left, right, out = (aligned_zeros(n, width, np.empty(0, "f4")) for n in (48, 48, width))
    left[:, :width], right[:, :width] = whole_numbers(2, 48, width)
    halves = np.zeros((2, pairs, 2 * left.shape[1]), np.uint16)
    product.pair_rows(left, halves[0])
    product.pair_rows(right, halves[1])
    out += 1
    product.add_outer_products(*halves, out, width)
    np.testing.assert_array_equal(out, 1 + left[: 2 * pairs, :width].T @ right[: 2 * pairs])
