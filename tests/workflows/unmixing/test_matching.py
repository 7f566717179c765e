import numpy as np
import pandas as pd
import pytest

from lsalsa import InputError, InputWarning, unmix
from lsalsa.data.cubes import Bands
from lsalsa.workflows.unmixing.matching import onto_bands

RNG = np.random.default_rng(0)
#: Two detectors that overlap.
AXIS = np.array([400, 410, 420, 430, 424, 434, 444, 454.0])
ATOMS, SHARES = RNG.random((3, 8)), RNG.dirichlet(np.ones(3), 5)


def onto(atoms, ours, theirs):
    return onto_bands(np.atleast_2d(atoms), ours, theirs, len(theirs.wavelengths))


@pytest.mark.parametrize("places", [range(8), range(7, -1, -1), np.argsort(AXIS), [6, 1, 4, 3]])
@pytest.mark.parametrize(
    "ours",
    [
        Bands(AXIS + 0.01),
        Bands(AXIS / 1000),
        Bands(AXIS / 1000, unit="µm"),
        Bands(1e7 / AXIS, unit="cm⁻¹"),
    ],
)
def test_the_same_bands_in_any_order_and_unit_are_not_resampled(ours, places):
    theirs = Bands(AXIS[places], np.full(len(places), 10.0), "nm")
    np.testing.assert_array_equal(onto(ATOMS, ours, theirs), ATOMS[:, places])


def test_other_bands_are_interpolated_and_never_extrapolated():
    wanted, order = np.array([395, 405, 427, 410, 450, 460.0]), np.argsort(AXIS)
    expected = np.interp(wanted, AXIS[order], ATOMS[0, order], np.nan, np.nan)
    np.testing.assert_allclose(onto(ATOMS[0], Bands(AXIS), Bands(wanted)), [expected])


def test_a_hole_in_the_librarys_axis_is_not_bridged():
    axis = np.r_[400:450:10, 600:650:10].astype(float)
    found = onto(axis, Bands(axis), Bands(np.array([405, 500, 605.0])))
    np.testing.assert_allclose(found, [[405, np.nan, 605]])


@pytest.mark.parametrize("own", [0, 12])
def test_a_line_is_broadened_as_gaussians_are(own):
    """Squared widths add, and the area stays. The library's axis is uneven."""
    fine, wanted = 400 + 200 * np.linspace(0, 1, 900) ** 1.5, np.arange(470, 531.0, 10)

    def line(axis, blur):
        width = np.hypot(8, blur)
        return 0.5 ** ((2 * (axis - 500) / width) ** 2) / width

    ours = Bands(fine / 1000, np.full(900, own / 1000) if own else None, "µm")
    found = onto(line(fine, own), ours, Bands(wanted, np.full(7, 20.0), "nm"))
    np.testing.assert_allclose(found[0], line(wanted, 20), atol=2e-5)


def test_axes_that_do_not_overlap_are_refused():
    with pytest.raises(InputError, match=r"\(400 to 454\) and the data's \(900 to 954\) do not"):
        onto(ATOMS, Bands(AXIS), Bands(AXIS + 500))


@pytest.mark.parametrize("order", [np.arange(8), np.argsort(AXIS)])
def test_data_without_wavelengths_may_be_sorted_or_in_the_instruments_order(order):
    result = unmix(ATOMS, SHARES @ ATOMS[:, order], library_wavelengths=AXIS)
    np.testing.assert_allclose(result.abundances, SHARES, atol=1e-6)
    gapped = np.where(AXIS == 400, np.nan, ATOMS)
    with pytest.warns(InputWarning, match="no values for 1 of"):
        result = unmix(gapped, SHARES @ ATOMS[:, order], library_wavelengths=AXIS)
    np.testing.assert_allclose(result.abundances, SHARES, atol=1e-6)


@pytest.mark.parametrize("columns", [list("abcdefgh"), [f"{each:g} nm" for each in AXIS]])
def test_columns_are_matched_and_the_others_named(columns):
    data = pd.DataFrame(SHARES @ ATOMS, columns=columns).assign(depth=50.0).iloc[:, ::-1]
    with pytest.warns(InputWarning, match="left out: 'depth'"):
        result = unmix(pd.DataFrame(ATOMS, columns=columns), data)
    np.testing.assert_allclose(result.abundances, SHARES, atol=1e-6)
