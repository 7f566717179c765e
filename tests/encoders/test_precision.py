"""Products in bfloat16, against the same roundings made by torch."""

from functools import partial

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa.encoders import plan
from lsalsa.encoders.base import soft
from lsalsa.kernels import amx
from lsalsa.kernels.product import to_bfloat16

native = pytest.mark.skipif(not plan.HAS_BFLOAT16, reason="needs AVX512-BF16 or AMX")


def rounded(values):
    return values.detach().float().bfloat16().double()


def test_rounding_is_torchs_and_keeps_nan():
    values = np.random.default_rng(0).integers(2**32, size=(50, 41), dtype="u4").view("f4")
    values[0, :3] = np.array([0x3F808000, 0x3F818000, 0xFFFFFFFF], "u4").view("f4")
    found = torch.from_numpy(to_bfloat16(values).view("i2")).view(torch.bfloat16)
    expected = torch.nn.functional.pad(
        torch.from_numpy(values).bfloat16(), (0, found.shape[1] - 41)
    )
    torch.testing.assert_close(found, expected, rtol=0, atol=0, equal_nan=True)


@native
@pytest.mark.parametrize(
    ("n_atoms", "n_features", "count"), [(1, 1, 1), (17, 5, 7), (131, 64, 203)]
)
def test_operands_are_rounded_and_sums_are_not(unit_atoms, n_atoms, n_features, count):
    encoder = lsalsa.make_encoder(
        "lista", lsalsa.Dictionary(unit_atoms(n_atoms, n_features), 0.01), 1
    )
    signals = torch.tensor(0.9 * unit_atoms(count, n_features, seed=1))
    b = rounded(signals) @ rounded(encoder.entry)
    expected = soft(
        b + rounded(soft(b, encoder.threshold)) @ rounded(encoder.mixing), encoder.threshold
    )
    found, plain = encoder.encode(signals, precision="bfloat16"), encoder.encode(signals)
    assert found.dtype == torch.float32
    assert (found - expected).norm() < 0.05 * (plain - expected).norm()


def test_every_method_stays_near_its_float32_codes(any_method, mixture, signals, perturb):
    encoder = perturb(lsalsa.make_encoder(any_method, mixture, 5))
    plain = encoder.encode(signals)
    error = np.linalg.norm(encoder.encode(signals, precision="bfloat16") - plain)
    assert error < 0.02 * np.linalg.norm(plain)
    np.testing.assert_array_equal(encoder.encode(signals), plain)
    signals[3, 2] = np.nan
    with pytest.raises(lsalsa.InputError, match="row 3, column 2"):
        encoder.encode(signals, precision="bfloat16")


def test_other_cpus_give_the_float32_codes(single, signals, monkeypatch):
    monkeypatch.setattr(plan, "HAS_BFLOAT16", False)
    encoder = lsalsa.make_encoder("salsa", single)
    found = lsalsa.encode(encoder, signals, precision="bfloat16")
    np.testing.assert_array_equal(found, encoder.encode(signals))


def test_a_precision_that_does_not_apply_is_refused(single, signals):
    encoder = lsalsa.make_encoder("salsa", single)
    with pytest.raises(lsalsa.InputError, match="not 'float16'"):
        encoder.encode(signals, precision="float16")
    with pytest.raises(lsalsa.InputError, match="exact codes are float64"):
        lsalsa.encode(encoder, signals, exact=True, precision="bfloat16")


@native
def test_a_code_does_not_depend_on_its_batch(single, signals):
    encode = partial(lsalsa.make_encoder("lsalsa_plus", single).encode, precision="bfloat16")
    for count in (1, 17, 40):
        np.testing.assert_array_equal(encode(signals[3 : 3 + count]), encode(signals)[3:][:count])


WITHOUT_PERMISSION = """
import numpy as np
from lsalsa.kernels import amx
amx._TILE_DATA = 99
import lsalsa
encoder = lsalsa.make_encoder("salsa", lsalsa.Dictionary(np.eye(3), 0.01))
signals = np.full((2, 3), 1 / 3)
print(np.array_equal(encoder.encode(signals, precision="bfloat16"), encoder.encode(signals)))
"""


@pytest.mark.skipif(not amx.HAS_AMX, reason="needs AMX")
def test_float32_serves_where_the_system_refuses_amx(fresh_python):
    assert fresh_python(WITHOUT_PERMISSION) == "True\n"


PRODUCT = """
import numba, numpy as np
from lsalsa.kernels.product import add_product, aligned_zeros, pack_bfloat16, to_bfloat16
ones = np.ones((2, 2), np.float32)
out = aligned_zeros(2, 2, ones)
{call}(to_bfloat16(ones), pack_bfloat16(ones), out, 2, 2)
print(out[0, 0])
"""


@native
def test_a_new_kernel_can_call_a_cached_product(fresh_python, tmp_path):
    for call in ("add_product", "numba.njit(lambda a, b, c, d, e: add_product(a, b, c, d, e))"):
        assert fresh_python(PRODUCT.format(call=call), NUMBA_CACHE_DIR=str(tmp_path)) == "2.0\n"
