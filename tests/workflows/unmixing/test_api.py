import numpy as np
import pandas as pd
import pytest
import torch
from scipy.optimize import nnls

from lsalsa import InputError, InputWarning, arrays, unmix

pytestmark = pytest.mark.filterwarnings("error::lsalsa.errors.InputWarning")

RNG = np.random.default_rng(0)
ATOMS, SHARES = RNG.random((3, 12)), RNG.dirichlet(np.ones(3), (4, 5))
CUBE = SHARES @ ATOMS


@pytest.mark.parametrize("entries", [arrays.BLOCK_ENTRIES, 320, 70])
def test_abundances_and_residuals_are_those_of_scipy(entries, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", entries)
    noisy = CUBE + np.random.default_rng(1).normal(0, 0.2, CUBE.shape)
    codes, norms = zip(*(nnls(ATOMS.T, y) for y in noisy.reshape(20, 12)), strict=True)
    result = unmix(ATOMS, noisy)
    np.testing.assert_allclose(result.abundances, np.reshape(codes, (4, 5, 3)), atol=1e-5)
    np.testing.assert_allclose(result.residual, np.reshape(norms, (4, 5)) / 12**0.5, atol=1e-6)


def test_the_result_is_of_the_kind_and_shape_of_the_data():
    result = unmix(dict(zip("xyz", ATOMS, strict=True)), CUBE[0, 0], constraint="simplex")
    assert result.names == tuple("xyz")
    np.testing.assert_allclose(result.abundances, SHARES[0, 0], atol=1e-6)
    found = unmix(torch.tensor(ATOMS), torch.tensor(CUBE).float()).abundances
    torch.testing.assert_close(found, torch.tensor(SHARES).float(), atol=1e-4, rtol=0)
    assert unmix(ATOMS, np.empty((0, 12))).abundances.shape == (0, 3)
    assert unmix(pd.DataFrame(ATOMS, list("aba")), CUBE).names == ("a", "b", "a (2)")


def test_alpha_and_weights_reach_the_solver():
    result = unmix(np.eye(3), [[1.0, -1, 1]], constraint=None, alpha=0.1, weights=[0, 1, 3])
    np.testing.assert_allclose(result.abundances, [[1, -0.9, 0.7]], atol=1e-6)


@pytest.mark.parametrize("mark", [np.nan, -1.23e34, -5.0, np.ma.masked])
def test_missing_values_are_left_out_and_counted(mark):
    cube = np.ma.array(CUBE, copy=True) if mark is np.ma.masked else CUBE.copy()
    cube[0, 0], cube[1, 1, :4], cube[2, 2, 5] = mark, mark, mark
    expected = SHARES.copy()
    expected[0, 0] = np.nan
    with pytest.warns(InputWarning) as told:
        result = unmix(ATOMS, cube, no_data=-5)
    assert [str(each.message)[:25] for each in told] == [
        "1 of 20 signals have no d",
        "2 of 20 signals lack some",
    ]
    np.testing.assert_allclose(result.abundances, expected, atol=1e-6)
    np.testing.assert_allclose(result.residual, 0 * expected[..., 0], atol=1e-6)


def test_gaps_in_the_library_cost_their_bands_or_else_their_atom():
    library = dict(zip("xyz", ATOMS.copy(), strict=True)) | {"void": np.full(12, -1.23e34)}
    library["y"][4:6] = -1.23e34
    with pytest.warns(InputWarning) as told:
        result = unmix(library, CUBE, weights=[1, 2, 3, 4])
    assert "'void' lack most bands" in str(told[0].message)
    assert "bands 5-6 (from 1) are left out, as 'y'" in str(told[1].message)
    np.testing.assert_allclose(result.abundances[..., :3], SHARES, atol=1e-6)
    assert np.isnan(result.abundances[..., 3]).all()


@pytest.mark.parametrize(
    "bad", [[0, 1, -1], np.isin(range(12), [0, 1, 11]), "1-2, 12", "390-415nm,0.51um"]
)
def test_bad_bands_have_no_say(bad):
    cube = CUBE.copy()
    cube[..., [0, 1, 11]] = 7
    result = unmix(ATOMS, cube, wavelengths=400 + 10 * np.arange(12), bad_bands=bad)
    np.testing.assert_allclose(result.abundances, SHARES, atol=1e-6)
    assert np.flatnonzero(np.isnan(result.atoms[0])).tolist() == [0, 1, 11]


@pytest.mark.parametrize(
    ("data", "options", "warning"),
    [
        (1e4 * CUBE, {}, "plainly different scales.*scale=10000"),
        (CUBE / 100, {}, r"plainly different scales.*scale=0\.01"),
        (np.where(CUBE.max() == CUBE, -9999, CUBE), {}, "no_data=-9999"),
        (CUBE, {"alpha": 100}, "every abundance is zero; lower `alpha`"),
        (CUBE * (SHARES[..., :1] > 0.1), {"constraint": "simplex"}, "all zero.*no_data=0"),
    ],
)
def test_likely_mistakes_get_a_warning(data, options, warning):
    with pytest.warns(InputWarning, match=warning):
        unmix(ATOMS, data, **options)


@pytest.mark.parametrize(
    ("library", "data", "options", "error"),
    [
        (ATOMS[:, 1:], CUBE, {}, "library has 11 bands and the data have 12"),
        (ATOMS.T, CUBE, {}, "transpose it"),
        (CUBE, ATOMS, {}, "library before the data"),
        (ATOMS, CUBE * np.nan, {}, "no signal has data"),
        (ATOMS, CUBE * 1j, {}, "real numbers"),
        (ATOMS, CUBE, {"bad_bands": "1-12"}, "no band is left"),
        (ATOMS, CUBE, {"bad_bands": "1340-1450"}, "count from 1 to 12.*1340-1450nm"),
        (ATOMS, CUBE, {"bad_bands": [0, 1] * 6}, "12 booleans"),
        (ATOMS, CUBE, {"wavelengths": [1, 2]}, "has 2 entries"),
        (ATOMS, CUBE, {"weights": [1, -1, 1]}, "weight of atom 1"),
        (ATOMS, CUBE, {"scale": 0}, "above zero"),
    ],
)
def test_refusals_name_the_cause(library, data, options, error):
    with pytest.raises(InputError, match=error):
        unmix(library, data, **options)
